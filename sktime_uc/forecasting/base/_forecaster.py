"""The base class of every forecaster, with the results that they all offer.

This file holds the public methods and their documentation. A method finds the fit that the
user names, turns labels into steps, and leaves the work to that fit or to `tools/`.

A *step* is a time label turned into an integer, and `fit.history` holds a fit's data on their
steps. `_panel` has the fits by key, even for a single series. An *instance* is one set of outer
index labels, such as a shop. A `Horizon` has the steps wanted of each instance, and
`Horizon.past` those of the whole sample. A `Split` cuts steps into past and future at the
*origin*, the last step whose value a forecast may use.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sktime_uc._arguments import as_list, check_option, check_whole
from sktime_uc.analysis._arima import ARIMAForm, arima_form
from sktime_uc.analysis._auxiliary import AuxiliaryResiduals, auxiliary_residuals
from sktime_uc.analysis._decomposition import Decomposition
from sktime_uc.analysis._diagnostics import Diagnostics, diagnose
from sktime_uc.analysis._estimation import EstimationReport
from sktime_uc.analysis._final_state import FinalState
from sktime_uc.analysis._impact import Impact, impact_of
from sktime_uc.analysis._predictive import PredictiveTests
from sktime_uc.analysis._report import summarise
from sktime_uc.analysis._summary import Summary
from sktime_uc.analysis._weights import ObservationWeights
from sktime_uc.analysis.plots._fan import band_levels
from sktime_uc.analysis.plots._figures import Figure, check_coverage
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.base import _answers
from sktime_uc.forecasting.base._adapter import SktimeAdapter
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.forecasting.base._horizon import Horizon
from sktime_uc.forecasting.base._layout import Key
from sktime_uc.forecasting.base._likelihood_fit import is_linear
from sktime_uc.forecasting.base._residuals import predictive_tests_of
from sktime_uc.forecasting.base._selection import (
    ForecastRequest,
    future_split,
    labels_of,
    observed_series,
    pick_column,
    usable,
    values_after_sample,
    without_own_lags,
)
from sktime_uc.forecasting.base._split import Split
from sktime_uc.forecasting.base.interface._config import obeys_warnings_config
from sktime_uc.forecasting.base.tools import _linear_model, _paths, _plots
from sktime_uc.forecasting.base.tools._counterfactual import counterfactual
from sktime_uc.forecasting.base.tools._paths import Seed
from sktime_uc.model._fitted import KINDS, Moments
from sktime_uc.timeline._history import NO_REGRESSORS, Table
from sktime_uc.timeline._panel import split_regressors


@obeys_warnings_config
class BaseUCForecaster(SktimeAdapter):
    """Parameters, components, checks, paths and figures, for one series or for a panel.

    A family derives from this class and supplies `_method`. A tool that does not apply to its
    fits raises an error that says what to use instead.
    """

    # What was estimated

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
    def interventions_(self) -> list[Any] | pd.Series:
        """The stated and the found interventions; on a panel, a list for each fit."""
        lists = []
        for fit in self._fits():
            lists.append(
                [
                    component.clone()
                    for component, _ in fit.resolved_components
                    if component._slot == "interventions"  # the argument that takes it
                ]
            )
        if self._panel.layout.is_single:
            return lists[0]
        return pd.Series(lists, self._series_index(), object, "interventions")

    @property
    def failures_(self) -> pd.Series:
        """The reason for each series that `on_error="skip"` passed over."""
        self.check_is_fitted()
        return _answers.joined(self._panel.each(_answers.failures))

    def summary(self, series: Hashable = None) -> Summary:
        """Describe the fit.

        Parameters
        ----------
        series : label, optional
            One series of a panel, as in `params_`. By default, an overview of all.
        """
        title = type(self).__name__
        n_fits = len(self._fits())
        if series is None and n_fits > 1:
            return _panel_summary(title, n_fits, self.params_, self.failures_)
        if series is not None:
            title = f"{title}: {series}"
        fit = self._panel.select(series)
        # A log link also has a power of 0, but is not reported as a Box-Cox transform.
        power = fit.power if fit.link == "identity" else None
        warning = " ".join([fit.warning or "", *fit.caveats]).strip()
        return summarise(title, fit.history, power, fit.description(), warning)

    def estimation_report(self, series: Hashable = None) -> EstimationReport:
        """Report convergence, parameters with standard errors, cycles and likelihoods.

        Parameters
        ----------
        series : label, optional
            One fit of a panel, as in `params_`.
        """
        return _linear_model.estimation_report_of(self._fit_of(series))

    # Components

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
        return horizon.decomposition(horizon.ask(_future_components, self._future_regressors(X)))

    def final_state(self, series: Hashable = None, *, logs: bool = False) -> FinalState:
        """Report the components, states and seasonal pattern at the end of the sample.

        Only `UCForecaster` and `MultivariateUCForecaster` have this; the others raise an error that
        says what to use.

        Parameters
        ----------
        series : label, optional
            Which series of a panel, or which column of y; a tuple for both.
        logs : bool, default False
            Say that y was given in logs, to get the anti-log analysis. With `boxcox=0`
            it is always made.
        """
        fit, column = self._column(series)
        return _linear_model.final_state_of(fit, column, logs)

    def beveridge_nelson(self) -> Decomposition:
        """Split the data into a permanent and a transitory part, as known at each date.

        Only `UCForecaster` and `MultivariateUCForecaster` have this; the others raise an error that
        says what to use.

        Returns
        -------
        Decomposition
            `permanent` is the long-run forecast of the trend less its drift, and
            `transitory` all that is expected to die out. With the seasonal and
            regression columns they add up to the data after any Box-Cox transform.
        """
        self.check_is_fitted()
        past = Horizon.past(self._panel)
        parts = past.ask(lambda fit, *_: _linear_model.permanent_and_transitory(fit))
        return past.decomposition(parts)

    def observation_weights(
        self,
        component: str | None = None,
        at: Any = None,
        *,
        horizon: int | None = None,
        kind: str = "smoothed",
        X: Any = None,
        series: Hashable = None,
    ) -> ObservationWeights:
        """Return the weight of each observation in a forecast or in a component.

        Only `UCForecaster` and `MultivariateUCForecaster` have this; the others raise an error that
        says what to use.

        By default that is the next forecast, or the component at the last date.

        Parameters
        ----------
        component : str, optional
            A column of `decompose()`. By default the series less its irregular.
        at : label, optional
            A date in the sample or after it.
        horizon : int, optional
            Instead of `at`, this many time steps after the sample.
        kind : str, default "smoothed"
            For a date in the sample: `"smoothed"`, `"filtered"` or `"predicted"`.
        X : optional
            Future regressors, as for `predict`.
        series : label, optional
            Which series of a panel, or which column of y; a tuple for both.
        """
        fit, column = self._column(series)
        check_option("kind", kind, KINDS)
        step = _linear_model.target_step(fit.history, at, horizon, is_forecast=component is None)
        regressors = self._regressors(fit, X)
        return _linear_model.weights_at(fit, column, component, step, kind, regressors)

    def to_arima(self, series: Hashable = None) -> ARIMAForm:
        """Return the ARIMA model that gives the same forecasts: the reduced form.

        Only `UCForecaster` has this; the others raise an error that says what to use.

        Parameters
        ----------
        series : label, optional
            One series of a panel, as in `params_`.
        """
        return arima_form(without_own_lags(self._fit_of(series), tool="reduced form"))

    # Checks of the model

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
        errors = _linear_model.residuals_of_kind(fit, residuals)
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
            longer = self._panel.updated(y, X, estimate=False, workers=self._workers())
            fit, _ = pick_column(longer, series)
        return predictive_tests_of(fit, column, origin)

    def auxiliary_residuals(self, series: Hashable = None) -> AuxiliaryResiduals:
        """Return the evidence for an outlier or a break at each date.

        Parameters
        ----------
        series : label, optional
            Which series of a panel, or which column of y; a tuple for both.
        """
        fit, column = self._column(series)
        return auxiliary_residuals(
            fit.auxiliary(column), labels_of(fit), approximate=not is_linear(fit)
        )

    # Paths, totals and events

    def simulate(
        self,
        fh: Any = None,
        X: Any = None,
        draws: int = 1000,
        random_state: Seed = None,
        *,
        series: Hashable = None,
    ) -> pd.DataFrame:
        """Draw future paths, given the data.

        Parameters
        ----------
        fh, X
            As for `predict`, but every step must lie in the future.
        draws : int, default 1000
        random_state : int, Generator or RandomState, optional
        series : label, optional
            One fit of a panel, as in `params_`.

        Returns
        -------
        DataFrame
            In the units of y, with a column for each draw; after a joint fit, for each
            series and draw.
        """
        fit = self._fit_of(series)
        split, regressors = self._future(fit, fh, X)
        return _paths.future_paths(fit, split, regressors, draws, random_state)

    def simulate_series(
        self, draws: int = 1, random_state: Seed = None, *, series: Hashable = None
    ) -> pd.DataFrame:
        """Draw new series from the model, with the dates and regressors of the sample.

        Only `UCForecaster` and `MultivariateUCForecaster` have this; the others raise an error that
        says what to use.

        Non-stationary components and coefficients start at their estimates, and
        stationary components in equilibrium. The arguments and the result are those of
        `simulate`.
        """
        return _paths.new_series(self._fit_of(series), draws, random_state)

    def simulate_components(
        self, draws: int = 100, random_state: Seed = None, *, series: Hashable = None
    ) -> pd.DataFrame:
        """Draw whole paths of the components given the data (the simulation smoother).

        Only `UCForecaster` and `MultivariateUCForecaster` have this; the others raise an error that
        says what to use.

        The arguments are those of `simulate`.

        Returns
        -------
        DataFrame
            The columns of `decompose().mean`, each with a further level for the draw.
        """
        return _paths.component_paths(self._fit_of(series), draws, random_state)

    def predict_covariance(
        self,
        fh: Any = None,
        X: Any = None,
        *,
        series: Hashable = None,
        draws: int = 10_000,
        random_state: Seed = 0,
    ) -> pd.DataFrame:
        """Return the covariance matrix of the forecast errors, after any Box-Cox transform.

        The arguments are those of `simulate`. Rows and columns are the dates; after a
        joint fit, pairs of series and date. It is exact for a linear model. For any other the
        correlations come from simulated paths, and without a transform the variances are
        those of `predict_var`.
        """
        fit = self._fit_of(series)
        split, regressors = self._future(fit, fh, X)
        return _paths.forecast_covariance(fit, split, regressors, draws, random_state)

    def predict_total(
        self,
        fh: Any = None,
        X: Any = None,
        coverage: float = 0.9,
        *,
        draws: int = 10_000,
        random_state: Seed = 0,
        series: Hashable = None,
    ) -> pd.Series:
        """Forecast the sum of a series over the horizon, with an interval.

        Parameters
        ----------
        fh, X
            As for `predict`, but every step must lie in the future.
        coverage : float, default 0.9
        draws, random_state
            The result is exact for a linear model without a transform. Otherwise it comes
            from this many simulated paths, by default with a fixed seed.
        series : label, optional
            Which series of a panel, or which column of y; a tuple for both.

        Returns
        -------
        Series
            `total` (the median or the mean, as for `predict`), `std_error`, `lower` and
            `upper`, in the units of y.
        """
        fit, column = self._column(series)
        levels = band_levels([check_coverage(coverage)])
        split, regressors = self._future(fit, fh, X)
        return _paths.forecast_total(fit, column, split, regressors, levels, draws, random_state)

    def impact(
        self,
        y_after: Any,
        X_after: Any = None,
        coverage: float = 0.9,
        *,
        draws: int = 4000,
        random_state: Seed = 0,
        series: Hashable = None,
    ) -> Impact:
        """Measure what changed after the end of the fit, as by a campaign, a law or an outage.

        Fit up to the event, with series that it did not affect as X. The intervals allow for the
        error in the estimated parameters. The expected total is the median or the mean, as in
        `predict_total`. The forecaster is not changed.

        Parameters
        ----------
        y_after, X_after
            The data that follow the sample, as for `update`. Missing values are left out.
        coverage : float, default 0.9
        draws, random_state
            The paths of a model that is not linear, and the seed of those and of the parameters.
            A linear model with fixed parameters needs neither, and its intervals are exact.
        series : label, optional
            Which series of a panel, or which column of y; a tuple for both.

        Examples
        --------
        >>> from sktime.datasets import load_airline
        >>> from sktime_uc import UCForecaster
        >>> y = load_airline()
        >>> impact = UCForecaster(boxcox=0).fit(y[:132]).impact(y[132:] + 100)
        >>> bool(impact.table.loc["average", "lower"] > 0)
        True
        """
        fit, column = self._column(series)
        history = fit.history
        levels = band_levels([check_coverage(coverage)])
        y, X = self._new_data(y_after, X_after)
        steps, actual = values_after_sample(self._panel, self._key_of(fit), column, y)
        split = Split.of(history, steps, origin=history.last)
        regressors = self._regressors(fit, X)
        random = _paths.generator(random_state)
        expected = counterfactual(fit, column, split, regressors, actual, levels, draws, random)
        after = pd.Series(actual, history.grid.labels(steps))
        return impact_of(observed_series(fit, column), after, expected, coverage)

    # Figures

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
        coverages = sorted(check_coverage(each) for each in as_list(coverage))
        name = fit.history.names[column] if series is None else series
        title = "" if name is None else str(name)
        return _plots.forecast_figure(fit, column, self._ahead(fit, fh, X), coverages, past, title)

    def plot_coefficients(self, coverage: float = 0.9, series: Hashable = None) -> Figure:
        """Draw the smoothed path of each coefficient that changes with time.

        `AutoUCForecaster` and `PeriodicUCForecaster` lack this, and raise an error that says what
        to use.

        Parameters
        ----------
        coverage : float, default 0.9
            Of the bands.
        series : label, optional
            Which series of a panel, or which column of y; a tuple for both.
        """
        fit, column = self._column(series)
        return _plots.coefficient_figure(fit, column, coverage)

    def plot_events(self, series: Hashable = None) -> Figure:
        """Draw the data and the level, with the outliers and breaks that were stated or found.

        Parameters
        ----------
        series : label, optional
            Which series of a panel, or which column of y; a tuple for both.
        """
        fit, column = self._column(series)
        return _plots.event_figure(fit, column)

    def plot_seasonals(self, series: Hashable = None) -> Figure:
        """Draw how the smoothed effect of each season has changed over the sample.

        `AutoUCForecaster` and `PeriodicUCForecaster` lack this, and raise an error that says what
        to use.

        Parameters
        ----------
        series : label, optional
            Which series of a panel, or which column of y; a tuple for both.
        """
        fit, column = self._column(series)
        return _plots.seasonal_figure(fit, column)

    # From the user's arguments to fits and steps; the families' own tools use these too

    def _fits(self) -> list[SeriesFit]:
        """Return all fits, in the order of `params_`."""
        self.check_is_fitted()
        return list(self._panel.fits.values())

    def _fit_of(self, series: Hashable) -> Any:
        """Return the fit that `series` names, with all its columns; its class is the family's."""
        self.check_is_fitted()
        return usable(self._panel.select(series))

    def _column(self, series: Hashable) -> tuple[SeriesFit, int]:
        """Return the fit that covers the one series named, and its position there."""
        self.check_is_fitted()
        return pick_column(self._panel, series)

    def _key_of(self, fit: SeriesFit) -> Key:
        return next(key for key, other in self._panel.fits.items() if other is fit)

    def _ahead(self, fit: SeriesFit, fh: Any, X: Any) -> ForecastRequest:
        """Return the arguments of `fit.predict` for a user's horizon and regressors."""
        horizon = self._horizon(self._asked(fh))
        instance = self._key_of(fit).instance
        _, steps = horizon.rows[instance]
        return ForecastRequest(steps, horizon.origins[instance], self._regressors(fit, X))

    def _future(self, fit: SeriesFit, fh: Any, X: Any) -> tuple[Split, Table]:
        """Return the steps and regressors of a horizon that must lie wholly after the cutoff."""
        steps, origin, regressors = self._ahead(fit, fh, X)
        return future_split(fit, steps, origin, "Ask only for steps after the cutoff."), regressors

    def _regressors(self, fit: SeriesFit, X: Any) -> Table:
        """Return the regressors that a fit has seen, merged with those that a user gives."""
        tables = split_regressors(self._future_regressors(X), self._panel.grids)
        return fit.history.X.merged(tables.get(self._key_of(fit).instance, NO_REGRESSORS))

    # From the fits' answers to tables

    def _by_row(self, question: Callable[[Any], Floats], width: int = 1) -> tuple[pd.Index, Floats]:
        """Join an array (rows, width) from each fit; a series that was not fitted gets NaN."""

        def ask(fit: SeriesFit, *_: object) -> Floats:
            if fit.error is not None:
                return np.full((len(fit.history.values), width), np.nan)
            return question(fit)

        self.check_is_fitted()
        past = Horizon.past(self._panel)
        return past.assemble(past.ask(ask))

    def _table_by_row(self, question: Callable[[Any], Floats], names: pd.Index) -> pd.DataFrame:
        """Join an array (rows, names) from each fit; several columns of y add a column level."""
        index, values = self._by_row(question, len(names))
        layout = self._panel.layout
        if layout.has_fit_per_column:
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
        """Return an index with a row for each fit."""
        return self._panel.layout.index(list(self._panel.fits))

    def _get_fitted_params(self) -> dict[str, Any]:
        """Give sktime's `get_fitted_params` each parameter under its own name too."""
        fitted = super()._get_fitted_params()
        return fitted | dict(fitted["params"].items())


def _future_components(fit: SeriesFit, steps: Ints, origin: int, X: Table) -> Moments:
    cure = "Use decompose() for the components of the sample."
    return fit.future_components(future_split(fit, steps, origin, cure), X)


def _panel_summary(title: str, n_fits: int, params: pd.DataFrame, failures: pd.Series) -> Summary:
    """Give an overview of many fits, with the first ten failures."""
    sections = {
        "Panel": {"Series": n_fits, "Not fitted": len(failures)},
        "Parameters across series": params.quantile([0.1, 0.5, 0.9]).T,
        "Failures": {str(name): reason for name, reason in failures.head(10).items()},
    }
    return Summary(title, sections)
