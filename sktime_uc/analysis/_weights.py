"""Observation weights, gain and phase (Koopman and Ooms, section 4; STAMP section 8.3.5).

This is the result of the forecasters' `observation_weights`. At given parameters, any estimate
of a linear Gaussian model is a weighted sum of the data. This file writes the wanted quantity
as a view, that is, a linear combination of the states, and `inference/_weights.py` finds its
weights. For an estimate at row t, the response at a frequency f in cycles per time step is

    G(f) = sum over rows j of weight[j] exp(-2 pi i f (t - j))

The gain is its absolute value, and the phase is its angle. The signal of a series is the
series less its irregular. Shapes use n for the rows of the sample and p for the series.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import fft

from sktime_uc._arguments import check_option
from sktime_uc._saving import Exported
from sktime_uc.analysis.plots._figures import (
    BLUE,
    GREY,
    RED,
    Figure,
    legend,
    panels,
    tidy_dates,
    time_axis,
)
from sktime_uc.analysis.plots._residuals import FREQUENCY_LABEL, spikes
from sktime_uc.engine._system import Floats
from sktime_uc.inference._weights import weights_of
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._views import Views, component_views, signal_views, stack
from sktime_uc.timeline._history import History

# The length of the Fourier transform is a multiple of this. It is divisible by the usual
# seasonal periods, so that their frequencies are among those of the transform.
_TRANSFORM_LENGTH = 2520
# Where the gain is below this share of its largest value, the phase is rounding.
# Chosen by judgement.
_NEGLIGIBLE_GAIN = 1e-9
# The plot leaves out the ends of the sample, where all weights are below this share of the
# largest. Chosen by judgement.
_LEAST_VISIBLE_WEIGHT = 2e-3
# The rows that the plot keeps on each side of the visible weights. Chosen by judgement.
_MARGIN_ROWS = 3
# A jump of the phase by more than this, in radians, is taken for a wrap round the circle. It is
# just below pi. Chosen by judgement.
_PHASE_WRAP = 3
# The colours of the first series. Any further ones take matplotlib's.
_SERIES_COLOURS = (BLUE, RED, GREY)


@dataclass(frozen=True, eq=False)
class ObservationWeights(metaclass=Exported):
    """A forecast or an estimated component, written as a weighted sum of the data.

    `observation_weights()` returns it. The weights apply to the data after any Box-Cox
    transform. After a joint fit, `weights`, `gain` and `phase` are DataFrames with a column for
    each series.

    Attributes
    ----------
    weights : Series
        The weight of the observation at each date of the sample. It is zero for a value that is
        missing or not used.
    estimate : float
        The forecast or the component, which is the sum of the weights times the data.
    gain : Series
        The factor by which the weights multiply the amplitude of a wave in the data. Its index
        is the wave's frequency, from 0 to 0.5 cycles per time step.
    phase : Series
        The angle, in radians, by which the weights shift a wave of each frequency. A negative
        phase is a delay, of `-phase / (2 pi frequency)` time steps. It is NaN where the gain is
        zero.
    name : str
        What is estimated, such as `"smoothed level"` or `"forecast"`.
    at : label
        The date for which it is estimated.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_uc import UCForecaster
    >>> result = UCForecaster(boxcox=0).fit(load_airline()).observation_weights("level")
    >>> float(result.weights.sum().round(9))
    1.0
    """

    weights: Any
    estimate: float
    gain: Any
    phase: Any
    name: str
    at: Hashable

    def plot(self) -> Figure:
        """Draw the weights over the dates where they are visible, and then the gain and phase."""
        weights = _visible_rows(pd.DataFrame(self.weights))
        gain = pd.DataFrame(self.gain)
        phase = pd.DataFrame(self.phase)
        is_joint = weights.shape[1] > 1
        title = f"Weights in the {self.name} at {self.at}"
        titles = [f"{title}: {name}" for name in weights] if is_joint else [title]
        figure, axes = panels([*titles, "Gain", "Phase"], height=1.9, share_time=False)
        *weight_axes, gain_axis, phase_axis = axes

        time = time_axis(weights.index)
        for k, weight_axis in enumerate(weight_axes):
            spikes(weight_axis, time, weights.iloc[:, k].to_numpy())
            tidy_dates(weight_axis, time)
            colour = _SERIES_COLOURS[k] if k < len(_SERIES_COLOURS) else f"C{k}"
            gain_axis.plot(gain.index, gain.iloc[:, k].to_numpy(), color=colour, lw=1.1)
            angle = phase.iloc[:, k].to_numpy()
            # A NaN breaks the line where the angle wraps round.
            wraps = np.abs(np.diff(angle, prepend=angle[0])) > _PHASE_WRAP
            phase_axis.plot(phase.index, np.where(wraps, np.nan, angle), color=colour, lw=1.1)

        if is_joint:
            legend(gain_axis, [str(name) for name in weights], beside=True)
        gain_axis.set_ylim(bottom=0)
        phase_axis.set_ylim(-3.4, 3.4)
        phase_axis.set_yticks([-math.pi, 0, math.pi], [r"$-\pi$", "0", r"$\pi$"])
        phase_axis.set_xlim(gain_axis.get_xlim())
        phase_axis.set_xlabel(FREQUENCY_LABEL)
        return figure


def _visible_rows(weights: pd.DataFrame) -> pd.DataFrame:
    """Return the weights without the ends of the sample where they are too small to see."""
    sizes = weights.abs().max(axis=1).to_numpy()
    visible = np.flatnonzero(sizes >= _LEAST_VISIBLE_WEIGHT * sizes.max())
    return weights.iloc[max(visible[0] - _MARGIN_ROWS, 0) : visible[-1] + _MARGIN_ROWS + 1]


def observation_weights(
    history: History,
    model: FittedModel,
    target: tuple[int, str | None],
    row: int,
    kind: str,
    future: Floats,
) -> ObservationWeights:
    """Return the weights of the data in the estimate of one quantity at one row.

    `target` is the number of a series and the name of its component, or None for its signal.
    Within the sample, `kind` is "smoothed", "filtered" or "predicted". For a `row` after the
    sample, `future` has the regressors of the rows from the end of the sample up to that one.
    """
    column, component = target
    y = model.sample.y
    n = len(y)
    design = np.vstack([model.sample.design, future])
    view = _target_view(model, design[row : row + 1], column, component, in_sample=row < n)
    # The usual irregular is noise in the observation equation, and no state. Its estimate is the
    # observation less the signal, so `view` is then the signal, and is subtracted at the end.
    is_observation_noise = component == "irregular" and model.structure.has_irregular[column]

    # The estimate uses the observed values in the first `n_used` rows.
    n_used = min({"smoothed": n, "filtered": row + 1, "predicted": row}[kind], n)
    is_used = np.zeros((max(n_used, row + 1), model.structure.n_series), bool)
    is_used[:n_used] = ~np.isnan(y[:n_used])
    date = history.grid.labels(np.array([history.first + row]))[0]
    if row < n:
        estimate = model.moments(view, kind).mean[row, 0]
        name = f"{kind} {component or 'signal'}"
    else:
        estimate = model.project(view, n, future).mean[-1, 0]
        name = f"{component} forecast" if component else "forecast"

    weights = np.zeros_like(y)
    if is_observation_noise and not is_used[row, column]:
        # Without its own observation, the data say nothing of the irregular.
        return _labelled(history, weights, row, estimate=0.0, name=name, date=date)
    if math.isnan(estimate):
        raise ValueError(
            f"The data do not determine the {kind} {component or 'signal'} at {date}. "
            "Choose a later date, or one at which the series is open and X is known."
        )
    system = model.system(row=0, design=design[: len(is_used)])
    loading = view.W[0, 0]  # the factor of each state, for the only row of the only view
    standardised_weights = weights_of(system, is_used, loading, row)[:n_used]
    # The system is that of each series divided by its unit, and the view has a unit of its own.
    weights[:n_used] = standardised_weights * view.unit / model.scaling.unit
    if is_observation_noise:
        estimate = y[row, column] - estimate
        weights = 0.0 - weights  # unlike negating, this leaves no weight of -0.0
        weights[row, column] += 1.0
    return _labelled(history, weights, row, float(estimate), name, date)


def _target_view(
    model: FittedModel, design_row: Floats, column: int, component: str | None, in_sample: bool
) -> Views:
    """Return the single view of a series' component, and refuse a component that it lacks.

    The view is that of the signal if `component` is None, or an irregular outside the state.
    `design_row` (1, regressors) has the regressors at the date of the estimate.
    """
    structure = model.structure
    components = component_views(structure, model.scaling, design_row)
    views = stack(components, signal_views(structure, model.scaling, design_row))
    has_observation_noise = structure.has_irregular[column]
    if component is not None:
        options = [name for series, name in components.names if series == column]
        if has_observation_noise:
            options.append("irregular")
        check_option("component", component, options)

    if component is None or (component == "irregular" and has_observation_noise):
        key = (column, "signal")
    else:
        key = (column, component)
    selected = [views.names.index(key)]
    W = views.W[:, selected].copy()
    if component is None and in_sample and (column, "irregular") in views.names:
        # An irregular that is correlated with other disturbances is a state, so `signal_views`
        # includes it. It is taken out of a signal, and stays in a forecast of the series.
        W[:, 0] -= views.W[:, views.names.index((column, "irregular"))]
    return Views([key], W, views.offset[selected], views.unit[selected])


def _labelled(
    history: History, weights: Floats, row: int, estimate: float, name: str, date: Hashable
) -> ObservationWeights:
    """Return the result for the weights (n, p) of an estimate at `row`, with gain and phase."""
    n, n_series = weights.shape
    length = _TRANSFORM_LENGTH * math.ceil(n / _TRANSFORM_LENGTH)
    # Later rows have negative lags, which wrap round to the end.
    lags = (row - np.arange(n)) % length
    weights_by_lag = np.zeros((length, n_series))
    weights_by_lag[lags] = weights
    response = fft.rfft(weights_by_lag, axis=0)
    gain = np.abs(response)
    phase = np.where(gain > _NEGLIGIBLE_GAIN * gain.max(), np.angle(response), np.nan)

    def by_series(values: Floats, index: pd.Index) -> pd.Series | pd.DataFrame:
        if len(history.names) == 1:
            return pd.Series(values[:, 0], index, name=history.names[0])
        return pd.DataFrame(values, index, list(history.names))

    frequencies = pd.Index(fft.rfftfreq(length), name="frequency")
    return ObservationWeights(
        weights=by_series(weights, history.grid.labels(history.steps)),
        estimate=estimate,
        gain=by_series(gain, frequencies),
        phase=by_series(phase, frequencies),
        name=name,
        at=date,
    )
