"""Maximum likelihood from a list of starts, without returning to Python.

A parameter is searched as x in `value = origin + resolution * sinh(x)`: on a log scale
far from its origin and on a linear one near it, so a variance can reach exactly zero.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from sktime_uc._progress import count_evaluations
from sktime_uc.engine._jit import brief, glue, kernel, loop
from sktime_uc.engine._likelihood import Problem, Reduced, evaluate_by
from sktime_uc.engine._system import Floats
from sktime_uc.engine.optimise._bfgs import (
    CONVERGED,
    EXPECTED_GAIN,
    RUNNING,
    STEPS,
    VALUE,
    BFGSState,
    begin_bfgs,
    report,
)

# A squared distance between coordinates, weighted by the guessed curvature.
_SAME_OPTIMUM = 3.0
# The curvature of the penalty in `_hold_size`.
_STIFFNESS = 8.0


@overload(count_evaluations, strict=False)
def _uncounted(count: Any) -> Any:
    """Only a search that is long enough to run as Python shows its progress."""
    return lambda count: None


class Space(NamedTuple):
    """The coordinates of the search. Equal bounds fix a parameter."""

    origin: Floats
    resolution: Floats
    lower: Floats  # as values, not as coordinates
    upper: Floats
    curvature: Floats
    degree: Floats  # 2 for a variance, 1 for a factor of one, else 0


class Optima(NamedTuple):
    """Where each search ended."""

    values: Floats  # (starts, parameters)
    loglik: Floats
    scale: Floats  # the common factor of the variances
    expected_gain: Floats  # the further rise expected; zero after convergence
    steps: Floats


@kernel
def coordinates(space: Space, values: Floats) -> Floats:
    """Return the coordinates of parameter values."""
    x = np.zeros(len(values))
    for i in range(len(x)):
        x[i] = math.asinh((values[i] - space.origin[i]) / space.resolution[i])
    return x


@loop
def place(space: Space, x: Floats, values: Floats) -> None:
    """Set the parameter values of the coordinates x."""
    for i in range(len(x)):
        value = space.origin[i] + space.resolution[i] * math.sinh(x[i])
        # A value on a bound must equal it, whatever sinh has rounded.
        for bound in (space.lower[i], space.upper[i]):
            if abs(value - bound) <= 1e-14 * (abs(value) + abs(space.origin[i])):
                value = bound
        values[i] = value


@glue
def maximise(
    reduced: Reduced | None,
    general: Problem | None,
    concentrate: bool,
    space: Space,
    starts: Floats,
    budget: int,
    tolerance: float,
) -> Optima:
    """Maximise from each start within the bounds, with at most `budget` evaluations each.

    `Problem.ways` come first. With no budget the starts are only evaluated.
    A search that is clearly not going to beat an earlier one is given up.
    """
    count, k = starts.shape
    out = np.zeros((4, count))
    ends = Optima(np.zeros((count, k)), out[0], out[1], out[2], out[3])
    lower, upper = coordinates(space, space.lower), coordinates(space, space.upper)
    score, found = np.zeros(k if budget else 0), np.zeros((count, k))
    for s in range(count):
        values = ends.values[s]
        shrink = _size(space.degree, starts[s]) if budget and concentrate else 1.0
        for i in range(k):
            values[i] = starts[s, i] / shrink ** (0.5 * space.degree[i])
        bfgs = begin_bfgs(coordinates(space, values), lower, upper, space.curvature)
        tally, status = bfgs.tally, RUNNING
        for _ in range(max(budget, 1)):
            loglik, scale = evaluate_by(reduced, general, concentrate, values, score)
            count_evaluations(1)
            if budget:
                if concentrate:
                    loglik -= _hold_size(space.degree, values, score)
                for i in range(k):
                    score[i] *= space.resolution[i] * math.cosh(bfgs.trial[i])
                status = report(bfgs, loglik, score, tolerance)
                place(space, bfgs.trial, values)
            else:
                tally[VALUE] = loglik
            if tally[VALUE] == loglik:  # the best point so far
                ends.scale[s] = scale
            if not budget or status != RUNNING or _is_beaten(bfgs, ends, found, s):
                break
        if budget:
            place(space, bfgs.x, values)
        for i in range(k):
            found[s, i] = bfgs.x[i]
        ends.loglik[s], ends.steps[s] = tally[VALUE], tally[STEPS]
        ends.expected_gain[s] = 0.0 if status == CONVERGED else tally[EXPECTED_GAIN]
    return ends


@kernel
def screen_and_maximise(
    reduced: Reduced | None,
    general: Problem | None,
    concentrate: bool,
    space: Space,
    trials: Floats,
    count: int,
    budget: int,
    tolerance: float,
) -> Optima:
    """Maximise from the `count` best trials that are not near neighbours; with 0, from all."""
    while True:  # one call of `maximise`, so that its code is compiled once
        ends = maximise(
            reduced, general, concentrate, space, trials, 0 if count else budget, tolerance
        )
        if not count:
            return ends
        trials, count = choose(trials, ends.loglik, count), 0


@brief
def choose(trials: Floats, logliks: Floats, count: int) -> Floats:
    """Return the highest trials; of many, no two that differ in only one parameter."""
    rows, k = trials.shape
    chosen, left, taken = np.zeros((count, k)), np.ones(rows), 0
    while taken < count:
        best = -1
        for row in range(rows):
            if left[row] and (best < 0 or logliks[row] > logliks[best]):
                best = row
        if best < 0:
            break
        for row in range(rows):
            differences = 0
            for i in range(k):
                chosen[taken, i] = trials[best, i]
                differences += trials[row, i] != trials[best, i]
            if differences <= (rows > 2 * count):
                left[row] = 0.0
        taken += 1
    return chosen[:taken]


@loop
def _is_beaten(bfgs: BFGSState, ends: Optima, found: Floats, count: int) -> bool:
    """Tell whether a search is heading for an earlier optimum, or ending below one."""
    value, expected_gain = bfgs.tally[VALUE], bfgs.tally[EXPECTED_GAIN]
    for s in range(count):
        if ends.expected_gain[s] > 0.0 or value > ends.loglik[s]:
            continue
        distance = 0.0
        for i in range(len(bfgs.x)):
            step = bfgs.x[i] - found[s, i]
            distance += step * step * bfgs.curvature[i]
        if distance < _SAME_OPTIMUM or (expected_gain < 0.002 and value + 0.02 < ends.loglik[s]):
            return True
    return False


@loop
def _size(degree: Floats, values: Floats) -> float:
    """Return the sum of the variances."""
    size = 0.0
    for i in range(len(values)):
        if degree[i]:
            size += values[i] if degree[i] == 2.0 else values[i] * values[i]
    return size


@loop
def _hold_size(degree: Floats, values: Floats, score: Floats) -> float:
    """Return a penalty that holds the sum of the variances at one, and add its slope.

    The concentrated likelihood ignores that sum, so the penalty is zero at the maximum.
    Without it, the other variances would grow for ever instead of one reaching zero.
    """
    size = _size(degree, values)
    drift = math.log(size)
    for i in range(len(values)):
        if degree[i]:
            score[i] -= _STIFFNESS * drift / size * (1.0 if degree[i] == 2.0 else 2.0 * values[i])
    return 0.5 * _STIFFNESS * drift * drift
