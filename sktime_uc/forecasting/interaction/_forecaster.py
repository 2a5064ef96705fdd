"""The public forecaster whose seasonal is scaled by trend and cycle.

It holds the arguments, and the tools that only this model has. `_fit.py` fits each series.
"""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sktime_uc.analysis.plots._figures import Figure, check_coverage
from sktime_uc.components import Cycle, Seasonal
from sktime_uc.components.base._component import Component
from sktime_uc.components.base._parameter import Setting
from sktime_uc.forecasting.base._forecaster import BaseUCForecaster
from sktime_uc.forecasting.base._selection import labels_of
from sktime_uc.forecasting.base.interface._config import obeys_warnings_config
from sktime_uc.forecasting.interaction._fit import InteractionFit, InteractionMethod
from sktime_uc.forecasting.interaction._linearised import SCALING, UNSCALED_SEASONAL
from sktime_uc.forecasting.interaction._plot import scaling_figure


@obeys_warnings_config
class InteractionUCForecaster(BaseUCForecaster):
    """A seasonal whose size follows the trend and the cycle (Koopman and Lee 2009).

        y = level + cycle + exp(b level + c cycle) seasonal + regression + irregular

    The model is estimated by the extended Kalman filter, starting from the linear one.
    `predict` gives this sum at the forecast states; variances and quantiles allow for
    the product being skewed. In a decomposition `seasonal` is the scaled seasonal, and
    its two factors `unscaled_seasonal` and `scaling` do not count towards the sum.

    Parameters
    ----------
    trend, seasonal, sp, cycle, arma, irregular, regression, interventions
        As for `UCForecaster`, without lags of y.
    boxcox : float, optional
        The power of a Box-Cox transform; 0 is logs.
    interaction : str, default "trend"
        `"trend"` has only b, `"cycle"` only c, `"both"` both, and `"equal"` has b = c.
        `"multiplicative"` is `level (1 + seasonal)`, which has no coefficient.
    start : str, default "centred"
        `"centred"` measures the level from its mean over the first period, so that no result
        depends on the origin or the units of the data. `"zero"` measures it from zero
        and starts the filter there, to reproduce published work.
    trend_coefficient, cycle_coefficient : None, float or (low, high)
        b and c, per unit of the data: estimated, fixed or bounded. With `"equal"`,
        `trend_coefficient` stands for both. Where no bound is given, the estimate stops
        at a tenfold scaling of the seasonal over the range of the data.
    correlation, n_jobs, on_error, verbose, components
        As for `UCForecaster`.
    scale_irregular : bool, default False
        Whether the irregular has the seasonal's scaling too, so that its standard
        deviation follows the trend. Its reported variance then holds at a scaling of one.

    Attributes
    ----------
    interaction_ : DataFrame
        The coefficients b and c, with standard errors.
    params_, loglik_, coef_
        As for `UCForecaster`, with `interaction.trend` and `interaction.cycle`.

    See Also
    --------
    UCForecaster : With `boxcox=0`, a seasonal that is proportional to the level.

    References
    ----------
    Koopman, S. J. and Lee, K. M. Seasonality with trend and cycle interactions in unobserved
    components models.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_uc import InteractionUCForecaster
    >>> forecaster = InteractionUCForecaster().fit(load_airline())
    >>> forecaster.decompose().mean["scaling"].iloc[[0, -1]].round(1).tolist()
    [1.0, 4.1]
    >>> round(float(forecaster.linearity_test()["statistic"]))
    49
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
        boxcox: float | None = None,
        interaction: str = "trend",
        start: str = "centred",
        *,
        trend_coefficient: Setting = None,
        cycle_coefficient: Setting = None,
        correlation: tuple[str, str] | None = None,
        n_jobs: int | None = None,
        on_error: str = "raise",
        verbose: bool = False,
        components: Mapping[str, Component] | None = None,
        scale_irregular: bool = False,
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
        self.interaction = interaction
        self.start = start
        self.trend_coefficient = trend_coefficient
        self.cycle_coefficient = cycle_coefficient
        self.correlation = correlation
        self.components = components
        self.scale_irregular = scale_irregular
        super().__init__(n_jobs, on_error, verbose)

    @property
    def interaction_(self) -> pd.DataFrame:
        """b and c, as the rows `interaction.trend` and `interaction.cycle`.

        The columns are those of `coef_`. A coefficient that is fixed, on a bound or not
        determined by the data has no standard error.
        """
        return self._stack(InteractionFit.interactions)

    def linearity_test(self, series: Hashable = None) -> pd.Series:
        """Test the linear model, b = c = 0, by the likelihood ratio.

        It refers to the data from which the parameters were last estimated. With
        `start="zero"` it rejects too often unless the seasonal is strong.

        Parameters
        ----------
        series : label, optional
            One series of a panel, as in `params_`.

        Returns
        -------
        Series
            `statistic`, `df` and `p_value`.
        """
        return pd.Series(self._fit_of(series).linearity_test())

    def plot_interaction(self, coverage: float = 0.9, *, series: Hashable = None) -> Figure:
        """Draw the smoothed seasonal with and without its scaling, and the scaling.

        A multiplicative seasonal's scaling is drawn relative to the first period's level.

        Parameters
        ----------
        coverage : float, default 0.9
            The coverage of the band around the scaling.
        series : label, optional
            One series of a panel, as in `params_`.
        """
        coverage = check_coverage(coverage)
        fit = self._fit_of(series)
        smoothed = fit.components("smoothed")
        # The multiplicative form reports the unscaled seasonal as a share of the level, and the
        # scaling as the level itself.
        unit = 1.0 if fit.model.form.is_exponential else fit.model.start_up.reference_level
        return scaling_figure(
            labels_of(fit),
            unscaled=smoothed.mean[:, UNSCALED_SEASONAL] * unit,
            scaling=smoothed.mean[:, SCALING] / unit,
            scaling_std=np.sqrt(smoothed.variance[:, SCALING]) / unit,
            coverage=coverage,
        )

    @classmethod
    def _method(cls, arguments: Mapping[str, Any]) -> InteractionMethod:
        return InteractionMethod.of(arguments)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return small models for sktime's checks, whose series are short."""
        small = {"trend": "level", "seasonal": Seasonal(2, "fixed")}
        return [
            small | {"trend_coefficient": (-0.1, 0.1)},
            small | {"cycle": Cycle(6, 0.8), "interaction": "cycle", "cycle_coefficient": 0.1},
        ]
