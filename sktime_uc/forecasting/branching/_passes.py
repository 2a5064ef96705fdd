"""Calling the branching filter from Python, and the random draws behind its simulations.

At each row the filter has a *branch* for each system that the row can have, and its *trace* holds
the results of each path and row (`_system.py`).

*Draws* are shaped (paths, rows, 2). For each row, a uniform number picks the branch, and a
standard normal one the value of y within it.
"""

import numpy as np

from sktime_uc._limits import check_draws
from sktime_uc.engine._filter import PREDICTED
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.branching._kernels import run_branching
from sktime_uc.forecasting.branching._system import (
    WEIGHT,
    BranchingSystem,
    BranchingTrace,
    Hypotheses,
)

# The draws of one path in which nothing is simulated, so that missing values stay missing.
NO_DRAWS = np.zeros((1, 0, 2))

# The number of paths behind a forecast that needs simulation. Chosen by judgement.
_FORECAST_PATHS = 1000
# About how many numbers such a path keeps for each row, for the limit on memory.
_VALUES_PER_ROW = 20


def run_pass(
    system: BranchingSystem,
    start: Hypotheses,
    y: Floats,
    draws: Floats = NO_DRAWS,
    W: Floats | None = None,
    kind: int = PREDICTED,
    keep_rows: bool = False,
) -> tuple[BranchingTrace, Hypotheses]:
    """Filter the standardised y (n,) from `start`, and return the trace and the last state.

    W (1 or n, views, states) has linear combinations of the states, whose moments of the `kind`
    PREDICTED or FILTERED are wanted. With W or `keep_rows`, the trace holds every row.
    """
    if W is None:
        W = np.zeros((1, 0, start.a.shape[1]))
    else:
        keep_rows = True
    return run_branching(system, start, y, draws, W, kind, np.bool_(keep_rows))


def branch_weights(trace: BranchingTrace) -> Floats:
    """Return the probability of each branch given the earlier rows, (paths, rows, branches)."""
    return trace.predictions[:, :, WEIGHT].sum(axis=2)  # over the hypotheses about the past


def random_draws(n_paths: int, n_rows: int, random: np.random.Generator) -> Floats:
    """Return independent draws."""
    shape = (n_paths, n_rows)
    return np.dstack([random.random(shape), random.normal(size=shape)])


def fixed_draws(n_rows: int) -> Floats:
    """Return antithetic draws for a model of one branch.

    They are drawn row by row from a fixed seed, so that a forecast is repeatable, and does not
    depend on how many steps are asked for.
    """
    check_draws(_FORECAST_PATHS, _VALUES_PER_ROW * n_rows)
    half = np.random.default_rng(0).normal(size=(n_rows, _FORECAST_PATHS // 2)).T
    normal = np.vstack([half, -half])
    uniform = np.zeros((_FORECAST_PATHS, n_rows))
    return np.dstack([uniform, normal]).copy(order="C")
