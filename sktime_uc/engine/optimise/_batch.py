"""Whole fits of many short series in one call, for `estimation/_batch.py`.

Handing the GIL from thread to thread costs as much as fitting such a series, so
threads only pay if each call does many. For each series the kernel does what a single fit does
from Python: it standardises the data, maximises the likelihood, and filters at the estimates.

The standardised data are (y - centre) / unit. Where the model has a reduced form, the likelihood
comes from the differenced series (`engine/_reduced.py`), and otherwise from the Kalman filter.
The letters are those of `engine/_system.py`.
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

# Columns of `Fits.optimum`, which are fields of `Optima`.
SCALE_COLUMN = 0  # the common factor of all variances
GAIN_COLUMN = 1  # the further rise in log-likelihood that the search expected
STEPS_COLUMN = 2  # the steps of the search
LOGLIK_COLUMN = 3


class Batch(NamedTuple):
    """The data of several series that share one model."""

    y: Floats  # (rows, 1): the series end to end, in the data's units
    bounds: Ints  # (series + 1,): the row at which each begins, and the number of rows
    centred: np.ndarray  # (1,): whether to subtract the first value of each series
    polynomial: Floats  # the differencing polynomial of the reduced form; empty without one
    resolution: Floats  # (series, parameters): `Space.resolution`, which depends on the length


class Fits(NamedTuple):
    """The results of a batch. The last four fields are those of the filter's last `State`."""

    scaling: Floats  # (series, 2): centre and unit
    values: Floats  # (series, parameters): the estimates, for the standardised data
    optimum: Floats  # (series, 4), with the columns named above
    A: Floats  # (series, d + 1, m)
    P: Floats  # (series, m, m)
    R: Floats  # (series, d, d + 1)
    tally: Floats  # (series, TALLIES)


@kernel
def fit_batch(
    form: Reduced | None,
    general: Problem | None,
    model: Problem,
    batch: Batch,
    space: Space,
    trials: Floats,
    settings: tuple[int, int, float],
    out: Fits,
) -> None:
    """Fit `model` to each series of the batch, and write the results to `out`.

    `form` is the model's reduced form, or None. `general` is None if there is a form, and else
    the model again. numba then compiles only the branch that is used. The data in all three are
    ignored. `trials` are the rows of parameter values from which the starts are chosen.
    `settings` are the count, the budget and the tolerance of `screen_and_maximise`.
    """
    kind: Any = np.int64(PREDICTED)  # a literal would compile the filter again
    for s in range(len(out.values)):
        y = batch.y[batch.bounds[s] : batch.bounds[s + 1]].copy()
        centre, unit = centre_and_unit(y, batch.centred)
        for t in range(len(y)):
            y[t, 0] = (y[t, 0] - centre[0]) / unit[0]

        # Named tuples are built anew, since compiled code has no `_replace`.
        series_space = Space(
            space.origin,
            batch.resolution[s],
            space.lower,
            space.upper,
            space.curvature,
            space.degree,
        )
        if form is not None:
            w = difference(y, batch.polynomial)
            work = reduced_workspace(w, form.basis.shape[1])
            reduced = Reduced(
                w, form.tape, form.nodes, form.basis, form.ar, form.d, form.log_det, work
            )
            optima = screen_and_maximise(
                reduced, None, model.concentrate, series_space, trials, *settings
            )
        if general is not None:
            problem = Problem(model.system_map, y, model.Z, None, model.concentrate)
            optima = screen_and_maximise(
                None, problem, model.concentrate, series_space, trials, *settings
            )

        best = optima.loglik.argmax()
        system = system_at(model.system_map, optima.values[best], model.Z)
        state = initial_state(system)
        no_views = np.zeros((1, 0, len(state.P)))  # only the last state is wanted
        run_filter(system, y, state, no_views, kind)

        out.scaling[s, 0] = centre[0]
        out.scaling[s, 1] = unit[0]
        out.optimum[s, SCALE_COLUMN] = optima.scale[best]
        out.optimum[s, GAIN_COLUMN] = optima.expected_gain[best]
        out.optimum[s, STEPS_COLUMN] = optima.steps[best]
        out.optimum[s, LOGLIK_COLUMN] = optima.loglik[best]
        copy(optima.values[best], out.values[s])
        copy(state.A, out.A[s])
        copy(state.P, out.P[s])
        copy(state.R, out.R[s])
        copy(state.tally, out.tally[s])
