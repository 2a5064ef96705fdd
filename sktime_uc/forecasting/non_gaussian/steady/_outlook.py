"""Whether the forecasts of a model with a log or logit link run away.

The *signal* is the sum of the components. If it is normal with the variance v, that lifts the mean
of its exponential by the factor exp(v / 2). Forecasts *run away* if such uncertainty, rather than
growth that the data show, takes their mean far above all data. Forecasts and data are compared as
*rates*: y for each unit of exposure, or for each trial.

`horizon` is always the number of steps that users typically forecast at the series' frequency.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from sktime_uc.engine._system import DIFFUSE, Floats
from sktime_uc.forecasting.non_gaussian._model import NonGaussianModel
from sktime_uc.model._structure import Structure
from sktime_uc.model._views import stack

# The numbers below are chosen by judgement.
# Forecasts are checked over so many horizons, if the series is that long.
_N_HORIZONS = 3
# A forecast is far above all data from this multiple of the largest observed rate.
_HIGH_MULTIPLE = 2.5
# Growth is sure if the signal lies so many standard deviations above the largest observed rate.
_SURE_GROWTH = 2
# From this variance of the signal, which lifts the mean by a factor of e, no growth is trusted.
_LARGE_VARIANCE = 2.0
# The nonstationary variance of the log-rate must be below this, on average over one horizon.
_MOST_NONSTATIONARY_VARIANCE = 0.7
# An update that raises the highest forecast by more than this factor is no steady growth.
_SUDDEN_RISE = 1.5


class _Outlook(NamedTuple):
    """What a model forecasts from its last observation on. The arrays are (steps,)."""

    relative_rate: Floats  # the expected rate over the largest observed one
    relative_signal: Floats  # the signal's mean, less the logarithm of that largest rate
    signal_variance: Floats
    nonstationary_variance: Floats  # of the log-rate, from the states that start diffuse
    horizon: int

    @property
    def peak(self) -> float:
        """The highest relative rate within one horizon."""
        return self.relative_rate[: self.horizon].max()

    @property
    def runs_away(self) -> bool:
        """Whether uncertainty takes the mean far above all data at some step."""
        # The negations make NaN count as too large.
        is_high = ~(self.relative_rate < _HIGH_MULTIPLE)
        has_large_variance = ~(self.signal_variance < _LARGE_VARIANCE)
        is_soon = np.arange(len(self.relative_rate)) < self.horizon
        is_unsure = self.relative_signal < _SURE_GROWTH * np.sqrt(self.signal_variance)
        return bool((is_high & (has_large_variance | (is_soon & is_unsure))).any())


def forecasts_are_bounded(model: NonGaussianModel, horizon: int) -> bool:
    """Tell whether a model's forecasts neither run away nor are too uncertain to be of use."""
    if not model.mode.has_converged or model.variational_has_failed:
        return False
    outlook = _outlook_of(model, horizon)
    if outlook.runs_away:
        return False
    # A season without events may well have an uncertain log-rate, so the rates are the weights.
    weights = outlook.relative_rate[:horizon]
    variances = outlook.nonstationary_variance[:horizon]
    return bool(weights @ variances < _MOST_NONSTATIONARY_VARIANCE * weights.sum())


def update_diverges(before: NonGaussianModel, after: NonGaussianModel, horizon: int) -> bool:
    """Tell whether new data make the forecasts run away, or leap up, at the old parameters.

    `before` and `after` are the model without and with those data.
    """
    outlook = _outlook_of(after, horizon)
    if outlook.runs_away:
        return True
    if outlook.peak < _HIGH_MULTIPLE:
        return False
    # Variances that are too small for a shock turn it into growth that seems sure.
    return bool(outlook.peak > _SUDDEN_RISE * _outlook_of(before, horizon).peak)


def _outlook_of(model: NonGaussianModel, horizon: int) -> _Outlook:
    """Forecast from the last observation, with typical regressors and one unit of exposure."""
    observed_rows = np.flatnonzero(model.signal.is_observed)
    model = model.on_first_rows(observed_rows[-1] + 1)
    n_steps = min(_N_HORIZONS * horizon, max(horizon, len(observed_rows)))
    recent_design = model.sample.design[observed_rows[-horizon:]]
    design = _typical_design(model.structure, recent_design, n_steps)

    # Two linear combinations W alpha are forecast: the signal, and its part from diffuse states.
    signal = model.signal_views(design)
    is_diffuse = model.structure.system_map.start == DIFFUSE
    nonstationary_part = signal._replace(W=np.where(is_diffuse, signal.W, 0.0))
    forecast = model.project(stack(signal, nonstationary_part), design, is_variational=True)
    signal_mean = forecast.mean[:, 0]
    signal_variance, nonstationary_variance = forecast.variance.T
    if model.distribution.link == "logit":
        # The delta method, from the log-odds to the logarithm of the probability.
        nonstationary_variance = nonstationary_variance * expit(-signal_mean) ** 2

    data = model.posterior.data
    largest_rate = (data.y / data.size).max()
    with np.errstate(all="ignore"):
        rate, _ = model.distribution.moments(signal_mean, signal_variance, np.ones(n_steps))
    return _Outlook(
        relative_rate=rate / largest_rate,
        relative_signal=signal_mean - np.log(largest_rate),
        signal_variance=signal_variance,
        nonstationary_variance=nonstationary_variance,
        horizon=horizon,
    )


def _typical_design(structure: Structure, recent: Floats, n_steps: int) -> Floats:
    """Return stand-ins (steps, regressors) for the future regressors, from their recent rows.

    Each is held at its median, except for the times that seasonals read, which repeat.
    """
    # A view has `weigh` if it turns a time, its regressor, into the loadings of a seasonal.
    clocks = [view.regressor for block in structure.blocks for view in block.views if view.weigh]
    is_clock = [regressor in clocks for regressor in structure.regressors]
    repeated = recent[np.arange(n_steps) % len(recent)]
    return np.where(is_clock, repeated, np.median(recent, axis=0))
