"""The analyst's tools for periodic models: tables and plots by day.

These methods check a user's arguments, and lay out the data and the fit's results as arrays of
cycles by days. `_report.py` then computes the statistics and draws them.

A *day* is a position in a *cycle*, such as a month, and its values are its *subseries*. *Model
days* also count the days that a short month lacks. *Steps* number the real dates consecutively.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd

from sktime_uc._arguments import as_list, check_option, check_whole
from sktime_uc.analysis.plots._figures import Figure
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.base._forecaster import BaseUCForecaster
from sktime_uc.forecasting.base._parallel import Workers
from sktime_uc.forecasting.base._selection import future_split
from sktime_uc.forecasting.base.interface._config import obeys_warnings_config
from sktime_uc.forecasting.periodic import _report
from sktime_uc.forecasting.periodic._fit import PeriodicFit
from sktime_uc.forecasting.periodic._holt_winters import holt_winters
from sktime_uc.model._boxcox import inverse_boxcox, transform
from sktime_uc.model._sample import Sample
from sktime_uc.timeline._history import NO_REGRESSORS

# The most panels in one figure. Chosen by judgement, to leave room for the 31 days of a month.
_MOST_PANELS = 40


@obeys_warnings_config
class PeriodicAnalyst(BaseUCForecaster):
    """The tools that `PeriodicUCForecaster` adds to those of all forecasters.

    On a panel, each tool takes `series`: a label as in `params_`.
    """

    def params_by_day(self, series: Hashable = None) -> pd.DataFrame:
        """Return a row for each day: its observations, its parameters, and a note.

        The note says where a day borrows data, falls back to a simpler model, or
        cannot determine a regressor's effect.
        """
        return self._fit_of(series).params_by_day()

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
            One series of a panel, as in `params_`.
        """
        check_option("of", of, ("data", "changes", "residuals"))
        fit = self._fit_of(series)
        history = fit.history
        n_days = fit.folding.period
        seasonal_lag = _seasonal_period(fit) * n_days
        values = fit.by_cycle_and_day(transform(history.values[:, 0], fit.power))
        if of == "changes":
            values = values - _report.lagged(values, seasonal_lag)
        elif of == "residuals":
            predicted = fit.predict(history.steps, history.last, history.X).transformed_mean[:, 0]
            values = values - fit.by_cycle_and_day(predicted)
        if lags is None:
            lags = sorted({1, 2, n_days, 2 * n_days, 3 * n_days, seasonal_lag})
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
        steps, origin, regressors = self._ahead(fit, fh, X)
        future_split(fit, steps, origin, "Fit to the data before it.")  # refuses past steps
        weights = np.column_stack([fit.weights(step, origin, regressors) for step in steps])
        grid = fit.history.grid
        return pd.DataFrame(weights, grid.labels(fit.history.steps), grid.labels(steps))

    def errors_by_day(self, y: Any, X: Any = None, series: Hashable = None) -> pd.DataFrame:
        """Compare one-step forecasts of later data with those of two simple methods.

        The forecaster is not changed, and its parameters are held fixed.

        Parameters
        ----------
        y, X
            Data that follow the sample, as for `update`.
        series : label, optional
            One series of a panel, as in `params_`.

        Returns
        -------
        DataFrame
            Root mean squared errors for each day and for `"all"`, over the dates that every
            method forecasts: `model`, `holt_winters` (additive, on each subseries) and
            `random_walk` (the same day one season earlier; for days of the month, a year).
        """
        last_fitted = self._fit_of(series).history.last
        y, X = self._new_data(y, X)
        update_params = False
        updated_panel = self._panel.updated(y, X, update_params, Workers())
        fit = cast(PeriodicFit, updated_panel.select(series))
        history = fit.history
        is_later = history.steps > last_fitted
        if not is_later.any():
            raise ValueError("y has no rows after the sample. Fit to the earlier data only.")

        values = history.values[:, 0]
        predicted = fit.predict(history.steps, history.last, NO_REGRESSORS).point()[:, 0]
        seasonal_lag = _seasonal_period(fit) * fit.folding.period
        forecasts = {
            "model": fit.by_cycle_and_day(predicted),
            "holt_winters": _holt_winters_by_day(fit, last_fitted),
            "random_walk": _report.lagged(fit.by_cycle_and_day(values), seasonal_lag),
        }
        actual = fit.by_cycle_and_day(np.where(is_later, values, np.nan))
        return _report.errors_by_day(actual, forecasts)

    def plot_periodic_statistics(
        self, of: str = "residuals", lags: Sequence[int] | None = None, series: Hashable = None
    ) -> Figure:
        """Draw the table of `periodic_statistics`."""
        return _report.plot_statistics(self.periodic_statistics(of, lags, series))

    def plot_forecast_weights(
        self, fh: Any = None, X: Any = None, series: Hashable = None
    ) -> Figure:
        """Draw `forecast_weights`, in a panel for each step of `fh`."""
        weights = self.forecast_weights(fh, X, series)
        _check_panels(len(weights.columns), "fh")
        fit = self._fit_of(series)
        steps, _ = fit.history.grid.locate(weights.columns)
        _, days = fit.folding.place(steps)
        dates = weights.columns.astype(str)
        titles = [f"{date}, day {day + 1}" for date, day in zip(dates, days, strict=True)]
        return _report.plot_weights(weights, titles)

    def plot_subseries(self, days: Sequence[int] | None = None, series: Hashable = None) -> Figure:
        """Draw the data and the smoothed level of some days, counted from 1; by default of all."""
        fit = self._fit_of(series)
        history = fit.history
        n_days = fit.folding.period
        chosen = range(1, n_days + 1) if days is None else as_list(days)
        _check_panels(len(chosen), "days")

        components = fit.components("smoothed")
        names = [name for _, name in components.names]
        frame = pd.DataFrame(components.mean, history.grid.labels(history.steps), names)
        frame["observed"] = transform(history.values[:, 0], fit.power)
        day_of_rows = fit.subseries_of_rows + 1
        frames_by_day = {
            day: frame[day_of_rows == check_whole("A day", day, 1, n_days)] for day in chosen
        }
        return _report.plot_subseries(frames_by_day)


def _seasonal_period(fit: PeriodicFit) -> int:
    """Return the first seasonal period of the subseries, in cycles; one if they have none."""
    periods = fit.folding.seasons(fit.history.grid)
    return round(periods[0]) if periods else 1


def _holt_winters_by_day(fit: PeriodicFit, last_trained: int) -> Floats:
    """Return one-step Holt-Winters forecasts (cycles, days), trained up to a time step.

    The method gets the same Box-Cox transform as the model, and where the model fills a day's gaps
    from another day, the same values.
    """
    history = fit.history
    no_design = np.zeros((0, 0))
    flat = Sample(transform(history.values, fit.power), no_design, history.first)
    whole = replace(fit.folded, flat=flat)
    training = replace(whole, origin=last_trained)
    n_seasons = _seasonal_period(fit)
    forecasts = []
    for day_spec in fit.day_specs:
        all_values = whole.subseries([day_spec]).y[:, 0]
        training_values = training.subseries([day_spec]).y[:, 0]
        forecasts.append(holt_winters(all_values, training_values, n_seasons))
    return inverse_boxcox(np.column_stack(forecasts), fit.power)


def _check_panels(n_panels: int, argument: str) -> None:
    if not 0 < n_panels <= _MOST_PANELS:
        raise ValueError(f"Choose from 1 to {_MOST_PANELS} panels with {argument}, not {n_panels}.")
