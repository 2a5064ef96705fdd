"""The vector and matrix steps of which the recursions consist.

All work in place and allocate nothing. Most use the four-wide operations of `_simd.py`, so their
vectors and the rows of their matrices must be contiguous, with a length that `LANES` divides.
A run is four neighbouring entries that begin at a multiple of four; `load(x, j)` reads the one
at j, and `mul(0.0, 0.0)` is a run of zeros. Loops are unrolled over two or four rows of a
matrix, so that a run which is loaded once serves them all.

The support of a vector lists the starts of its runs that are not all zero. Functions
whose names end in `_at` visit only these, which pays for sparse loadings.
"""

from sktime_uc.engine._jit import inline, inner, loop
from sktime_uc.engine._simd import LANES, fma, is_zero, load, mul, store, total
from sktime_uc.engine._system import Floats, Ints, Sparse

# A running product of variances is moved into a sum of logarithms once it leaves this range,
# which is far from underflow and overflow. Chosen by judgement.
SMALLEST_PRODUCT = 1e-100
LARGEST_PRODUCT = 1e100

# A variance has converged when one step changes it by no more than this share: a few rounding
# errors. Chosen by judgement; the error of stopping is this over the rate of convergence.
_SETTLED = 1e-13


@inline
def dot(x: Floats, y: Floats) -> float:
    """Return x'y."""
    sums = mul(load(x, 0), load(y, 0))
    for j in range(LANES, len(x), LANES):
        sums = fma(load(x, j), load(y, j), sums)
    return total(sums)


@inline
def scale(c: float, x: Floats, out: Floats) -> None:
    """Set out = c x."""
    for j in range(0, len(x), LANES):
        store(out, j, mul(c, load(x, j)))


@inline
def add_scaled(c: float, x: Floats, out: Floats) -> None:
    """Add c x to out."""
    for j in range(0, len(x), LANES):
        store(out, j, fma(c, load(x, j), load(out, j)))


@inline
def multiply(S: Floats, x: Floats, out: Floats) -> None:
    """Set out = S x for a symmetric S, skipping runs of zeros in x.

    Only the first len(x) rows of S are read.
    """
    m = len(x)
    for j in range(0, m, LANES):
        store(out, j, mul(0.0, 0.0))
    for i in range(0, m, LANES):
        x0 = x[i]
        x1 = x[i + 1]
        x2 = x[i + 2]
        x3 = x[i + 3]
        if is_zero(load(x, i)):
            continue
        for j in range(0, m, LANES):
            upper = fma(x1, load(S[i + 1], j), mul(x0, load(S[i], j)))
            lower = fma(x3, load(S[i + 3], j), fma(x2, load(S[i + 2], j), load(out, j)))
            store(out, j, fma(1.0, upper, lower))


@inline
def add_outer(c: float, x: Floats, y: Floats, S: Floats) -> None:
    """Add c x y' to S."""
    m = len(x)
    for i in range(0, m, LANES):
        x0 = c * x[i]
        x1 = c * x[i + 1]
        x2 = c * x[i + 2]
        x3 = c * x[i + 3]
        for j in range(0, m, LANES):
            ys = load(y, j)
            store(S[i], j, fma(x0, ys, load(S[i], j)))
            store(S[i + 1], j, fma(x1, ys, load(S[i + 1], j)))
            store(S[i + 2], j, fma(x2, ys, load(S[i + 2], j)))
            store(S[i + 3], j, fma(x3, ys, load(S[i + 3], j)))


@inline
def subtract_crossed(x: Floats, y: Floats, S: Floats) -> None:
    """Subtract x y' + y x' from S."""
    m = len(x)
    for i in range(0, m, 2):
        x0 = -x[i]
        x1 = -x[i + 1]
        y0 = -y[i]
        y1 = -y[i + 1]
        for j in range(0, m, LANES):
            xs = load(x, j)
            ys = load(y, j)
            store(S[i], j, fma(x0, ys, fma(y0, xs, load(S[i], j))))
            store(S[i + 1], j, fma(x1, ys, fma(y1, xs, load(S[i + 1], j))))


