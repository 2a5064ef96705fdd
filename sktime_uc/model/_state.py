"""The mean and the covariance of the whole state vector, from what the filter holds.

The letters are those of `engine/_system.py`. All results are in the engine's units: they are
for standardised data, and a covariance is yet to be multiplied by `Estimate.scale`, the factor
that is common to all variances.
"""

import numpy as np
from scipy.linalg import solve_triangular

from sktime_uc._errors import FitError
from sktime_uc.engine._filter import PREDICTED, run_filter
from sktime_uc.engine._system import COLLAPSED, Floats, Sparse, State, System
from sktime_uc.model._fitted import FittedModel

# A sparse matrix of zeros, of any size.
NO_ENTRIES = Sparse(np.zeros((0, 3), np.int64), np.zeros(0))


def filter_in_place(system: System, y: Floats, state: State) -> State:
    """Filter the rows of y (n, p), which changes `state` in place, and return that state."""
    no_views = np.zeros((1, 0, len(state.P)))  # a W that asks for no combination of the states
    run_filter(system, y, state, no_views, PREDICTED)
    return state


def final_moments(model: FittedModel) -> tuple[Floats, Floats]:
    """Return the mean (m,) and covariance (m, m) of the last row's state, given all the data."""
    sample = model.sample
    last_row = len(sample.y) - 1
    # After a row the filter always predicts the next. With T = I and Q = 0 that changes nothing.
    diagonal = np.arange(model.structure.n_states)
    # The row and the column of each entry, and an unused third number as in a model's own T.
    identity = Sparse(at=np.column_stack([diagonal] * 3), value=np.ones(len(diagonal)))
    system = model.system(last_row, sample.design[last_row:])._replace(T=identity, Q=NO_ENTRIES)

    state = State(*map(np.copy, model.state_after(last_row)))
    filter_in_place(system, model.scaling.standardise(sample.y[last_row:]), state)
    return moments_of(state)


def moments_of(state: State) -> tuple[Floats, Floats]:
    """Return the state's mean (m,) and covariance (m, m), allowing for the error in delta.

    At first the filter holds the moments given the diffuse states delta: the mean a + A' delta
    and the covariance P. The data give delta the mean R^-1 q and the covariance (R'R)^-1. So with
    B = R'^-1 A, the state has the mean a + B'q and the covariance P + B'B. Once the filter has
    *collapsed*, it has folded these terms into a and P itself.
    """
    a = state.A[-1]  # the filter keeps a below A, and q beside R
    if state.tally[COLLAPSED] or not len(state.R):
        return a, state.P
    A = state.A[:-1]
    R = state.R[:, :-1]
    q = state.R[:, -1]
    if not R.diagonal().all():
        raise FitError(
            "The data up to the cutoff do not determine all states and coefficients. "
            "Move the cutoff past the last intervention, or give more data."
        )
    B = solve_triangular(R, A, trans="T")
    return a + q @ B, state.P + B.T @ B
