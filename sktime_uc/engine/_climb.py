"""Maximum likelihood from a list of starts, without returning to Python.

A parameter is searched as x in `value = origin + resolution * sinh(x)`: on a log scale
far from its origin and on a linear one near it, so a variance can reach exactly zero.
"""

import math
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._bfgs import (
    CONVERGED,
    PROMISE,
    RUNNING,
    STEPS,
    VALUE,
    begin_ascent,
    report,
)
from sktime_uc.engine._jit import kernel, loop
from sktime_uc.engine._likelihood import Problem, evaluate
from sktime_uc.engine._system import Floats


class Space(NamedTuple):
    """The coordinates of the search. Equal bounds fix a parameter."""

    origin: Floats
    resolution: Floats
    lower: Floats  # as values, not as coordinates
    upper: Floats
    curvature: Floats


class Summits(NamedTuple):
    """Where each climb ended."""

    values: Floats  # (starts, parameters)
    loglik: Floats
    promise: Floats  # the further rise expected; zero after convergence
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
        values[i] = min(max(value, space.lower[i]), space.upper[i])


@kernel
def climb(
    problem: Problem, space: Space, starts: Floats, budget: int, tolerance: float
) -> Summits:
    """Climb from each start, with at most `budget` evaluations each.

    With no budget the starts are only evaluated. A climb that is clearly not going
    to beat an earlier one is given up.
    """
    count, k = starts.shape
    ends = Summits(np.zeros((count, k)), np.zeros(count), np.zeros(count), np.zeros(count))
    lower, upper = coordinates(space, space.lower), coordinates(space, space.upper)
    score, best = np.zeros(k if budget else 0), -np.inf
    for s in range(count):
        values = ends.values[s]
        if budget == 0:
            for i in range(k):
                values[i] = starts[s, i]
            ends.loglik[s] = evaluate(problem, values, score)[0]
            continue
        x = coordinates(space, starts[s])
        ascent = begin_ascent(x, lower, upper, space.curvature)
        tally, status = ascent.tally, RUNNING
        for _ in range(budget):
            place(space, ascent.trial, values)
            loglik = evaluate(problem, values, score)[0]
            for i in range(k):
                score[i] *= space.resolution[i] * math.cosh(ascent.trial[i])
            status = report(ascent, loglik, score, tolerance)
            beaten = tally[VALUE] + 10.0 * tally[PROMISE] < best + 0.02
            if status != RUNNING or (beaten and tally[PROMISE] < 0.002):
                break
        place(space, ascent.x, values)
        ends.loglik[s], ends.steps[s] = tally[VALUE], tally[STEPS]
        ends.promise[s] = 0.0 if status == CONVERGED else tally[PROMISE]
        if status == CONVERGED:
            best = max(best, tally[VALUE])
    return ends
