"""One model filtered at many parameter values."""

from typing import Any, NamedTuple

import numpy as np

from sktime_uc.engine._filter import PREDICTED, run_filter
from sktime_uc.engine._initial import initial_state
from sktime_uc.engine._jit import kernel, loop
from sktime_uc.engine._likelihood import SystemMap, system_at
from sktime_uc.engine._system import Floats, Ints, State


class States(NamedTuple):
    """The fields of `State`, with a first axis for the draws."""

    A: Floats
    P: Floats
    R: Floats
    tally: Floats


@kernel
def run_draws(
    system_map: SystemMap,
    values: Floats,
    Z: Floats,
    y: Floats,
    version: Ints,
    states: States,
    fresh: np.bool_,
) -> tuple[Floats, Floats]:
    """Move the state of draw k past `y[version[k]]` (n, 1), from the start if `fresh`.

    Return the one-step means and variances of y, shaped (draws, n).
    """
    shape = (len(values), y.shape[1])
    mean, variance = np.empty(shape), np.empty(shape)
    kind: Any = np.int64(PREDICTED)  # a literal would compile another copy of the filter
    for k in range(len(values)):
        system = system_at(system_map, values[k], Z)
        state = State(states.A[k], states.P[k], states.R[k], states.tally[k])
        if fresh:
            first = initial_state(system)
            _copy(first.A, state.A)
            _copy(first.P, state.P)
        trace = run_filter(system, y[version[k]], state, Z, kind)
        for t in range(y.shape[1]):
            mean[k, t] = trace.mean[t, 0]
            variance[k, t] = trace.variance[t, 0] + system.H[0, 0]
    return mean, variance


@loop
def _copy(source: Floats, target: Floats) -> None:
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]