@inner
def add_outers(X: Floats, Y: Floats, S: Floats) -> None:
    """Add X'Y to S, for X and Y of four rows. This sweeps S once, where `add_outer` needs four.

    If S has an odd number of rows, X needs one column more than that.
    """
    for i in range(0, len(S), 2):
        upper = S[i]
        lower = S[min(i + 1, len(S) - 1)]
        a0 = X[0, i]
        a1 = X[1, i]
        a2 = X[2, i]
        a3 = X[3, i]
        b0 = X[0, i + 1]
        b1 = X[1, i + 1]
        b2 = X[2, i + 1]
        b3 = X[3, i + 1]
        for j in range(0, len(upper), LANES):
            y0 = load(Y[0], j)
            y1 = load(Y[1], j)
            y2 = load(Y[2], j)
            y3 = load(Y[3], j)
            above = load(upper, j)
            below = load(lower, j)
            # A lone last row is stored twice, and the second time counts.
            store(lower, j, fma(b3, y3, fma(b2, y2, fma(b1, y1, fma(b0, y0, below)))))
            store(upper, j, fma(a3, y3, fma(a2, y2, fma(a1, y1, fma(a0, y0, above)))))


@inner
def multiply_four(S: Floats, X: Floats, out: Floats) -> None:
    """Set out = X S', for X of four rows and S of an even number of rows."""
    for i in range(0, len(S), 2):
        # The sums for the rows i and i + 1 of S, with each row of X.
        a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = mul(0.0, 0.0)
        for j in range(0, S.shape[1], LANES):
            a = load(S[i], j)
            b = load(S[i + 1], j)
            x0 = load(X[0], j)
            x1 = load(X[1], j)
            x2 = load(X[2], j)
            x3 = load(X[3], j)
            a0 = fma(a, x0, a0)
            a1 = fma(a, x1, a1)
            a2 = fma(a, x2, a2)
            a3 = fma(a, x3, a3)
            b0 = fma(b, x0, b0)
            b1 = fma(b, x1, b1)
            b2 = fma(b, x2, b2)
            b3 = fma(b, x3, b3)
        out[0, i] = total(a0)
        out[1, i] = total(a1)
        out[2, i] = total(a2)
        out[3, i] = total(a3)
        out[0, i + 1] = total(b0)
        out[1, i + 1] = total(b1)
        out[2, i + 1] = total(b2)
        out[3, i + 1] = total(b3)


@inline
def support(x: Floats, out: Ints) -> int:
    """Write the support of x to the beginning of `out`, and return its length."""
    count = 0
    for j in range(0, len(x), LANES):
        out[count] = j
        count += not is_zero(load(x, j))
    return count


@inline
def dot_at(at: Ints, x: Floats, y: Floats) -> float:
    """Return x'y, for x with the support `at`."""
    sums = mul(0.0, 0.0)
    for k in range(len(at)):
        sums = fma(load(x, at[k]), load(y, at[k]), sums)
    return total(sums)


@inline
def add_scaled_at(at: Ints, c: float, x: Floats, out: Floats) -> None:
    """Add c x to out, for x with the support `at`."""
    for k in range(len(at)):
        store(out, at[k], fma(c, load(x, at[k]), load(out, at[k])))


@inline
def add_sparse(entries: Sparse, t: int, S: Floats) -> None:
    """Add a sparse matrix to S, with the values that it has at the time step t."""
    n_entries = len(entries.at)
    n_values = len(entries.value)
    first = t * n_entries % n_values if n_values > n_entries else 0
    for e in range(n_entries):
        S[entries.at[e, 0], entries.at[e, 1]] += entries.value[first + e]


@inline
def symmetrise(S: Floats) -> None:
    """Remove the asymmetry that rounding leaves, before unit roots amplify it."""
    for i in range(len(S)):
        for j in range(i):
            S[i, j] = S[j, i] = 0.5 * (S[i, j] + S[j, i])


@inline
def has_settled(S: Floats, previous: Floats) -> bool:
    """Tell whether the diagonal of S equals `previous` but for rounding; then store it there."""
    is_settled = True
    for i in range(len(S)):
        if abs(S[i, i] - previous[i]) > _SETTLED * abs(S[i, i]):
            is_settled = False
        previous[i] = S[i, i]
    return is_settled


@loop
def copy(source: Floats, target: Floats) -> None:
    """Copy arrays of one shape; assigning to a slice would take seconds longer to compile."""
    for i in range(source.size):
        target.flat[i] = source.flat[i]
