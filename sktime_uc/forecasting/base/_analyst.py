"""The analyst's tools, which ask a fit for its linear Gaussian model."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from sktime_uc._arguments import check_option, check_whole
from sktime_uc._limits import MAX_HORIZON
from sktime_uc.analysis._arima import ARIMAForm, arima_form
from sktime_uc.analysis._auxiliary import AuxiliaryResiduals, auxiliary_residuals
from sktime_uc.analysis._decomposition import Decomposition
from sktime_uc.analysis._estimation import (
    EstimationReport,
    cycle_table,
    grade_convergence,
    parameter_table,
    with_ratios,
)
from sktime_uc.analysis._final_state import FinalState, FinalTables
from sktime_uc.analysis._linear_residuals import seasonal_periods
from sktime_uc.analysis._weights import ObservationWeights, observation_weights
from sktime_uc.analysis.plots._events import coefficient_panel, event_panel
from sktime_uc.analysis.plots._figures import Figure, check_coverage
from sktime_uc.analysis.plots._seasonals import individual_seasonals
from sktime_uc.forecasting.base._contract import SeriesFit, Split
from sktime_uc.forecasting.base._design import future_design
from sktime_uc.forecasting.base._horizon import Horizon, check_reach
from sktime_uc.forecasting.base._selection import labels_of, without_own_lags
from sktime_uc.forecasting.base._simulating import SimulatingForecaster
from sktime_uc.inference._beveridge_nelson import beveridge_nelson
from sktime_uc.inference._marginal import marginal_loglik
from sktime_uc.model._boxcox import restore
from sktime_uc.model._fitted import KINDS, Moments
from sktime_uc.model._views import coefficient_views


class AnalystForecaster(SimulatingForecaster):
    """The base of every family. A tool that does not apply to its fits says what to use."""

    @property
    def interventions_(self) -> list[Any] | pd.Series:
        """The stated and the found interventions; on a panel, a list for each fit."""
        parts = [fit.resolved for fit in self._fits()]
        lists = [[p.clone() for p, _ in own if p._slot == "interventions"] for own in parts]
        if self._panel.layout.is_single:
            return lists[0]
        return pd.Series(lists, self._series_index(), object, "interventions")

    def estimation_report(self, series: Hashable = None) -> EstimationReport:
        """Report convergence, parameters with standard errors, cycles and likelihoods.

        Parameters
        ----------
        series : label, optional
            One fit of a panel, as in `params_`.
        """
        fit = self._fit_of(series)
        table, model = parameter_table(fit.params, fit.std_errors()), fit.linear_model
        if model is None:
            return EstimationReport(table, pd.DataFrame(), not fit.warning, 0, fit.loglik, np.nan)
        return EstimationReport(
            with_ratios(table, model),
            cycle_table(fit.history, model),
            model.estimate.converged,
            model.estimate.iterations,
            fit.loglik,
            marginal_loglik(model) if fit.is_linear else np.nan,
            grade_convergence(model.estimate.converged, fit.surface()),
        )

    def final_state(self, series: Hashable = None, *, logs: bool = False) -> FinalState:
        """Report the components, states and seasonal pattern at the end of the sample.

        Parameters
        ----------
        series : label, optional
            Which series of a panel, or which column of y; a tuple for both.
        logs : bool, default False
            Say that y was given in logs, to get the anti-log analysis. With `boxcox=0`
            it is always made.
        """
        fit, column = self._column(series)
        check_option("logs", logs, (False, True))
        if logs and fit.power not in (None, 0):
            raise ValueError(f"The Box-Cox power is {fit.power:.3g}, not 0. Leave out logs=True.")
        model, periods = fit.model_for("final state"), seasonal_periods(fit.resolved)
        tables = FinalTables(fit.history, model, periods, column)
        return tables.report(logs or fit.power == 0, fit.spec.timing.clock)

    def auxiliary_residuals(self, series: Hashable = None) -> AuxiliaryResiduals:
        """Return the evidence for an outlier or a break at each date.

        Parameters
        ----------
        series : label, optional
            Which series of a panel, or which column of y; a tuple for both.
        """
        fit, column = self._column(series)
        return auxiliary_residuals(fit.auxiliary(column), labels_of(fit), not fit.is_linear)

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
        model = without_own_lags(fit, "observation weights")
        history, future = fit.history, model.sample.design[:0]
        step = _target_step(fit, at, horizon, component is None)
        if step > history.last:
            split = Split.of(history, np.array([step]), history.last)
            future = future_design(model.structure, history, split, self._regressors(fit, X))
        row = step - history.first
        return observation_weights(history, model, (column, component), row, kind, future)

    def beveridge_nelson(self) -> Decomposition:
        """Split the data into a permanent and a transitory part, as known at each date.

        Returns
        -------
        Decomposition
            `permanent` is the long-run forecast of the trend less its drift, and
            `transitory` all that is expected to die out. With the seasonal and
            regression columns they add up to the data after any Box-Cox transform.
        """
        self.check_is_fitted()
        past = Horizon.past(self._panel)
        return past.decomposition(past.ask(_permanent_and_transitory))

    def to_arima(self, series: Hashable = None) -> ARIMAForm:
        """Return the ARIMA model that gives the same forecasts: the reduced form.

        Parameters
        ----------
        series : label, optional
            One series of a panel, as in `params_`.
        """
        return arima_form(without_own_lags(self._fit_of(series), "reduced form"))

    def plot_coefficients(self, coverage: float = 0.9, series: Hashable = None) -> Figure:
        """Draw the smoothed path of each coefficient that changes with time.

        Parameters
        ----------
        coverage : float, default 0.9
            Of the bands.
        series : label, optional
            Which series of a panel, or which column of y; a tuple for both.
        """
        fit, column = self._column(series)
        model = fit.model_for("path of a coefficient", exact=False)
        structure, views = model.structure, coefficient_views(model.structure, model.scaling)
        blocks = (structure.blocks[b] for item in structure.disturbances for b in item.blocks)
        moved = {(column, block.name) for block in blocks if block.series == column}
        if not (shown := [c for c, name in enumerate(views.names) if name in moved]):
            raise ValueError(
                "No coefficient of this model changes, and coef_ has the fixed ones. Give "
                "regression=Regression(dynamics='random_walk')."
            )
        _, mean, variance = model.moments(views, "smoothed")
        titles = [f"coefficient of {views.names[c][1]}" for c in shown]
        path = pd.DataFrame(mean[:, shown], labels_of(fit), titles)
        std = pd.DataFrame(np.sqrt(variance[:, shown]), path.index, titles)
        return coefficient_panel(path, std, check_coverage(coverage))

    def plot_events(self, series: Hashable = None) -> Figure:
        """Draw the data and the level, with the outliers and breaks that were stated or found.

        Parameters
        ----------
        series : label, optional
            Which series of a panel, or which column of y; a tuple for both.
        """
        fit, column = self._column(series)
        data, (names, mean, _) = fit.history.values[:, column], fit.components("smoothed")
        level = None
        if (column, "level") in names and fit.link == "identity" and fit.subseries_of_rows is None:
            # The effects of regressors need not average to zero.
            others = [name in ((column, "regression"), (column, "calendar")) for name in names]
            shift = np.nanmean(mean[:, others].sum(axis=1))
            level = restore(mean[:, names.index((column, "level"))] + shift, fit.power)
        return event_panel(pd.Series(data, labels_of(fit)), level, fit.events(column))

    def plot_seasonals(self, series: Hashable = None) -> Figure:
        """Draw how the smoothed effect of each season has changed over the sample.

        Parameters
        ----------
        series : label, optional
            Which series of a panel, or which column of y; a tuple for both.
        """
        fit, column = self._column(series)
        fit.model_for("seasonal of its own to plot", exact=False)
        if not (periods := seasonal_periods(fit.resolved)):
            raise ValueError("The model has no seasonal to plot. Give it one with sp.")
        names, mean, _ = fit.components("smoothed")
        seasonals = {name: (p, mean[:, names.index((column, name))]) for name, p in periods.items()}
        steps, clock = fit.history.steps, fit.spec.timing.clock
        local = steps + (clock.whole_lead(fit.history.grid, steps) if clock else 0)
        return individual_seasonals(local, labels_of(fit), seasonals)


def _permanent_and_transitory(fit: SeriesFit, *_: object) -> Moments:
    if fit.error is not None:
        return fit.components("filtered")
    return beveridge_nelson(without_own_lags(fit, "Beveridge-Nelson decomposition"))


def _target_step(fit: SeriesFit, at: Any, horizon: int | None, forecast: bool) -> int:
    history = fit.history
    if at is None:
        ahead = forecast if horizon is None else check_whole("horizon", horizon, 1, MAX_HORIZON)
        return history.last + ahead
    if horizon is not None:
        raise ValueError("Give either at or horizon, not both.")
    step = history.grid.step_of(at, "at")
    if step < history.first:
        raise ValueError(f"at={at!r} lies before the sample. Choose a later date.")
    check_reach(step - history.last)
    return step
