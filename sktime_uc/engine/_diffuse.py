"""What the data say about the diffuse states (de Jong 1991; STAMP 9.3.1 and 9.7).

The least squares problem for delta is kept as a QR factor, never as normal
equations, which would square the condition number of slow harmonics.
"""

import math

import numpy as np

from sktime_uc.engine._jit import inner, loop
from sktime_uc.engine._linalg import add_outer, add_scaled, scale
from sktime_uc.engine._simd import LANES, fma, load, mul, store
from sktime_uc.engine._system import (
    COLLAPSED,
    COUNT,
    LARGEST,
    LOG_DET,
    NEXT_TRY,
    SQUARES,
    Floats,
    State,
)

# Entries this far below the largest one are rounding, not a new direction.
_ROUNDING = 1e-11
# A view that leans this much on an unseen direction is unknown.
_LEAN = 1e-7
# Folding in a variance c times F costs about c^2 roundings in the smoother.
_COLLAPSE_RATIO = 300.0


@inner
def absorb(state: State, row: Floats) -> None:
    """Rotate the standardised equation `row[:d] delta = row[d]` into R.

    The row is left too long by the root of `stretch`. So no rotation waits for the
    square root of the one before (Gentleman 1973).
    """
    R, d, stretch, largest = state.R, len(state.R), 1.0, state.tally[LARGEST]
    for j in range(d):
        largest = max(largest, abs(row[j]))
    state.tally[LARGEST] = largest
    for j in range(d):
        own, entry = R[j], row[j]
        if entry == 0.0:
            continue
        if own[j] == 0.0:
            shrink = math.copysign(1.0 / math.sqrt(stretch), entry)
            if entry * shrink <= _ROUNDING * largest:
                continue
            for k in range(j, d + 1):
                own[k] = shrink * row[k]
            return
        ratio = entry / own[j]
        grown = stretch + ratio * ratio
        inverse = 1.0 / math.sqrt(stretch * grown)
        cos, sin, k = stretch * inverse, ratio * inverse, d + 1
        while k >= j + LANES:
            k -= LANES
            old, new = load(own, k), load(row, k)
            store(own, k, fma(cos, old, mul(sin, new)))
            store(row, k, fma(-ratio, old, new))
        while k > j:
            k -= 1
            own[k], row[k] = cos * own[k] + sin * row[k], row[k] - ratio * own[k]
        stretch = grown
        if stretch > 1e60:
            stretch *= 1e-60
            for k in range(j, d + 1):
                row[k] *= 1e-30
    state.tally[SQUARES] += row[d] * row[d] / stretch


@loop
def whiten(R: Floats, x: Floats) -> bool:
    """Replace `x[:d]` by the solution of R' solution = x; False if there is none.

    Then x'delta has the mean solution'q and the variance solution'solution.
    """
    d, size = len(R), 1.0  # loadings are scaled to about one
    for j in range(d):
        size = max(size, abs(x[j]))
    for j in range(d):
        if R[j, j] == 0.0:
            if abs(x[j]) > _LEAN * size:
                return False
            x[j] = 0.0
            continue
        x[j] = solution = x[j] * (1.0 / R[j, j])
        k = d
        while k > j + LANES:
            k -= LANES
            store(x, k, fma(-solution, load(R[j], k), load(x, k)))
        while k > j + 1:
            k -= 1
            x[k] -= solution * R[j, k]
    return True


@inner
def try_collapse(state: State, F: float, B: Floats) -> bool:
    """Fold delta into a and P if it is known well enough; B (d, m) is workspace.

    Afterwards `A[:d]` holds the whitened derivative, which the smoother needs.
    """
    A, R, tally, d = state.A, state.R, state.tally, len(state.R)
    if tally[COUNT] < tally[NEXT_TRY]:
        return False
    for j in range(d):
        if R[j, j] == 0.0:
            return False
    tally[NEXT_TRY] = 1.1 * tally[COUNT]
    for j in range(d):
        scale(1.0, A[j], B[j])
        for k in range(j):
            add_scaled(-R[k, j], B[k], B[j])
        scale(1.0 / R[j, j], B[j], B[j])
    for i in range(A.shape[1]):
        variance = 0.0
        for j in range(d):
            variance += B[j, i] * B[j, i]
        if not variance <= _COLLAPSE_RATIO * F:
            return False
    for j in range(d):
        add_scaled(R[j, d], B[j], A[d])
        add_outer(1.0, B[j], B[j], state.P)
        scale(1.0, B[j], A[j])
    tally[COLLAPSED] = 1.0
    return True


@loop
def log_determinant(state: State) -> float:
    """Return log|V| + log|W' V^-1 W|, or NaN while a diffuse direction is unseen."""
    result = state.tally[LOG_DET]
    for j in range(len(state.R)):
        if state.R[j, j] == 0.0:
            return np.nan
        result += 2.0 * math.log(state.R[j, j])
    return result


@loop
def log_likelihood(count: float, d: int, log_det: float, squares: float, scale: float) -> float:
    """Return the diffuse log-likelihood with all variances multiplied by `scale`."""
    kernel = log_det + (count - d) * math.log(scale) + squares / scale
    return -0.5 * (count * math.log(2.0 * math.pi) + kernel)
