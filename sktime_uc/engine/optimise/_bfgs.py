"""Maximisation within bounds by damped BFGS (Nocedal and Wright 2006, 18.3).

The caller evaluates `bfgs.trial` and reports back, so the objective can be compiled
or not. scipy's optimisers hold the GIL and cost more per step than our likelihood.
"""

import math
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._jit import inner, kernel, loop
from sktime_uc.engine._system import Floats

RUNNING, CONVERGED, STALLED = range(3)
# Value at x; rise that the quadratic model expects; length of the trial; steps taken.
VALUE, EXPECTED_GAIN, LENGTH, STEPS = range(4)

# The coordinates are like logarithms: longer steps leave the model's range.
_LONGEST_STEP = 2.5
# A line search that fails with less than this to gain has met rounding noise.
_NOISE = 1e-5


class BFGSState(NamedTuple):
    """The state of one search."""

    lower: Floats
    upper: Floats
    curvature: Floats
    trial: Floats
    x: Floats
    gradient: Floats
    direction: Floats
    B: Floats  # approximates minus the Hessian
    work: Floats  # (k + 3, k)
    tally: Floats


@kernel
def begin_bfgs(x: Floats, lower: Floats, upper: Floats, curvature: Floats) -> BFGSState:
    """Start from x; `curvature` is a guess at the diagonal of minus the Hessian."""
    k = len(x)
    trial, B, tally = np.zeros(k), np.zeros((k, k)), np.zeros(4)
    for i in range(k):
        trial[i], B[i, i] = min(max(x[i], lower[i]), upper[i]), curvature[i]
    tally[VALUE], tally[EXPECTED_GAIN] = -np.inf, np.inf
    here, gradient, direction = np.zeros(k), np.zeros(k), np.zeros(k)
    for i in range(k):
        here[i] = trial[i]
    work = np.zeros((k + 3, k))
    return BFGSState(lower, upper, curvature, trial, here, gradient, direction, B, work, tally)


@loop
def report(bfgs: BFGSState, value: float, gradient: Floats, tolerance: float) -> int:
    """Take the value and gradient at the trial point, and set the next one."""
    x, trial, tally, k = bfgs.x, bfgs.trial, bfgs.tally, len(bfgs.x)
    slope = 0.0
    for i in range(k):
        slope += bfgs.gradient[i] * (trial[i] - x[i])
        if not math.isfinite(gradient[i]):
            value = -np.inf

    if value > tally[VALUE] + 1e-4 * slope:
        if tally[STEPS]:
            _update_hessian(bfgs, gradient)
        for i in range(k):
            x[i], bfgs.gradient[i] = trial[i], gradient[i]
        tally[VALUE], tally[EXPECTED_GAIN] = value, _direction(bfgs)
        tally[STEPS] += 1.0
        if tally[EXPECTED_GAIN] < tolerance:
            return CONVERGED
        tally[LENGTH] = 1.0
        for i in range(k):
            if abs(bfgs.direction[i]) * tally[LENGTH] > _LONGEST_STEP:
                tally[LENGTH] = _LONGEST_STEP / abs(bfgs.direction[i])
    elif not slope > max(0.1 * tolerance, 1e-14 * abs(tally[VALUE])):
        return CONVERGED if tally[EXPECTED_GAIN] < _NOISE else STALLED
    else:
        vertex = 0.5 * slope / (slope + tally[VALUE] - value)
        tally[LENGTH] *= min(max(vertex, 0.1), 0.5)

    for i in range(k):
        trial[i] = x[i] + tally[LENGTH] * bfgs.direction[i]
        # A step onto a bound must land on it exactly, whatever the rounding.
        if trial[i] < bfgs.lower[i] + 1e-12:
            trial[i] = bfgs.lower[i]
        elif trial[i] > bfgs.upper[i] - 1e-12:
            trial[i] = bfgs.upper[i]
    return RUNNING


@inner
def _update_hessian(bfgs: BFGSState, gradient: Floats) -> None:
    """Update B with the step s and the fall y of the gradient along it."""
    B, k = bfgs.B, len(gradient)
    s, y, Bs = bfgs.work[k], bfgs.work[k + 1], bfgs.work[k + 2]
    for i in range(k):
        s[i] = bfgs.trial[i] - bfgs.x[i]
    sBs = sy = 0.0
    for i in range(k):
        Bs[i] = 0.0
        for j in range(k):
            Bs[i] += B[i, j] * s[j]
        # A coordinate that stayed put says nothing of the curvature that matters.
        y[i] = bfgs.gradient[i] - gradient[i] if s[i] != 0.0 else Bs[i]
        sBs += s[i] * Bs[i]
        sy += s[i] * y[i]
    if not sBs > 0.0:
        return
    if sy < 0.2 * sBs:
        share = 0.8 * sBs / (sBs - sy)
        for i in range(k):
            y[i] = share * y[i] + (1.0 - share) * Bs[i]
        sy = 0.2 * sBs
    for i in range(k):
        for j in range(k):
            B[i, j] += y[i] * y[j] / sy - Bs[i] * Bs[j] / sBs


@inner
def _direction(bfgs: BFGSState) -> float:
    """Maximise the quadratic model, holding each bound met; return the rise."""
    x, g, step, B = bfgs.x, bfgs.gradient, bfgs.direction, bfgs.B
    k = len(x)
    held, move = bfgs.work[k], bfgs.work[k + 1]
    for i in range(k):
        step[i] = 0.0
        blocked = x[i] <= bfgs.lower[i] if g[i] <= 0.0 else x[i] >= bfgs.upper[i]
        held[i] = blocked or bfgs.lower[i] == bfgs.upper[i]
    for _ in range(k + 1):
        for i in range(k):
            move[i] = g[i]
            for j in range(k):
                move[i] -= B[i, j] * step[j]
        _solve(B, held, move, bfgs.work)
        share, met = 1.0, -1
        for i in range(k):
            bound = bfgs.upper[i] if move[i] > 0.0 else bfgs.lower[i]
            if move[i] != 0.0 and (bound - x[i] - step[i]) / move[i] < share:
                share, met = max((bound - x[i] - step[i]) / move[i], 0.0), i
        for i in range(k):
            step[i] += share * move[i]
        if met < 0:
            break
        held[met] = 1.0
    rise = 0.0
    for i in range(k):
        rise += 0.5 * g[i] * step[i]
    return rise


@inner
def _solve(B: Floats, held: Floats, b: Floats, L: Floats) -> None:
    """Replace b by B^-1 b over the coordinates not held, and by zero elsewhere."""
    k = len(b)
    for i in range(k):
        for j in range(i + 1):
            if held[i] or held[j]:
                L[i, j] = i == j
                continue
            entry = B[i, j]
            for c in range(j):
                entry -= L[i, c] * L[j, c]
            if i == j:  # rounding can make a flat direction look negative
                L[i, i] = math.sqrt(max(entry, 1e-14 * abs(B[i, i])))
            else:
                L[i, j] = entry / L[j, j]
        entry = 0.0 if held[i] else b[i]
        for j in range(i):
            entry -= L[i, j] * b[j]
        b[i] = entry / L[i, i]
    for i in range(k - 1, -1, -1):
        b[i] /= L[i, i]
        for j in range(i):
            b[j] -= L[i, j] * b[i]
