"""From the arguments of a non-Gaussian forecaster and a labelled series to its fit.

A stated trend is fitted as it is. With `trend="auto"` and a link that lets forecasts run away,
the *steady model* of `steady/` can take the place of the usual one. The fit is

1. the steady model with level breaks, if the series has significant jumps;
2. or else the usual model, if counts are not sparse and its forecasts stay bounded;
3. or else the steady model without breaks.

A steady model gets a slope if it clearly grows. Any search for interventions comes last.

The *signal* is the sum of the components. The *slots* are the components that the arguments state,
the *spec* is what the data add to those, and the two make a *structure*: the model without
parameter values or data. `TrendChoice()` with no arguments stands for the model as stated.
"""

import contextlib
import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sktime_uc._errors import CANNOT_FIT, FitError
from sktime_uc.analysis._linear_residuals import seasonal_periods
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.base._contract import Method
from sktime_uc.forecasting.base._design import sample_of, spec_of
from sktime_uc.forecasting.base.interventions._trials import search_by_trial
from sktime_uc.forecasting.non_gaussian._fit import NonGaussianFit
from sktime_uc.forecasting.non_gaussian._model import NonGaussianModel, signal_structure
from sktime_uc.forecasting.non_gaussian._search import NonGaussianSpec
from sktime_uc.forecasting.non_gaussian._settings import NonGaussianSettings
from sktime_uc.forecasting.non_gaussian.distributions._base import Observations
from sktime_uc.forecasting.non_gaussian.steady._breaks import propose_breaks, significant_breaks
from sktime_uc.forecasting.non_gaussian.steady._choice import TrendChoice, usual_horizon
from sktime_uc.forecasting.non_gaussian.steady._drift import has_kept_rising, has_significant_slope
from sktime_uc.forecasting.non_gaussian.steady._events import is_sparse
from sktime_uc.forecasting.non_gaussian.steady._outlook import forecasts_are_bounded
from sktime_uc.forecasting.non_gaussian.steady._structure import settings_for, steady_structures
from sktime_uc.model._data_spec import DataSpec, FoundEvents
from sktime_uc.model._slots import Slots
from sktime_uc.model._structure import Structure, structure_of
from sktime_uc.timeline._history import History, Table


class _CheckedSeries(NamedTuple):
    """A series whose values and sizes have been checked against the distribution."""

    history: History  # with a gap wherever the size is zero
    size: Floats  # (n,): the exposure or the number of trials
    spec: DataSpec  # what the data contribute to the model

    @property
    def is_observed(self) -> np.ndarray:
        return ~np.isnan(self.history.values[:, 0])

    @property
    def observations(self) -> Observations:
        is_observed = self.is_observed
        return Observations(self.history.values[is_observed, 0], self.size[is_observed])


