"""The engine's BFGS, driven from Python for likelihoods that are not compiled whole.

Those are the likelihoods of the multivariate, interaction, non-Gaussian and branching models, and
that of the periodogram. `engine/optimise/_bfgs.py` has the method. It moves in the coordinates x
that a `Space` defines, with the parameter values origin + resolution * sinh(x).
"""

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
    advance_bfgs,
    begin_bfgs,
)
from sktime_uc.engine.optimise._maximise import Space, coordinates, set_values


class Optimum(NamedTuple):
    """Where a search ended."""

    loglik: float
    values: Floats  # the parameters
    x: Floats  # their coordinates
    hessian: Floats  # approximates minus the Hessian of the log-likelihood in x
    expected_gain: float  # the further rise in log-likelihood expected; zero after convergence
    steps: int  # the number of points accepted
    status: int  # CONVERGED or STALLED; RUNNING if the budget ran out or the search was given up
    given_up: bool  # the caller's `give_up` ended it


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
    its diagonal. The search has converged once it expects to gain less than `tolerance`.
    It also ends if `give_up`, which is asked after each evaluation, returns true.
    """
    lower = coordinates(space, space.lower)
    upper = coordinates(space, space.upper)
    bfgs = begin_bfgs(start, lower, upper, space.curvature)
    # B approximates minus the Hessian. The caller's guess replaces that of the space.
    bfgs.B[:] = curvature if curvature.ndim == 2 else np.diag(curvature)
    tally = bfgs.tally  # the search's running numbers, which `advance_bfgs` updates in place
    status = RUNNING
    given_up = False
    for _ in range(budget):
        value, gradient = objective(bfgs.trial.copy(), tally[VALUE])
        status = advance_bfgs(bfgs, value, gradient, tolerance)
        count_evaluations(1)
        if status != RUNNING:
            break
        if give_up is not None and give_up(bfgs):
            given_up = True
            break
    return Optimum(
        loglik=float(tally[VALUE]),
        values=values_at(space, bfgs.x),
        x=bfgs.x,
        hessian=bfgs.B,
        expected_gain=0.0 if status == CONVERGED else float(tally[EXPECTED_GAIN]),
        steps=int(tally[STEPS]),
        status=status,
        given_up=given_up,
    )


def values_at(space: Space, x: Floats) -> Floats:
    """Return the parameter values at the coordinates x."""
    values = np.zeros(len(x))
    set_values(space, x, values)
    return values
