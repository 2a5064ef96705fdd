"""The engine's Kalman filter and its tape, run for many draws in one compiled call.

A *draw* is one value of a model's parameters, its *inputs*. The *tape* is the recorded arithmetic
that leads from those inputs to the entries of the system matrices, and a *node* is one of its
results (`engine/_tape.py`). The letters are those of `engine/_system.py`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sktime_uc.engine._filter import PREDICTED, run_filter
from sktime_uc.engine._initial import initial_state
from sktime_uc.engine._jit import kernel
from sktime_uc.engine._likelihood import SystemMap, system_at
from sktime_uc.engine._linalg import copy
from sktime_uc.engine._system import LOG_DET, TALLIES, Floats, Ints, State
from sktime_uc.engine._tape import Tape, run_tape


class StackedStates(NamedTuple):
    """The engine's `State` for each of many draws."""

    A: Floats  # (draws, d + 1, m): the state mean's derivatives in the diffuse states, then itself
    P: Floats  # (draws, m, m)
    R: Floats  # (draws, d, d + 1): the least squares problem of the diffuse states
    tally: Floats  # (draws, TALLIES): the running sums from which the likelihood follows


def blank_states(n_draws: int, m: int, d: int) -> StackedStates:
    """Return zeros, for a model with m states of which d are diffuse."""
    return StackedStates(
        A=np.zeros((n_draws, d + 1, m)),
        P=np.zeros((n_draws, m, m)),
        R=np.zeros((n_draws, d, d + 1)),
        tally=np.zeros((n_draws, TALLIES)),
    )


@kernel
def filter_draws(
    system_map: SystemMap,
    values: Floats,
    Z: Floats,
    W: Floats,
    y: Floats,
    transform_of_draw: Ints,
    states: StackedStates,
    is_start: np.bool_,
) -> tuple[Floats, Floats]:
    """Move each draw's state past n rows in place, and return its one-step predictions.

    `values` (draws, inputs) holds the draws. y (transforms, n, 1) has the data on several
    scales, of which draw k sees `transform_of_draw[k]`. If `is_start`, the states are blank,
    and first get their initial distributions.

    The data follow the loadings Z, but the results are the means and variances (draws, n) of
    W alpha plus the irregular. The variances are NaN for a draw whose filter fails.
    """
    n_draws = len(values)
    n = y.shape[1]
    means = np.empty((n_draws, n))
    variances = np.empty((n_draws, n))
    kind: Any = np.int64(PREDICTED)  # a literal would compile another copy of the filter
    for k in range(n_draws):
        system = system_at(system_map, values[k], Z)
        state = State(states.A[k], states.P[k], states.R[k], states.tally[k])
        if is_start:
            initial = initial_state(system)
            copy(initial.A, state.A)
            copy(initial.P, state.P)
        trace = run_filter(system, y[transform_of_draw[k]], state, W, kind)
        has_failed = math.isnan(state.tally[LOG_DET])
        H = np.nan if has_failed else system.H[0, 0]
        for t in range(n):
            means[k, t] = trace.mean[t, 0]
            variances[k, t] = trace.variance[t, 0] + H
    return means, variances


@kernel
def nodes_at(tape: Tape, values: Floats, chosen: Ints) -> Floats:
    """Return the chosen nodes of the tape at each row of `values`, shaped (draws, chosen)."""
    result = np.empty((len(values), len(chosen)))
    for k in range(len(values)):
        nodes = run_tape(tape, values[k])
        for j in range(len(chosen)):
            result[k, j] = nodes[chosen[j]]
    return result
