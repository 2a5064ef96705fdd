"""The vector and matrix steps of which the recursions consist. All work in place."""

from sktime_uc.engine._jit import inline, inner, loop
from sktime_uc.engine._simd import LANES, fma, is_zero, load, mul, store, total
from sktime_uc.engine._system import Floats, Ints, Sparse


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
    """Set out = S x for a symmetric S, skipping runs of zeros in x."""
    m = len(x)
    for j in range(0, m, LANES):
        store(out, j, mul(0.0, 0.0))
    for i in range(0, m, LANES):
        x0, x1, x2, x3 = x[i], x[i + 1], x[i + 2], x[i + 3]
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
        x0, x1, x2, x3 = c * x[i], c * x[i + 1], c * x[i + 2], c * x[i + 3]
        for j in range(0, m, LANES):
            quad = load(y, j)
            store(S[i], j, fma(x0, quad, load(S[i], j)))
            store(S[i + 1], j, fma(x1, quad, load(S[i + 1], j)))
            store(S[i + 2], j, fma(x2, quad, load(S[i + 2], j)))
            store(S[i + 3], j, fma(x3, quad, load(S[i + 3], j)))


@inline
def subtract_crossed(x: Floats, y: Floats, S: Floats) -> None:
    """Subtract x y' + y x' from S."""
    m = len(x)
    for i in range(0, m, 2):
        x0, x1, y0, y1 = -x[i], -x[i + 1], -y[i], -y[i + 1]
        for j in range(0, m, LANES):
            xs, ys = load(x, j), load(y, j)
            store(S[i], j, fma(x0, ys, fma(y0, xs, load(S[i], j))))
            store(S[i + 1], j, fma(x1, ys, fma(y1, xs, load(S[i + 1], j))))


@inner
def add_outers(X: Floats, Y: Floats, S: Floats) -> None:
    """Add X' Y to S, for X and Y of four rows: in one sweep, where `add_outer` takes four."""
    for i in range(0, len(S), 2):
        upper, lower = S[i], S[min(i + 1, len(S) - 1)]
        a0, a1, a2, a3 = X[0, i], X[1, i], X[2, i], X[3, i]
        b0, b1, b2, b3 = X[0, i + 1], X[1, i + 1], X[2, i + 1], X[3, i + 1]
        for j in range(0, len(upper), LANES):
            y0, y1, y2, y3 = load(Y[0], j), load(Y[1], j), load(Y[2], j), load(Y[3], j)
            above, below = load(upper, j), load(lower, j)
            # A lone last row is stored twice, and the second time counts.
            store(lower, j, fma(b3, y3, fma(b2, y2, fma(b1, y1, fma(b0, y0, below)))))
            store(upper, j, fma(a3, y3, fma(a2, y2, fma(a1, y1, fma(a0, y0, above)))))


@inner
def multiply_four(S: Floats, X: Floats, out: Floats) -> None:
    """Set out = X S', for X of four rows and S of an even number."""
    for i in range(0, len(S), 2):
        a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = mul(0.0, 0.0)
        for j in range(0, S.shape[1], LANES):
            a, b = load(S[i], j), load(S[i + 1], j)
            x0, x1, x2, x3 = load(X[0], j), load(X[1], j), load(X[2], j), load(X[3], j)
            a0, a1, a2, a3 = fma(a, x0, a0), fma(a, x1, a1), fma(a, x2, a2), fma(a, x3, a3)
            b0, b1, b2, b3 = fma(b, x0, b0), fma(b, x1, b1), fma(b, x2, b2), fma(b, x3, b3)
        out[0, i], out[1, i], out[2, i], out[3, i] = total(a0), total(a1), total(a2), total(a3)
        i += 1
        out[0, i], out[1, i], out[2, i], out[3, i] = total(b0), total(b1), total(b2), total(b3)


@inline
def support(x: Floats, room: Ints) -> int:
    """List where the runs of four begin in which x is not zero; return their number."""
    count = 0
    for j in range(0, len(x), LANES):
        room[count] = j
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
    """Add a sparse matrix to S, with its values of the step t."""
    count, values = len(entries.at), len(entries.value)
    first = t * count % values if values > count else 0
    for e in range(count):
        S[entries.at[e, 0], entries.at[e, 1]] += entries.value[first + e]


@inline
def symmetrise(S: Floats) -> None:
    """Remove the asymmetry that rounding leaves, before unit roots amplify it."""
    for i in range(len(S)):
        for j in range(i):
            S[i, j] = S[j, i] = 0.5 * (S[i, j] + S[j, i])


@inline
def has_settled(S: Floats, diagonal: Floats) -> bool:
    """Tell whether the diagonal of S still equals the one kept, and keep the new one."""
    settled = True
    for i in range(len(S)):
        # A few roundings; the error of stopping is this over the rate of convergence.
        if abs(S[i, i] - diagonal[i]) > 1e-13 * abs(S[i, i]):
            settled = False
        diagonal[i] = S[i, i]
    return settled


@loop
def copy(source: Floats, target: Floats) -> None:
    """Copy arrays of one shape; assigning to a slice would take seconds longer to compile."""
    for i in range(source.size):
        target.flat[i] = source.flat[i]
