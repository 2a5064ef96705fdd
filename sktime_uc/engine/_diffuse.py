"""What the data say about the diffuse states (de Jong 1991; STAMP sections 9.3.1 and 9.7).

The letters are those of `_system.py`. Given delta, the prediction error is v - V'delta with the
variance F. So each observation gives the filter one equation of a least squares problem,

    (V / sqrt(F))' delta = v / sqrt(F) + standard normal noise.

The equations are kept as their QR factor R delta = q, never as normal equations, which would
square the condition number of slow harmonics. Then delta has the mean R^-1 q and the covariance
(R'R)^-1. A zero on the diagonal of R marks an unseen direction: one of which the data have
said nothing yet.

With B = R'^-1 A[:d], the collapse that turns the augmented filter into an ordinary one is

    a <- a + B'q,   P <- P + B'B.

The constants in capitals are positions in `State.tally`, the filter's running sums.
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

# A coefficient below this share of the largest so far is rounding error, not a new direction.
# Chosen by judgement.
_ROUNDING = 1e-11
# A linear combination of delta is unknown if its loading on an unseen direction is above this
# share of its largest loading. Chosen by judgement.
_UNSEEN_LOADING = 1e-7
# The most variance that the collapse may add to any state, as a multiple of F. Chosen by judgement:
# adding c F costs about c^2 rounding errors in the smoother.
_COLLAPSE_RATIO = 300.0
# After a failed collapse, the number of observations must grow by this factor before the next
# attempt, since each costs d^2 m operations. Chosen by judgement.
_RETRY_GROWTH = 1.1


@inner
def add_equation(state: State, equation: Floats) -> None:
    """Rotate the standardised equation `equation[:d]' delta = equation[d]` into R and q.

    Its squared residual is added to the state's SQUARES, and `equation` is overwritten.

    The Givens rotations leave the equation too long by the square root of `stretch`. So no
    rotation waits for the square root of the one before (Gentleman 1973).
    """
    R = state.R
    d = len(R)
    stretch = 1.0
    largest = state.tally[LARGEST]
    for j in range(d):
        largest = max(largest, abs(equation[j]))
    state.tally[LARGEST] = largest

    for j in range(d):
        R_row = R[j]
        entry = equation[j]
        if entry == 0.0:
            continue

        # In an unseen direction, the rest of the equation becomes the row and leaves no residual.
        if R_row[j] == 0.0:
            shrink = math.copysign(1.0 / math.sqrt(stretch), entry)
            if entry * shrink <= _ROUNDING * largest:
                continue
            for k in range(j, d + 1):
                R_row[k] = shrink * equation[k]
            return

        # Eliminate the entry, from the right: four columns at a time, then the rest singly.
        ratio = entry / R_row[j]
        next_stretch = stretch + ratio * ratio
        inverse = 1.0 / math.sqrt(stretch * next_stretch)
        cos = stretch * inverse
        sin = ratio * inverse
        k = d + 1
        while k >= j + LANES:
            k -= LANES
            old = load(R_row, k)
            new = load(equation, k)
            store(R_row, k, fma(cos, old, mul(sin, new)))
            store(equation, k, fma(-ratio, old, new))
        while k > j:
            k -= 1
            old_entry = R_row[k]
            new_entry = equation[k]
            R_row[k] = cos * old_entry + sin * new_entry
            equation[k] = new_entry - ratio * old_entry
        stretch = next_stretch

        if stretch > 1e60:  # rescale long before the product of two stretches overflows
            stretch *= 1e-60
            for k in range(j, d + 1):
                equation[k] *= 1e-30
    state.tally[SQUARES] += equation[d] * equation[d] / stretch


@loop
def whiten(R: Floats, x: Floats) -> bool:
    """Replace the loadings `x[:d]` on delta by the solution s of R's = x.

    Then x'delta has the mean s'q and the variance s's. Return False if there is no solution,
    because x loads on an unseen direction.
    """
    d = len(R)
    largest = 1.0  # loadings are scaled to about one
    for j in range(d):
        largest = max(largest, abs(x[j]))
    for j in range(d):
        if R[j, j] == 0.0:
            if abs(x[j]) > _UNSEEN_LOADING * largest:
                return False
            x[j] = 0.0
            continue
        solution = x[j] * (1.0 / R[j, j])
        x[j] = solution
        # Substitute it into the later entries: four at a time, then the rest singly.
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
    """Fold delta into a and P if it is known well enough, and tell whether it was.

    F is the prediction variance by which that is judged, and B (d or more, m) is workspace.
    After a collapse `A[:d]` holds B = R'^-1 A[:d], which the smoother needs.
    """
    A = state.A
    R = state.R
    tally = state.tally
    d = len(R)
    if tally[COUNT] < tally[NEXT_TRY]:
        return False
    for j in range(d):
        if R[j, j] == 0.0:
            return False
    tally[NEXT_TRY] = _RETRY_GROWTH * tally[COUNT]

    # Solve R'B = A[:d] by forward substitution.
    for j in range(d):
        scale(1.0, A[j], B[j])
        for k in range(j):
            add_scaled(-R[k, j], B[k], B[j])
        scale(1.0 / R[j, j], B[j], B[j])

    for i in range(A.shape[1]):
        added_variance = 0.0
        for j in range(d):
            added_variance += B[j, i] * B[j, i]
        if not added_variance <= _COLLAPSE_RATIO * F:
            return False

    for j in range(d):
        add_scaled(R[j, d], B[j], A[d])
        add_outer(1.0, B[j], B[j], state.P)
        scale(1.0, B[j], A[j])
    tally[COLLAPSED] = 1.0
    return True


@loop
def log_determinant(state: State) -> float:
    """Return the sum of log F plus log|R'R|, or NaN while a diffuse direction is unseen.

    These are the two log determinants of the diffuse likelihood: that of the covariance of the
    data given delta, and that of the information about delta.
    """
    result = state.tally[LOG_DET]
    for j in range(len(state.R)):
        if state.R[j, j] == 0.0:
            return np.nan
        result += 2.0 * math.log(state.R[j, j])
    return result


@loop
def log_likelihood(count: float, d: int, log_det: float, squares: float, scale: float) -> float:
    """Return the diffuse log-likelihood with all variances multiplied by `scale`.

    `count` is the number of observations, `squares` the residual sum of squares of the least
    squares problem, and `log_det` the state's `log_determinant`; the last two are those at a scale
    of one. The scale multiplies each of the `count` F, and divides the d x d matrix R'R.
    """
    deviance = log_det + (count - d) * math.log(scale) + squares / scale
    return -0.5 * (count * math.log(2.0 * math.pi) + deviance)