@dataclass(frozen=True)
class NonGaussianMethod(NonGaussianSettings, Method):
    """Fits by Laplace's approximation, corrected by importance sampling if there are draws."""

    def fit(self, history: History, previous: NonGaussianFit | None = None) -> NonGaussianFit:
        if self.chooses_trend:
            fit = self._choose_and_fit(history, previous)
        else:
            fit = self._fit(history, TrendChoice(), previous)
        return search_by_trial(fit, [self.slots.search])

    def restore(self, history: History, record: dict[str, Any]) -> NonGaussianFit:
        spec = DataSpec.from_record(record["spec"])
        choice = TrendChoice(**record["choice"])
        settings = settings_for(self, choice, history.grid)
        structure, _ = _structures(settings.slots, spec, choice)
        sample, size = settings.sample_and_sizes(structure, history)
        model = NonGaussianModel.from_record(
            structure, settings.family, sample, size, record["model"]
        )
        return NonGaussianFit(settings, history, spec, model, choice)

    def _choose_and_fit(self, history: History, previous: NonGaussianFit | None) -> NonGaussianFit:
        """Choose between the usual and the steady model, as the header lists."""
        series = _read_series(self, history)
        horizon = usual_horizon(history.grid)
        with_breaks = TrendChoice(
            trend="level", horizon=horizon, breaks=self._proposed_breaks(series)
        )
        steady = self._fit_significant_breaks(history, with_breaks, previous)
        if steady is not None:
            return self._with_slope_if_growing(steady, previous)

        usual_structure = signal_structure(self.slots, series.spec)
        if not is_sparse(self.family, series.observations, usual_structure):
            with contextlib.suppress(*CANNOT_FIT):  # the steady model may yet succeed
                usual = self._fit(history, TrendChoice(), previous)
                if forecasts_are_bounded(usual.model, horizon):
                    return usual

        steady = self._fit(history, TrendChoice(trend="level", horizon=horizon), previous)
        return self._with_slope_if_growing(steady, previous)

    def _proposed_breaks(self, series: _CheckedSeries) -> tuple[int, ...]:
        """Return the time steps at which the level may jump."""
        data = series.observations
        rough_signal = self.family.at_start_values(data.y, error_std=1.0).initial_sites(data).centre
        periods = seasonal_periods(self.slots.resolve(series.spec)).values()
        observed_steps = series.history.steps[series.is_observed]
        return tuple(observed_steps[propose_breaks(rough_signal, periods)].tolist())

    def _fit_significant_breaks(
        self, history: History, choice: TrendChoice, previous: NonGaussianFit | None
    ) -> NonGaussianFit | None:
        """Fit the steady model, dropping breaks until all are significant; None if none is left."""
        with contextlib.suppress(*CANNOT_FIT):  # as when a regressor marks the same date
            while choice.breaks:
                fit = self._fit(history, choice, previous)
                significant = significant_breaks(fit.model, choice, history.grid)
                if significant == choice.breaks:
                    return fit
                choice = choice._replace(breaks=significant)
        return None

    def _with_slope_if_growing(
        self, steady: NonGaussianFit, previous: NonGaussianFit | None
    ) -> NonGaussianFit:
        if has_kept_rising(steady.model, steady.choice):
            with_slope = self._fit(steady.history, steady.choice._replace(trend="drift"), previous)
            if has_significant_slope(with_slope.model, steady.choice.horizon):
                return with_slope
        return steady

    def _fit(
        self, history: History, choice: TrendChoice, previous: NonGaussianFit | None
    ) -> NonGaussianFit:
        """Estimate the chosen model. A `previous` fit gives a start if its choice was the same."""
        settings = settings_for(self, choice, history.grid)
        series = _read_series(settings, history)
        structure, pilot_structure = _structures(settings.slots, series.spec, choice)
        self.check_draws(structure, history)
        previous_model = None
        if previous is not None and previous.choice == choice:
            previous_model = previous.model
        unfitted = NonGaussianSpec(
            structure, pilot_structure, settings.family, settings.limits, self.sampler
        )
        model = unfitted.fit(sample_of(structure, series.history), series.size, previous_model)
        if not math.isfinite(model.loglik):
            raise FitError(
                "The most probable signal was not found, so the model has no likelihood. Look "
                "for extreme values in y, free a parameter that is fixed, or simplify the model."
            )
        refit = partial(self._fit_with_interventions, choice)
        return NonGaussianFit(settings, history, series.spec, model, choice, refit=refit)

    def _fit_with_interventions(
        self, choice: TrendChoice, history: History, found: FoundEvents
    ) -> NonGaussianFit:
        return replace(self, found=found)._fit(history, choice, previous=None)


def _read_series(settings: NonGaussianSettings, history: History) -> _CheckedSeries:
    """Check a series, and find its spec. The column of X that holds the sizes is no regressor."""
    checked, size = settings.checked_history(history)
    size_column = settings.size_column
    if np.isnan(checked.values).all():
        raise FitError(f"Column {size_column!r} of X is zero wherever y is observed.")
    regressors = {name: x for name, x in history.X.columns.items() if name != size_column}
    without_sizes = replace(checked, X=Table(history.X.steps, regressors))

    # `spec_of` filters a linear model, which needs noise in the place of the distribution's.
    slots = replace(settings.slots, irregular=True)
    # The spec lists the interventions found so far; None says that there is no search for any.
    found = None if slots.search is None else settings.found

    def build(spec: DataSpec) -> Structure:
        return structure_of(slots, spec._replace(found=found))

    spec = spec_of(slots, without_sizes, build)
    return _CheckedSeries(checked, size, spec._replace(found=found))


def _structures(slots: Slots, spec: DataSpec, choice: TrendChoice) -> tuple[Structure, Structure]:
    """Return two structures: for the signal, and for the signal plus Gaussian noise."""
    if choice.is_steady:
        return steady_structures(slots, spec)
    return signal_structure(slots, spec), structure_of(replace(slots, irregular=True), spec)
