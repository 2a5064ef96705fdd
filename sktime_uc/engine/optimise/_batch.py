"""Whole fits of many short series in one call.

Handing the GIL from thread to thread costs as much as fitting such a series, so
threads only pay if each call does many.
"""

from typing import Any, NamedTuple

import numpy as np

from sktime_uc.engine._filter import PREDICTED, run_filter
from sktime_uc.engine._initial import initial_state
from sktime_uc.engine._jit import kernel
from sktime_uc.engine._likelihood import Problem, Reduced, system_at
from sktime_uc.engine._linalg import copy
from sktime_uc.engine._reduced import difference, reduced_workspace
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.engine._units import centre_and_unit
from sktime_uc.engine.optimise._maximise import Space, screen_and_maximise


class Batch(NamedTuple):
    """Series of one model, end to end."""

    y: Floats  # (rows, 1), in the data's units
    bounds: Ints  # (series + 1,): where each begins
    centred: np.ndarray  # (1,)
    polynomial: Floats  # of the reduced form
    resolution: Floats  # (series, parameters)


class Fits(NamedTuple):
    """A row for each series."""

    scaling: Floats  # (series, 2): centre and unit
    values: Floats
    optimum: Floats  # (series, 4): scale, expected gain, steps and log-likelihood
    A: Floats  # the fields of the last State
    P: Floats
    R: Floats
    tally: Floats


@kernel
def fit_batch(
    empty: Reduced | None,
    general: Problem | None,
    model: Problem,
    batch: Batch,
    space: Space,
    trials: Floats,
    settings: tuple[int, int, float],
    out: Fits,
) -> None:
    """Fill `out`. `model` lacks data, and its `ways` come first.

    `settings` end the arguments of `screen_and_maximise`.
    """
    kind: Any = np.int64(PREDICTED)  # a literal would compile the filter again
    for s in range(len(out.values)):
        y = batch.y[batch.bounds[s] : batch.bounds[s + 1]].copy()
        centre, unit = centre_and_unit(y, batch.centred)
        for t in range(len(y)):
            y[t, 0] = (y[t, 0] - centre[0]) / unit[0]
        origin, _, lower, upper, curvature, degree = space
        own = Space(origin, batch.resolution[s], lower, upper, curvature, degree)
        if empty is not None:
            _, tape, nodes, basis, ar, d, log_det, _ = empty
            w = difference(y, batch.polynomial)
            work = reduced_workspace(w, basis.shape[1])
            reduced = Reduced(w, tape, nodes, basis, ar, d, log_det, work)
            ends = screen_and_maximise(reduced, None, model.concentrate, own, trials, *settings)
        if general is not None:
            problem = Problem(model.system_map, y, model.Z, None, model.concentrate)
            ends = screen_and_maximise(None, problem, model.concentrate, own, trials, *settings)

        best = ends.loglik.argmax()
        system = system_at(model.system_map, ends.values[best], model.Z)
        state = initial_state(system)
        run_filter(system, y, state, np.zeros((1, 0, len(state.P))), kind)
        out.scaling[s, 0], out.scaling[s, 1] = centre[0], unit[0]
        out.optimum[s, 0], out.optimum[s, 1] = ends.scale[best], ends.expected_gain[best]
        out.optimum[s, 2], out.optimum[s, 3] = ends.steps[best], ends.loglik[best]
        copy(ends.values[best], out.values[s])
        copy(state.A, out.A[s])
        copy(state.P, out.P[s])
        copy(state.R, out.R[s])
        copy(state.tally, out.tally[s])
