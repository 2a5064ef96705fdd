"""The engine's BFGS, driven from Python for likelihoods that are not compiled whole."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sktime_uc._progress import count_evaluations
from sktime_uc.engine._system import Floats
from sktime_uc.engine.optimise._bfgs import (
    CONVERGED,
    EXPECTED_GAIN,
    RUNNING,
    STEPS,
    VALUE,
    BFGSState,
    begin_bfgs,
    advance_bfgs,
)
from sktime_uc.engine.optimise._maximise import Space, coordinates, set_values


class Optimum(NamedTuple):
    """Where a search ended."""

    loglik: float
    values: Floats
    x: Floats  # the coordinates of the values
    hessian: Floats  # approximates minus that of the log-likelihood in x
    expected_gain: float  # zero after convergence
    steps: int
    status: int  # RUNNING if the budget ran out, or if the search was given up
    given_up: bool


def run_bfgs(
    objective: Callable[[Floats, float], tuple[float, Floats]],
    space: Space,
    start: Floats,
    curvature: Floats,
    budget: int,
    tolerance: float,
    give_up: Callable[[BFGSState], bool] | None = None,
) -> Optimum:
    """Maximise from the coordinates `start`, with at most `budget` evaluations.

    `objective(x, best)` returns the value and its gradient in x; the gradient is not
    used unless the value beats `best`. `curvature` is a guess at minus the Hessian, or at
    its diagonal.
    """
    lower, upper = coordinates(space, space.lower), coordinates(space, space.upper)
    bfgs = begin_bfgs(start, lower, upper, space.curvature)
    bfgs.B[:] = curvature if curvature.ndim == 2 else np.diag(curvature)
    tally, status, given_up = bfgs.tally, RUNNING, False
    for _ in range(budget):
        status = advance_bfgs(bfgs, *objective(bfgs.trial.copy(), tally[VALUE]), tolerance)
        count_evaluations(1)
        if status != RUNNING or (given_up := bool(give_up and give_up(bfgs))):
            break
    gain = 0.0 if status == CONVERGED else float(tally[EXPECTED_GAIN])
    point = values_at(space, bfgs.x), bfgs.x, bfgs.B
    return Optimum(float(tally[VALUE]), *point, gain, int(tally[STEPS]), status, given_up)


def values_at(space: Space, x: Floats) -> Floats:
    """Return the parameter values of the coordinates x."""
    values = np.zeros(len(x))
    set_values(space, x, values)
    return values
