"""The results that every forecaster of this package offers."""

from collections.abc import Hashable
from typing import Any

import pandas as pd

from sktime_uc._arguments import check_option
from sktime_uc.analysis._decomposition import Decomposition
from sktime_uc.analysis._summary import Summary
from sktime_uc.engine._system import Ints
from sktime_uc.forecasting._bridge import SktimeBridge
from sktime_uc.forecasting._contract import Failure, SeriesFit
from sktime_uc.forecasting._horizon import Horizon
from sktime_uc.model._fitted import KINDS, Moments
from sktime_uc.timeline._history import Table


class BaseUCForecaster(SktimeBridge):
    """Parameters, components and the summary, for one series or for a panel."""

    @property
    def params_(self) -> pd.Series | pd.DataFrame:
        """The parameters, estimated and fixed; on a panel, a row for each series."""
        params = [fit.params for fit in self._fits()]
        if self._fleet.layout.is_single:
            return pd.Series(params[0], dtype=float)
        return pd.DataFrame(params, self._series_index(), dtype=float)

    @property
    def loglik_(self) -> float | pd.Series:
        """The diffuse log-likelihood of the data after any Box-Cox transform."""
        values = [fit.loglik for fit in self._fits()]
        if self._fleet.layout.is_single:
            return values[0]
        return pd.Series(values, self._series_index(), name="loglik")

    @property
    def coef_(self) -> pd.DataFrame:
        """Coefficients of regressors and interventions at the end of the sample.

        The columns are `estimate`, `std_error`, `t_value` and `p_value` (normal).
        """
        tables = [fit.coefficients() for fit in self._fits()]
        if self._fleet.layout.is_single:
            return tables[0]
        index = self._series_index()
        return pd.concat(tables, keys=index, names=index.names)

    @property
    def failures_(self) -> pd.Series:
        """The reason for each series that `on_error="skip"` passed over."""
        reasons = [str(f.error) if isinstance(f, Failure) else None for f in self._fits()]
        return pd.Series(reasons, self._series_index(), object, "reason").dropna()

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
        past = Horizon.past(self._fleet)
        return past.decomposition(past.ask(lambda fit, *_: fit.components(kind)))

    def predict_components(self, fh: Any = None, X: Any = None) -> Decomposition:
        """Forecast the components.

        Parameters
        ----------
        fh, X
            As for `predict`, but every step must lie in the future.
        """
        self.check_is_fitted()
        horizon = self._horizon(self._check_fh(fh))
        return horizon.decomposition(horizon.ask(_future_components, self._check_X(X)[0]))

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
            return Summary(title, self._fleet.select(series).sections())
        failures = self.failures_
        sections = {
            "Panel": {"Series": count, "Not fitted": len(failures)},
            "Parameters across series": self.params_.quantile([0.1, 0.5, 0.9]).T,
            "Failures": {str(name): reason for name, reason in failures.head(10).items()},
        }
        return Summary(title, sections)

    def _get_fitted_params(self) -> dict[str, Any]:
        fitted = self._get_fitted_params_default()
        return fitted | dict(fitted["params"].items())

    def _fits(self) -> list[SeriesFit]:
        self.check_is_fitted()
        return list(self._fleet.fits.values())

    def _series_index(self) -> pd.Index:
        return self._fleet.layout.index(list(self._fleet.fits))


def _future_components(fit: SeriesFit, steps: Ints, origin: int, X: Table) -> Moments:
    if steps[0] <= origin:
        raise ValueError(
            f"fh includes {fit.history.grid.describe(steps[steps <= origin])}, which is "
            "not in the future. Use decompose() for the components of the sample."
        )
    return fit.future_components(steps, origin, X)
