"""The draw under which shocks are looked for, and its calls to `auto/shocks/`.

A *draw* is one value of the model's parameters and of its Box-Cox power. *Shocks* are outliers
and level breaks. They are searched for under one likely draw, the *pilot*, and then hold for all.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.auto._periods import seasonals_of
from sktime_uc.forecasting.auto._structure import AutoForm
from sktime_uc.forecasting.auto.gaussian._data import NEGATIVE, GaussianData
from sktime_uc.forecasting.auto.gaussian._filters import Draws, FastFilter, change_moments
from sktime_uc.forecasting.auto.shocks import (
    NO_SHOCKS,
    ForecastAdjustment,
    SearchedModel,
    Shocks,
    ShockSettings,
    adjust_forecast,
    find,
)
from sktime_uc.model._boxcox import inverse_boxcox


class Pilot(NamedTuple):
    """One draw, under which the series is searched afresh whenever its data change."""

    values: Floats  # the model's parameters, in the order of `AutoStructure.inputs`
    power: float
    first_searched: int  # no earlier row is searched
    fitted_shocks: Shocks  # what it found when the model was fitted, before any update
    fitted_rows: int  # the number of rows then
    settings: ShockSettings

    def with_shocks(self, data: GaussianData, is_trial: bool = False) -> GaussianData:
        """Return the data with the shocks that this draw finds; `is_trial` needs less evidence."""
        plain = replace(data, shocks=NO_SHOCKS)

        def model_from(start: int) -> SearchedModel:
            transformed, _ = plain.transformed(slice(start, None), np.array([self.power]))
            y = transformed[0]
            moments = change_moments(data.form.structure(), self.values[None])
            regressors = data.form.standardised_regressors(data.scaling, data.sample.design[start:])
            return SearchedModel(
                y,
                moments.autocovariances(len(y) - 1),
                regressors,
                moments.coefficient_sizes[0],
                data.form.spec.periods,
            )

        shocks = find(
            plain.y, model_from, self.first_searched, data.shocks, self.settings, is_trial
        )
        return replace(data, shocks=shocks)

    def forecast_adjustment(self, data: GaussianData) -> ForecastAdjustment:
        """Return what the latest shocks in the data mean for a forecast."""
        if data.shocks == NO_SHOCKS:
            return ForecastAdjustment()
        correlation = self._change_correlation(data.form)
        return adjust_forecast(data.shocks, data.y, correlation, self.settings)

    def imputed(self, data: GaussianData) -> GaussianData:
        """Return the data with this draw's estimates in the place of gaps and outliers.

        The fast filter needs a regressor for each gap, so it filters the result more quickly.
        """
        sample = data.sample._replace(y=data.y[:, None])  # the outliers become gaps
        data = replace(data, sample=sample, shocks=Shocks(outliers=(), breaks=data.shocks.breaks))
        data = data.part(data.start, len(data.y))
        rows = np.arange(len(data.y))
        gaps = np.flatnonzero(np.isnan(data.y))
        before_gaps = np.maximum.accumulate(rows * ~np.isnan(data.y))[gaps]

        transformed, _ = data.transformed(slice(None), np.array([self.power]))
        # Only the general filter reads `n_breaks`. The fast one goes by `break_steps`.
        draws = Draws(
            data.form,
            data.scaling,
            self.values[None],
            transform_of_draw=np.zeros(1, np.int64),
            n_breaks=0,
        )
        break_steps = data.shocks.break_steps(rows)
        filtered = FastFilter.of(draws).advance(transformed, data.sample.design, break_steps).after
        assert isinstance(filtered, FastFilter)
        # The filter fills a gap with the value before it, and estimates the error of doing so.
        estimates = transformed[0, before_gaps] - filtered.gap_errors()
        if data.sign == NEGATIVE:
            estimates = data.scaling.centre + data.scaling.unit * estimates
        else:
            estimates = data.scaling.unit * inverse_boxcox(estimates, self.power)

        y = data.y.copy()
        y[gaps] = estimates.clip(np.nanmin(y), np.nanmax(y))
        return replace(data, sample=data.sample._replace(y=y[:, None]), imputed_rows=tuple(gaps))

    def moved(self, by: int) -> "Pilot":
        """Return the pilot for a sample with so many more rows at its beginning."""
        return self._replace(
            first_searched=self.first_searched + by, fitted_shocks=self.fitted_shocks.moved(by)
        )

    def record(self) -> dict[str, Any]:
        """Return all but the settings as plain data."""
        record = self._asdict() | {"fitted_shocks": tuple(self.fitted_shocks)}
        del record["settings"]
        return record

    @classmethod
    def from_record(cls, record: dict[str, Any], settings: ShockSettings) -> "Pilot":
        """Undo `record`."""
        pilot = cls(**record, settings=settings)
        # A copy, because an array that was mapped from a file is read-only.
        values = np.array(pilot.values)
        return pilot._replace(values=values, fitted_shocks=Shocks(*pilot.fitted_shocks))

    def _change_correlation(self, form: AutoForm) -> float:
        """Return the correlation of successive changes, without the drift and the seasonals."""
        structure = form.structure()
        left_out = {"drift", *seasonals_of(form.spec)}
        is_left_out = [drawn.is_variance and drawn.part in left_out for drawn in structure.inputs]
        moments = change_moments(structure, np.where(is_left_out, 0.0, self.values)[None])
        variance, covariance = moments.autocovariances(n_lags=2)
        return float(covariance / variance)
