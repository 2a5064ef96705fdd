"""The analyst's tools for periodic models: tables and plots by day."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd

from sktime_uc._arguments import as_list, check_option, check_whole
from sktime_uc.analysis.plots._figures import Figure
from sktime_uc.forecasting.base._forecaster import BaseUCForecaster
from sktime_uc.forecasting.base._parallel import Workers
from sktime_uc.forecasting.base._selection import future_split
from sktime_uc.forecasting.base.interface._config import obeys_warnings_config
from sktime_uc.forecasting.periodic import _report
from sktime_uc.forecasting.periodic._fit import PeriodicFit
from sktime_uc.forecasting.periodic._holt_winters import holt_winters
from sktime_uc.model._boxcox import restore, transform
from sktime_uc.model._sample import Sample
from sktime_uc.timeline._history import NO_REGRESSORS

_MOST_PANELS = 40


@obeys_warnings_config
class PeriodicAnalyst(BaseUCForecaster):
    """A forecaster whose fits are instances of `PeriodicFit`.

    On a panel, each tool takes `series`: a label as in `params_`.
    """

    def params_by_day(self, series: Hashable = None) -> pd.DataFrame:
        """Return a row for each day: its observations, its parameters, and a note.

        The note says where a day borrows data, falls back to a simpler model, or
        cannot determine a regressor's effect.
        """
        return self._fit_of(series).by_day()

    def periodic_statistics(
        self, of: str = "residuals", lags: Sequence[int] | None = None, series: Hashable = None
    ) -> pd.DataFrame:
        """Return each day's count, mean, standard deviation and autocorrelations.

        Parameters
        ----------
        of : str, default "residuals"
            `"data"`; `"changes"` over one season of the subseries, which for days of the
            month is a year; or `"residuals"`, the one-step errors. All are taken after
            any Box-Cox transform.
        lags : list of int, optional
            In model days. By default 1 and 2 days, 1 to 3 cycles, and one season.
        series : label, optional
        """
        check_option("of", of, ("data", "changes", "residuals"))
        fit = self._fit_of(series)
        history, period, season = fit.history, fit.folding.period, _season(fit)
        values = fit.subseries(transform(history.values[:, 0], fit.power))
        if of == "changes":
            values = values - _report.lagged(values, season * period)
        if of == "residuals":
            predicted = fit.predict(history.steps, history.last, history.X).mean[:, 0]
            values = values - fit.subseries(predicted)
        if lags is None:
            lags = sorted({1, 2, period, 2 * period, 3 * period, season * period})
        lags = [check_whole("A lag", lag, 1) for lag in as_list(lags)]
        return _report.periodic_statistics(values, lags)

    def forecast_weights(
        self, fh: Any = None, X: Any = None, series: Hashable = None
    ) -> pd.DataFrame:
        """Return the weight of each past observation in each forecast.

        Rows are the dates of the sample, and columns those of `fh`. A forecast is the
        weighted sum of the data, after any Box-Cox transform.
        """
        fit = self._fit_of(series)
        steps, origin, table = self._ahead(fit, fh, X)
        grid = fit.history.grid
        future_split(fit, steps, origin, "Fit to the data before it.")
        weights = np.column_stack([fit.weights(step, origin, table) for step in steps])
        return pd.DataFrame(weights, grid.labels(fit.history.steps), grid.labels(steps))

    def errors_by_day(self, y: Any, X: Any = None, series: Hashable = None) -> pd.DataFrame:
        """Compare one-step forecasts of later data with those of two simple methods.

        The forecaster is not changed, and its parameters are held fixed.

        Parameters
        ----------
        y, X
            Data that follow the sample, as for `update`.
        series : label, optional

        Returns
        -------
        DataFrame
            Root mean squared errors for each day and for `"all"`, over the dates that every
            method forecasts: `model`, `holt_winters` (additive, on each subseries) and
            `random_walk` (the same day one season earlier; for days of the month, a year).
        """
        end = self._fit_of(series).history.last
        y, X = self._new_data(y, X)
        fit = cast(PeriodicFit, self._panel.updated(y, X, False, Workers()).select(series))
        history, season = fit.history, _season(fit)
        later = history.steps > end
        if not later.any():
            raise ValueError("y has no rows after the sample. Fit to the earlier data only.")
        predicted = fit.predict(history.steps, history.last, NO_REGRESSORS).point()[:, 0]
        # Holt-Winters gets the same borrowed values and the same transform as the model.
        flat = Sample(transform(history.values, fit.power), np.zeros((0, 0)), history.first)
        whole = replace(fit.folded, flat=flat)
        training = replace(whole, origin=end)
        smoothed = [
            holt_winters(whole.sources([day])[1][:, 0], training.sources([day])[1][:, 0], season)
            for day in fit.day_specs
        ]
        values = history.values[:, 0]
        forecasts = {
            "model": fit.subseries(predicted),
            "holt_winters": restore(np.column_stack(smoothed), fit.power),
            "random_walk": _report.lagged(fit.subseries(values), season * fit.folding.period),
        }
        return _report.errors_by_day(fit.subseries(np.where(later, values, np.nan)), forecasts)

    def plot_periodic_statistics(
        self, of: str = "residuals", lags: Sequence[int] | None = None, series: Hashable = None
    ) -> Figure:
        """Draw the table of `periodic_statistics`."""
        return _report.plot_statistics(self.periodic_statistics(of, lags, series))

    def plot_forecast_weights(
        self, fh: Any = None, X: Any = None, series: Hashable = None
    ) -> Figure:
        """Draw `forecast_weights`, in a panel for each step of `fh`."""
        weights, fit = self.forecast_weights(fh, X, series), self._fit_of(series)
        _check_panels(weights.shape[1], "fh")
        days = fit.folding.place(fit.history.grid.locate(weights.columns)[0])[1] + 1
        labels = zip(weights.columns.astype(str), days, strict=True)
        return _report.plot_weights(weights, [f"{date}, day {day}" for date, day in labels])

    def plot_subseries(self, days: Sequence[int] | None = None, series: Hashable = None) -> Figure:
        """Draw the data and the smoothed level of some days, by default of all."""
        fit = self._fit_of(series)
        history, period = fit.history, fit.folding.period
        chosen = range(1, period + 1) if days is None else as_list(days)
        _check_panels(len(chosen), "days")
        names, mean, _ = fit.components("smoothed")
        frame = pd.DataFrame(mean, history.grid.labels(history.steps), [name for _, name in names])
        frame["observed"] = transform(history.values[:, 0], fit.power)
        own = fit.subseries_of_rows + 1
        return _report.plot_subseries(
            {day: frame[own == check_whole("A day", day, 1, period)] for day in chosen}
        )


def _season(fit: PeriodicFit) -> int:
    """Return the cycles in a season of the subseries; one if they have none."""
    return round(next(iter(fit.folding.seasons(fit.history.grid)), 1))


def _check_panels(count: int, argument: str) -> None:
    if not 0 < count <= _MOST_PANELS:
        raise ValueError(f"Choose from 1 to {_MOST_PANELS} panels with {argument}, not {count}.")
