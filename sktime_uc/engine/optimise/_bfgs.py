"""Maximisation within bounds by damped BFGS (Nocedal and Wright 2006, 18.3).

The caller evaluates `bfgs.trial` and hands the result to `advance_bfgs`, so the objective can be
compiled (`_maximise.py`) or not (`estimation/_optimiser.py`). scipy's optimisers hold the GIL and
cost more per step than our likelihood.

k      the number of coordinates
x, g   the best point so far, and the gradient there
B      a positive definite approximation to minus the Hessian
s, y   a step in x, and the fall of the gradient along it

The direction of a step maximises the quadratic model g's - s'Bs / 2 within the bounds. A
backtracking line search shortens the step until the value rises enough. Then

    B <- B + y y' / s'y - B s s'B / s'Bs,

where y is first damped, that is moved towards B s, if s'y is too small to keep B positive definite.
"""

import math
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._jit import inner, kernel, loop
from sktime_uc.engine._system import Floats

# The status of a search.
RUNNING = 0
CONVERGED = 1
STALLED = 2  # the line search has failed, although the model expects a gain

# Positions in `BFGSState.tally`.
VALUE = 0  # the objective at x
EXPECTED_GAIN = 1  # the further rise that the quadratic model expects
LENGTH = 2  # the trial step, as a share of `direction`
STEPS = 3  # the number of points accepted, the start included

# The longest step in any coordinate. Chosen by judgement: the coordinates are like logarithms, and
# longer steps leave the range of the quadratic model.
_LONGEST_STEP = 2.5
# A line search that fails with less than this to gain has met rounding noise. Chosen by judgement.
_NOISE = 1e-5
# Armijo's condition: a step must gain this share of what the gradient predicts. The usual value.
_SUFFICIENT_RISE = 1e-4
# A rejected step is cut to between these shares of its length. The usual safeguards.
_SHORTEST_CUT = 0.1
_LONGEST_CUT = 0.5
# Damping keeps s'y at this share of s'Bs or above. The usual value for damped BFGS.
_LEAST_CURVATURE = 0.2
# A change below this share of a number is taken for rounding error. Chosen by judgement.
_ROUNDING = 1e-14
# A coordinate this near to a bound is put on it. Chosen by judgement.
_ON_BOUND = 1e-12


class BFGSState(NamedTuple):
    """The state of one search. All vectors are (k,), in the coordinates of the search."""

    lower: Floats  # the bounds; equal ones fix a coordinate
    upper: Floats
    curvature: Floats  # the first guess at the diagonal of B
    trial: Floats  # the point that the caller is to evaluate next
    x: Floats  # the best point so far
    gradient: Floats  # at x
    direction: Floats  # the full step from x
    B: Floats  # (k, k): approximates minus the Hessian
    work: Floats  # (k + 3, k): workspace for a Cholesky factor and three vectors
    tally: Floats  # (4,): the running numbers named above


@kernel
def begin_bfgs(x: Floats, lower: Floats, upper: Floats, curvature: Floats) -> BFGSState:
    """Return a search whose first trial is x, moved within the bounds.

    `curvature` is a guess at the diagonal of minus the Hessian.
    """
    k = len(x)
    trial = np.zeros(k)
    B = np.zeros((k, k))
    tally = np.zeros(4)
    for i in range(k):
        trial[i] = min(max(x[i], lower[i]), upper[i])
        B[i, i] = curvature[i]
    tally[VALUE] = -np.inf
    tally[EXPECTED_GAIN] = np.inf
    best = np.zeros(k)
    gradient = np.zeros(k)
    direction = np.zeros(k)
    for i in range(k):
        best[i] = trial[i]
    work = np.zeros((k + 3, k))
    return BFGSState(lower, upper, curvature, trial, best, gradient, direction, B, work, tally)


@loop
def advance_bfgs(bfgs: BFGSState, value: float, gradient: Floats, tolerance: float) -> int:
    """Take the value and the gradient at the trial point, set the next one, and return the status.

    The search has converged once the expected gain is below `tolerance`.
    """
    x = bfgs.x
    trial = bfgs.trial
    tally = bfgs.tally
    k = len(x)
    linear_rise = 0.0  # what the gradient at x predicts for the trial
    for i in range(k):
        linear_rise += bfgs.gradient[i] * (trial[i] - x[i])
        if not math.isfinite(gradient[i]):
            value = -np.inf

    if value > tally[VALUE] + _SUFFICIENT_RISE * linear_rise:
        # Accept the trial, and begin a new line search from it.
        if tally[STEPS]:
            _update_hessian(bfgs, gradient)
        for i in range(k):
            x[i] = trial[i]
            bfgs.gradient[i] = gradient[i]
        tally[VALUE] = value
        tally[EXPECTED_GAIN] = _set_direction(bfgs)
        tally[STEPS] += 1.0
        if tally[EXPECTED_GAIN] < tolerance:
            return CONVERGED
        tally[LENGTH] = 1.0
        for i in range(k):
            if abs(bfgs.direction[i]) * tally[LENGTH] > _LONGEST_STEP:
                tally[LENGTH] = _LONGEST_STEP / abs(bfgs.direction[i])
    elif not linear_rise > max(0.1 * tolerance, _ROUNDING * abs(tally[VALUE])):
        # A still shorter step could gain nothing that counts.
        return CONVERGED if tally[EXPECTED_GAIN] < _NOISE else STALLED
    else:
        # Backtrack to the vertex of the parabola through both values and the slope at x.
        vertex = 0.5 * linear_rise / (linear_rise + tally[VALUE] - value)
        tally[LENGTH] *= min(max(vertex, _SHORTEST_CUT), _LONGEST_CUT)

    for i in range(k):
        trial[i] = x[i] + tally[LENGTH] * bfgs.direction[i]
        # A step onto a bound must land on it exactly, whatever the rounding.
        if trial[i] < bfgs.lower[i] + _ON_BOUND:
            trial[i] = bfgs.lower[i]
        elif trial[i] > bfgs.upper[i] - _ON_BOUND:
            trial[i] = bfgs.upper[i]
    return RUNNING


