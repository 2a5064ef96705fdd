"""The vector and matrix steps of which the recursions consist. All work in place."""

from sktime_uc.engine._jit import inline, loop
from sktime_uc.engine._simd import LANES, fma, is_zero, load, mul, store, total
from sktime_uc.engine._system import Floats, Sparse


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


@inline
def add_sparse(entries: Sparse, S: Floats) -> None:
    """Add a sparse matrix to S."""
    for e in range(len(entries.value)):
        S[entries.at[e, 0], entries.at[e, 1]] += entries.value[e]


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
