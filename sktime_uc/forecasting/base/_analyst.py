"""The analyst's tools for forecasters whose fits are linear Gaussian models."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from sktime_uc._arguments import check_option, check_whole
from sktime_uc._limits import MAX_HORIZON
from sktime_uc.analysis._auxiliary import AuxiliaryResiduals, auxiliary_residuals
from sktime_uc.analysis._decomposition import Decomposition
from sktime_uc.analysis._estimation import EstimationReport, report_estimation
from sktime_uc.analysis._final_state import FinalState, FinalTables
from sktime_uc.analysis._weights import ObservationWeights, observation_weights
from sktime_uc.analysis.plots._seasonals import individual_seasonals
from sktime_uc.forecasting.base._contract import Failure, SeriesFit
from sktime_uc.forecasting.base._horizon import Horizon, check_reach
from sktime_uc.forecasting.base._residuals import periods_of
from sktime_uc.forecasting.base._selection import check_no_own_lags, labels_of, linear
from sktime_uc.forecasting.base._simulating import SimulatingForecaster
from sktime_uc.forecasting.linear._fit import LinearFit
from sktime_uc.inference._beveridge_nelson import beveridge_nelson
from sktime_uc.model._fitted import KINDS, Moments

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class LinearUCForecaster(SimulatingForecaster):
    """A forecaster whose fits are instances of `LinearFit`."""

    def estimation_report(self, series: Hashable = None) -> EstimationReport:
        """Report convergence, parameters with standard errors, cycles and likelihoods.

        Parameters
        ----------
        series : label, optional
            One fit of a panel, as in `params_`.
        """
        fit = linear(self._fit_of(series))
        return report_estimation(fit.history, fit.model)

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
        fit, column = self._linear_column(series)
        check_option("logs", logs, (False, True))
        if logs and fit.power not in (None, 0):
            raise ValueError(f"The Box-Cox power is {fit.power:.3g}, not 0. Leave out logs=True.")
        return FinalTables(fit.history, fit.model, periods_of(fit), column).report(
            logs or fit.power == 0
        )

    def auxiliary_residuals(self, series: Hashable = None) -> AuxiliaryResiduals:
        """Return the evidence for an outlier or a break at each date.

        Parameters
        ----------
        series : label, optional
            Which series of a panel, or which column of y; a tuple for both.
        """
        fit, column = self._linear_column(series)
        return auxiliary_residuals(fit.model, column, labels_of(fit))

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
        fit, column = self._linear_column(series)
        check_option("kind", kind, KINDS)
        check_no_own_lags(fit, "observation weights")
        history, future = fit.history, fit.model.sample.design[:0]
        step = _target_step(fit, at, horizon, component is None)
        if step > history.last:
            future = fit.future(np.array([step]), history.last, self._regressors(fit, X))[0]
        row = step - history.first
        return observation_weights(history, fit.model, (column, component), row, kind, future)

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

    def plot_seasonals(self, series: Hashable = None) -> "Figure":
        """Draw how the smoothed effect of each season has changed over the sample.

        Parameters
        ----------
        series : label, optional
            Which series of a panel, or which column of y; a tuple for both.
        """
        fit, column = self._linear_column(series)
        if not (periods := periods_of(fit)):
            raise ValueError("The model has no seasonal to plot. Give it one with sp.")
        names, mean, _ = fit.components("smoothed")
        seasonals = {name: (p, mean[:, names.index((column, name))]) for name, p in periods.items()}
        return individual_seasonals(fit.history.steps, seasonals)

    def _linear_column(self, series: Hashable) -> tuple[LinearFit, int]:
        fit, column = self._column(series)
        return linear(fit), column


def _permanent_and_transitory(fit: SeriesFit, *_: object) -> Moments:
    if isinstance(fit, Failure):
        return fit.components("filtered")
    return beveridge_nelson(linear(fit).model)


def _target_step(fit: LinearFit, at: Any, horizon: int | None, forecast: bool) -> int:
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