@inner
def _update_hessian(bfgs: BFGSState, gradient: Floats) -> None:
    """Update B for the step from x to the trial point, where the gradient is `gradient`."""
    B = bfgs.B
    k = len(gradient)
    s = bfgs.work[k]
    y = bfgs.work[k + 1]
    Bs = bfgs.work[k + 2]
    for i in range(k):
        s[i] = bfgs.trial[i] - bfgs.x[i]
    sBs = 0.0
    sy = 0.0
    for i in range(k):
        Bs[i] = 0.0
        for j in range(k):
            Bs[i] += B[i, j] * s[j]
        # A coordinate that stayed put, as on a bound, gets the y that B already predicts.
        y[i] = bfgs.gradient[i] - gradient[i] if s[i] != 0.0 else Bs[i]
        sBs += s[i] * Bs[i]
        sy += s[i] * y[i]
    if not sBs > 0.0:
        return
    if sy < _LEAST_CURVATURE * sBs:
        weight_of_y = (1.0 - _LEAST_CURVATURE) * sBs / (sBs - sy)
        for i in range(k):
            y[i] = weight_of_y * y[i] + (1.0 - weight_of_y) * Bs[i]
        sy = _LEAST_CURVATURE * sBs
    for i in range(k):
        for j in range(k):
            B[i, j] += y[i] * y[j] / sy - Bs[i] * Bs[j] / sBs


@inner
def _set_direction(bfgs: BFGSState) -> float:
    """Set the direction by maximising the quadratic model, and return the expected gain.

    This is an active-set method that never releases a bound: it takes Newton's step in the
    free coordinates as far as the first bound, holds that coordinate there, and repeats.
    """
    x = bfgs.x
    g = bfgs.gradient
    step = bfgs.direction
    B = bfgs.B
    k = len(x)
    is_held = bfgs.work[k]  # one or zero
    newton_step = bfgs.work[k + 1]
    for i in range(k):
        step[i] = 0.0
        # A coordinate is blocked if it is on a bound and its gradient points outwards.
        is_blocked = x[i] <= bfgs.lower[i] if g[i] <= 0.0 else x[i] >= bfgs.upper[i]
        is_held[i] = is_blocked or bfgs.lower[i] == bfgs.upper[i]

    for _ in range(k + 1):
        for i in range(k):
            newton_step[i] = g[i]
            for j in range(k):
                newton_step[i] -= B[i, j] * step[j]
        _solve_free(B, is_held, newton_step, bfgs.work)

        # The share of that step which the bounds allow, and the coordinate that limits it.
        share = 1.0
        limiting = -1
        for i in range(k):
            bound = bfgs.upper[i] if newton_step[i] > 0.0 else bfgs.lower[i]
            if newton_step[i] != 0.0:
                share_to_bound = (bound - x[i] - step[i]) / newton_step[i]
                if share_to_bound < share:
                    share = max(share_to_bound, 0.0)
                    limiting = i
        for i in range(k):
            step[i] += share * newton_step[i]
        if limiting < 0:
            break
        is_held[limiting] = 1.0

    # At the maximum of the quadratic model, its rise is g's / 2.
    expected_gain = 0.0
    for i in range(k):
        expected_gain += 0.5 * g[i] * step[i]
    return expected_gain


@inner
def _solve_free(B: Floats, is_held: Floats, b: Floats, L: Floats) -> None:
    """Replace b by B^-1 b over the coordinates that are not held, and by zero elsewhere.

    L (k or more, k) is workspace for the Cholesky factor.
    """
    k = len(b)
    # Factor B, with the identity for held coordinates, and substitute forwards row by row.
    for i in range(k):
        for j in range(i + 1):
            if is_held[i] or is_held[j]:
                L[i, j] = 1.0 if i == j else 0.0
                continue
            entry = B[i, j]
            for column in range(j):
                entry -= L[i, column] * L[j, column]
            if i == j:  # rounding can make a flat direction look negative
                L[i, i] = math.sqrt(max(entry, _ROUNDING * abs(B[i, i])))
            else:
                L[i, j] = entry / L[j, j]
        entry = 0.0 if is_held[i] else b[i]
        for j in range(i):
            entry -= L[i, j] * b[j]
        b[i] = entry / L[i, i]
    # Substitute backwards.
    for i in range(k - 1, -1, -1):
        b[i] /= L[i, i]
        for j in range(i):
            b[j] -= L[i, j] * b[i]
