"""The whole state's mean and covariance, for standardised data and before the scale."""

import numpy as np
from scipy.linalg import solve_triangular

from sktime_uc._errors import FitError
from sktime_uc.engine._filter import PREDICTED, run_filter
from sktime_uc.engine._system import COLLAPSED, Floats, Sparse, State, System
from sktime_uc.model._fitted import FittedModel

NO_ENTRIES = Sparse(np.zeros((0, 3), np.int64), np.zeros(0))


def pass_over(system: System, y: Floats, state: State) -> State:
    """Move `state` past the rows of y, and return it."""
    run_filter(system, y, state, np.zeros((1, 0, len(state.P))), PREDICTED)
    return state


def final_moments(model: FittedModel) -> tuple[Floats, Floats]:
    """Return the mean and covariance of the state at the last row, given all the data."""
    y, design, _ = model.sample
    row, states = len(y) - 1, np.arange(model.structure.size)
    # The filter always steps on after a row, so let that step change nothing.
    identity = Sparse(np.column_stack([states] * 3), np.ones(len(states)))
    halted = model.system(row, design[row:])._replace(T=identity, Q=NO_ENTRIES)
    state = State(*map(np.copy, model.state_after(row)))
    return moments_of(pass_over(halted, model.scaling.standardise(y[row:]), state))


def moments_of(state: State) -> tuple[Floats, Floats]:
    """Return the mean and covariance, with the uncertainty about the diffuse states."""
    A, P, R, tally = state
    if tally[COLLAPSED] or not len(R):
        return A[-1], P
    if not R.diagonal().all():
        raise FitError(
            "The data up to the cutoff do not determine all states and coefficients. "
            "Move the cutoff past the last intervention, or give more data."
        )
    B = solve_triangular(R[:, :-1], A[:-1], trans="T")
    return A[-1] + R[:, -1] @ B, P + B.T @ B
