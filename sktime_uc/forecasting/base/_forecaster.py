"""The results that every forecaster of this package offers."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sktime_uc._arguments import as_list, check_option, check_whole
from sktime_uc.analysis._decomposition import Decomposition
from sktime_uc.analysis._diagnostics import Diagnostics, diagnose
from sktime_uc.analysis._linear_residuals import linear_residuals, seasonal_periods, stamp_residuals
from sktime_uc.analysis._predictive import PredictiveTests
from sktime_uc.analysis._report import summarise
from sktime_uc.analysis._summary import Summary
from sktime_uc.analysis.plots._fan import band_levels, forecast_fan
from sktime_uc.analysis.plots._figures import Figure, check_coverage
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.base import _answers
from sktime_uc.forecasting.base._adapter import SktimeAdapter
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.forecasting.base._horizon import Horizon
from sktime_uc.forecasting.base._layout import Key
from sktime_uc.forecasting.base._residuals import predictive_tests_of
from sktime_uc.forecasting.base._selection import (
    future_split,
    labels_of,
    pick_column,
    usable,
)
from sktime_uc.model._fitted import KINDS, Moments
from sktime_uc.timeline._history import NO_REGRESSORS, Table
from sktime_uc.timeline._panel import split_regressors


class BaseUCForecaster(SktimeAdapter):
    """Parameters, components, diagnostics and the summary, for one series or for a panel."""

    @property
    def params_(self) -> pd.Series | pd.DataFrame:
        """The parameters, estimated and fixed; on a panel, a row for each series."""
        self.check_is_fitted()
        if self._panel.layout.is_single:
            return pd.Series(self._fits()[0].params, dtype=float)
        return _answers.joined(self._panel.each(_answers.parameters))

    @property
    def loglik_(self) -> float | pd.Series:
        """The diffuse log-likelihood of the data after any Box-Cox transform."""
        self.check_is_fitted()
        if self._panel.layout.is_single:
            return self._fits()[0].loglik
        return _answers.joined(self._panel.each(_answers.logliks))

    @property
    def coef_(self) -> pd.DataFrame:
        """Coefficients of regressors and interventions at the end of the sample.

        The columns are `estimate`, `std_error`, `t_value` and `p_value` (normal).
        """
        return self._stack(lambda fit: fit.coefficients())

    @property
    def failures_(self) -> pd.Series:
        """The reason for each series that `on_error="skip"` passed over."""
        self.check_is_fitted()
        return _answers.joined(self._panel.each(_answers.failures))

    def decompose(self, kind: str = "smoothed") -> Decomposition:
        """Split the data into components, at every time step of the sample.

        Parameters
        ----------
        kind : str, default "smoothed"
            `"smoothed"` uses all the data, `"filtered"` those up to each date, and
            `"predicted"` those before it.

        Returns
        -------
        Decomposition
            Without `slope`, the columns add up to the data after any Box-Cox
            transform or, if predicted, to its one-step predictions.
        """
        self.check_is_fitted()
        check_option("kind", kind, KINDS)
        past = Horizon.past(self._panel)
        return past.decomposition(past.ask(lambda fit, *_: fit.components(kind)))

    def predict_components(self, fh: Any = None, X: Any = None) -> Decomposition:
        """Forecast the components.

        Parameters
        ----------
        fh, X
            As for `predict`, but every step must lie in the future.
        """
        self.check_is_fitted()
        horizon = self._horizon(self._asked(fh))
        return horizon.decomposition(horizon.ask(_future_components, self._new_data(None, X)[1]))

    def summary(self, series: Hashable = None) -> Summary:
        """Describe the fit.

        Parameters
        ----------
        series : label, optional
            One series of a panel, as in `params_`. By default, an overview of all.
        """
        count, title = len(self._fits()), type(self).__name__
        if series is not None or count == 1:
            title += "" if series is None else f": {series}"
            fit = self._panel.select(series)
            power = fit.power if fit.link == "identity" else None
            warning = " ".join([fit.warning or "", *fit.caveats]).strip()
            return summarise(title, fit.history, power, fit.description(), warning)
        failures = self.failures_
        sections = {
            "Panel": {"Series": count, "Not fitted": len(failures)},
            "Parameters across series": self.params_.quantile([0.1, 0.5, 0.9]).T,
            "Failures": {str(name): reason for name, reason in failures.head(10).items()},
        }
        return Summary(title, sections)

    def diagnostics(
        self, series: Hashable = None, *, lags: int | None = None, residuals: str = "recursive"
    ) -> Diagnostics:
        """Measure the fit, and test the standardised one-step prediction errors.

        Parameters
        ----------
        series : label, optional
            Which series of a panel, or which column of y; a tuple for both.
        lags : int, optional
            For the autocorrelations and the Ljung-Box test. By default the root of the
            number of residuals or two seasonal periods, whichever is more, up to 100.
        residuals : str, default "recursive"
            `"recursive"` residuals use the coefficients as known at each date, and
            are independent under the model. `"gls"` residuals, of linear Gaussian
            models, use the fixed coefficients as estimated from all the data. `"stamp"`
            tests those on the rows that STAMP uses, and gives its statistics.
        """
        fit, column = self._column(series)
        if lags is not None:
            lags = check_whole("lags", lags, 1, max(len(fit.history.values) - 1, 1))
        check_option("residuals", residuals, ("recursive", "gls", "stamp"))
        if residuals == "recursive":
            errors = fit.residuals()
        else:
            make = stamp_residuals if residuals == "stamp" else partial(linear_residuals, gls=True)
            model = fit.model_for("GLS residuals, only 'recursive' ones")
            errors = make(model, seasonal_periods(fit.resolved))
        return diagnose(errors, column, labels_of(fit), fit.loglik, lags)

    def predictive_tests(
        self, y: Any = None, X: Any = None, *, last: int | None = None, series: Hashable = None
    ) -> PredictiveTests:
        """Test whether the model predicts later data as well as it did earlier data.

        The parameters are not estimated again, and the forecaster is not changed.

        Parameters
        ----------
        y, X : optional
            Data that follow the sample, as for `update`.
        last : int, optional
            Instead of new data, test this many time steps at the end of the sample.
        series : label, optional
            Which series of a panel, or which column of y; a tuple for both.
        """
        fit, column = self._column(series)
        if (y is None) == (last is None) or (y is None and X is not None):
            raise ValueError(
                "Give either y (and X) with data that follow the sample, or last= with "
                "a number of time steps at its end."
            )
        origin = fit.history.last
        if y is None:
            origin -= check_whole("last", last, 1, len(fit.history.values) - 1)
        else:
            y, X = self._new_data(y, X)
            fit = pick_column(self._panel.updated(y, X, False, self._workers())[0], series)[0]
        return predictive_tests_of(fit, column, origin)

    def plot_forecast(
        self,
        fh: Any = None,
        X: Any = None,
        coverage: float | Sequence[float] = (0.5, 0.8, 0.95),
        *,
        past: int | None = None,
        series: Hashable = None,
    ) -> Figure:
        """Draw the latest data and the forecasts, with a band for each coverage.

        Parameters
        ----------
        fh, X
            As for `predict`.
        coverage : float or list of float, default (0.5, 0.8, 0.95)
        past : int, optional
            How many time steps of data to show. By default four times the horizon,
            and at least 60.
        series : label, optional
            Which series of a panel, or which column of y; a tuple for both.
        """
        fit, column = self._column(series)
        coverages = sorted(check_coverage(share) for share in as_list(coverage))
        steps, origin, table = self._ahead(fit, fh, X)
        if past is None:
            past = max(4 * int(steps[-1] - origin), origin - int(steps[0]) + 1, 60)
        history, prediction = fit.history, fit.predict(steps, origin, table)
        data = pd.Series(history.values[:, column], labels_of(fit))
        point = pd.Series(prediction.point()[:, column], history.grid.labels(steps))
        bounds = prediction.quantiles(band_levels(coverages))[:, column]
        name = history.names[column] if series is None else series
        shown = data.iloc[-check_whole("past", past, 1) :]
        return forecast_fan("" if name is None else str(name), shown, point, bounds, coverages)

    def _fit_of(self, series: Hashable) -> Any:
        """Return the fit that `series` names, with all its columns; its class is the family's."""
        self.check_is_fitted()
        return usable(self._panel.select(series))

    def _column(self, series: Hashable) -> tuple[SeriesFit, int]:
        """Return the fit that covers the one series named, and its position there."""
        self.check_is_fitted()
        return pick_column(self._panel, series)

    def _ahead(self, fit: SeriesFit, fh: Any, X: Any) -> tuple[Ints, int, Table]:
        """Return the arguments of `fit.predict` for a user's horizon and regressors."""
        horizon, instance = self._horizon(self._asked(fh)), self._key_of(fit).instance
        return horizon.rows[instance][1], horizon.origins[instance], self._regressors(fit, X)

    def _regressors(self, fit: SeriesFit, X: Any) -> Table:
        """Return the regressors that a fit has seen, merged with those that a user gives."""
        tables = split_regressors(self._new_data(None, X)[1], self._panel.grids)
        return fit.history.X.merged(tables.get(self._key_of(fit).instance, NO_REGRESSORS))

    def _key_of(self, fit: SeriesFit) -> Key:
        return next(key for key, other in self._panel.fits.items() if other is fit)

    def _get_fitted_params(self) -> dict[str, Any]:
        fitted = super()._get_fitted_params()
        return fitted | dict(fitted["params"].items())

    def _fits(self) -> list[SeriesFit]:
        self.check_is_fitted()
        return list(self._panel.fits.values())

    def _by_row(self, question: Callable[[Any], Floats], width: int = 1) -> tuple[pd.Index, Floats]:
        """Join the rows (n, width) of each fit; a series that was not fitted gets NaN."""

        def ask(fit: SeriesFit, *_: object) -> Floats:
            blank = np.full((len(fit.history.values), width), np.nan)
            return question(fit) if fit.error is None else blank

        self.check_is_fitted()
        past = Horizon.past(self._panel)
        return past.assemble(past.ask(ask))

    def _table_by_row(self, question: Callable[[Any], Floats], names: pd.Index) -> pd.DataFrame:
        """Label such rows; with several columns in y, by pairs of column and name."""
        (index, values), layout = self._by_row(question, len(names)), self._panel.layout
        if layout.split_columns:
            names = pd.MultiIndex.from_product([layout.columns.to_flat_index(), names])
        return pd.DataFrame(values, index, names)

    def _stack(self, table_of: Callable[[Any], pd.DataFrame]) -> pd.DataFrame:
        """Join a table for each series that was fitted, under the labels of the series."""
        tables = [table_of(fit) for fit in self._fits() if fit.error is None]
        if self._panel.layout.is_single:
            return tables[0]
        index = self._series_index()[[fit.error is None for fit in self._fits()]]
        return pd.concat(tables, keys=index, names=index.names)

    def _series_index(self) -> pd.Index:
        return self._panel.layout.index(list(self._panel.fits))


def _future_components(fit: SeriesFit, steps: Ints, origin: int, X: Table) -> Moments:
    cure = "Use decompose() for the components of the sample."
    return fit.future_components(future_split(fit, steps, origin, cure), X)
