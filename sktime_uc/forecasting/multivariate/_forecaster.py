"""The forecaster for related series: its arguments, and the tools that only it has.

`BaseUCForecaster` supplies fitting, forecasting and the common tools. The work on one set of
series is in `_fit.py`.
"""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sktime_uc._arguments import check_option
from sktime_uc.analysis._decomposition import Decomposition
from sktime_uc.analysis.plots._figures import check_coverage
from sktime_uc.components.base._component import Component
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.base._forecaster import BaseUCForecaster
from sktime_uc.forecasting.base._horizon import Horizon
from sktime_uc.forecasting.base._selection import labels_of
from sktime_uc.forecasting.base.interface._config import obeys_warnings_config
from sktime_uc.forecasting.multivariate._factors import common_factors
from sktime_uc.forecasting.multivariate._fit import JointMethod
from sktime_uc.model._boxcox import transform
from sktime_uc.model._fitted import KINDS

# What `nowcast` gives for each series.
_NOWCAST_COLUMNS = ["estimate", "lower", "upper"]


@obeys_warnings_config
class MultivariateUCForecaster(BaseUCForecaster):
    """Related series with the same components, whose disturbances are correlated.

    Each column of y is `trend + seasonals + cycles + ARMA + regression + irregular`,
    and each variance of `UCForecaster` becomes a covariance matrix. Dampings, periods
    and ARMA coefficients are shared. Any values may be missing. Each instance of a
    panel gets a joint model of its own.

    Parameters
    ----------
    trend, seasonal, sp, cycle, irregular
        As for `UCForecaster`. A fixed or bounded variance applies to every series,
        and needs a diagonal covariance unless it is zero.
    arma : (p, q), ARMA, VAR or None
    regression : component, list, dict or None
        A dict by column of y gives each equation its own components or columns of `X`.
        Columns that are named nowhere get a fixed coefficient in every equation.
    interventions : "auto", Outlier, LevelBreak, SlopeBreak, list, dict or None
        For every equation, or a dict by column of y.
    boxcox, point
        As for `UCForecaster`; all columns get the same power.
    covariance : str, int or dict, default "full"
        `"full"`, `"diagonal"`, `"homogeneous"` (multiples of one matrix),
        `"equicorrelated"`, or a rank, which gives that many common factors. A dict
        sets it for `"level"`, `"slope"`, `"seasonal"`, `"cycle"`, `"arma"`, `"var"` or
        `"irregular"`, and leaves the others full. There, `{"correlation": r}` fixes a number or a
        matrix of correlations, and `{"loadings": matrix}` those loadings that are not NaN.
    n_jobs, on_error, verbose, components, start_params
        As for `UCForecaster`. Start values for a matrix need all its variances.

    Attributes
    ----------
    params_ : Series
        With names such as `level.variance[a]` and `level.covariance[a, b]`.
    covariances_, correlations_ : DataFrame
        A matrix across the series for each component's disturbance.
    loglik_, coef_
        As for `UCForecaster`; coefficients are listed by series.

    See Also
    --------
    UCForecaster : Fits the columns of y separately.

    References
    ----------
    Koopman, S. J., Harvey, A. C., Doornik, J. A. and Shephard, N. STAMP 8, chapters 8 to 10.

    Examples
    --------
    >>> from sktime.datasets import load_longley
    >>> from sktime_uc import MultivariateUCForecaster
    >>> y = load_longley()[1][["GNP", "POP"]]
    >>> f = MultivariateUCForecaster("smooth", boxcox=0, covariance={"slope": 1}).fit(y)
    >>> f.predict(fh=[1, 2]).shape
    (2, 2)
    >>> f.loadings("slope").columns.tolist()
    ['factor_1']
    """

    def __init__(
        self,
        trend: Any = "auto",
        seasonal: Any = "trigonometric",
        sp: float | list[float] | None = None,
        cycle: Any = None,
        arma: Any = None,
        irregular: Any = True,
        regression: Any = None,
        interventions: Any = None,
        boxcox: float | str | None = None,
        point: str = "median",
        *,
        covariance: str | int | Mapping[str, Any] = "full",
        n_jobs: int | None = None,
        on_error: str = "raise",
        verbose: bool = False,
        components: Mapping[str, Component] | None = None,
        start_params: Mapping[str, float] | pd.Series | None = None,
    ) -> None:
        self.trend = trend
        self.seasonal = seasonal
        self.sp = sp
        self.cycle = cycle
        self.arma = arma
        self.irregular = irregular
        self.regression = regression
        self.interventions = interventions
        self.boxcox = boxcox
        self.point = point
        self.covariance = covariance
        self.components = components
        self.start_params = start_params
        super().__init__(n_jobs, on_error, verbose)

    @property
    def covariances_(self) -> pd.DataFrame:
        """The covariance matrix of each disturbance, as in `covariances_.loc["level"]`."""
        return self._stack(lambda fit: fit.covariances())

    @property
    def correlations_(self) -> pd.DataFrame:
        """The correlation matrix of each disturbance; NaN where a variance is zero."""
        return self._stack(lambda fit: fit.correlations())

    def loadings(self, component: str = "level", series: Hashable = None) -> pd.DataFrame:
        """Return how much each series moves with each common factor of a component.

        The factors have independent disturbances. Each has the loading one on the first
        series that it moves, so they depend on the order of the columns.

        Parameters
        ----------
        component : str, default "level"
            A component of `covariances_`.
        series : label, optional
            One instance of a panel, as in `params_`.
        """
        return self._fit_of(series).loadings(component)

    def common_factors(
        self, component: str = "level", kind: str = "smoothed", series: Hashable = None
    ) -> Decomposition:
        """Estimate the common factors of a component at every time step; see `loadings`.

        Parameters
        ----------
        component : str, default "level"
            A component of `covariances_`.
        kind : str, default "smoothed"
            As for `decompose`.
        series : label, optional
            One instance of a panel, as in `params_`.
        """
        fit = self._fit_of(series)
        check_option("kind", kind, KINDS)
        factors = common_factors(fit.model, component, kind)
        index = labels_of(fit)
        columns = [name for _, name in factors.names]
        observed = transform(fit.history.values, fit.power)
        return Decomposition(
            pd.DataFrame(factors.mean, index, columns),
            pd.DataFrame(np.sqrt(factors.variance), index, columns),
            pd.DataFrame(observed, index, self._panel.layout.columns),
        )

    def cointegrating_vectors(
        self, component: str = "trend", series: Hashable = None
    ) -> pd.DataFrame:
        """Return the combinations of the series whose trend is deterministic, a row each.

        There are none unless the covariances of level and slope have a reduced rank.

        Parameters
        ----------
        component : str, default "trend"
            Or a component of `covariances_`, such as `"cycle"`, for the combinations
            that its disturbances leave alone.
        series : label, optional
            One instance of a panel, as in `params_`.
        """
        return self._fit_of(series).cointegrating_vectors(component)

    def nowcast(self, coverage: float = 0.9) -> pd.DataFrame:
        """Estimate the missing values of y from all that are known, in any column.

        Parameters
        ----------
        coverage : float, default 0.9
            The probability that an interval covers the missing value.

        Returns
        -------
        DataFrame
            A row for every time step of the sample, and for each column of y its
            `estimate`, `lower` and `upper`. For a known value, all three are that value.
        """
        self.check_is_fitted()
        tails = 0.5 + check_coverage(coverage) * np.array([-0.5, 0.5])
        past = Horizon.past(self._panel)
        index, values = past.assemble(past.ask(lambda fit, *_: _nowcast_values(fit, tails)))
        names = self._panel.layout.columns.to_flat_index()
        columns = pd.MultiIndex.from_product([names, _NOWCAST_COLUMNS])
        return pd.DataFrame(values.reshape(len(index), -1), index, columns)

    @classmethod
    def _method(cls, arguments: Mapping[str, Any]) -> JointMethod:
        return JointMethod.of(arguments)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return small models for sktime's checks, whose series are short."""
        return [
            {"trend": "level", "sp": 1},
            {"trend": "drift", "sp": 1, "covariance": {"level": 1, "irregular": "diagonal"}},
        ]


def _nowcast_values(fit: Any, tails: Floats) -> Floats:
    """Return the estimate of each value and its quantiles at the two `tails`: (rows, series, 3)."""
    known = fit.history.values[..., None].repeat(len(_NOWCAST_COLUMNS), axis=2)
    if fit.error is not None:  # the fit failed, and was skipped
        return known
    distribution = fit.nowcast()
    estimated = np.dstack([distribution.point(), distribution.quantiles(tails)])
    return np.where(np.isnan(known), estimated, known)
