"""The forecaster for series whose spells of low and high volatility persist.

This class holds the arguments and labels the results. The model is in `_rule.py`, and its filter
and search in `forecasting/branching/`.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import pandas as pd

from sktime_uc.components.base._component import Component
from sktime_uc.components.base._parameter import Setting
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.arch._method import ARCHMethod
from sktime_uc.forecasting.base._forecaster import BaseUCForecaster
from sktime_uc.forecasting.base.interface._config import obeys_warnings_config


@obeys_warnings_config
class ARCHUCForecaster(BaseUCForecaster):
    """An unobserved-components model whose disturbances have GARCH(1, 1) variances.

        h[t+1] = constant + arch * E(shock[t]^2 | data up to t) + garch * h[t]

    So the intervals follow the current volatility, and return to their usual width. With
    `trend="constant"` and no other component it is an ordinary GARCH model.

    Parameters
    ----------
    trend, seasonal, sp, cycle, arma, irregular, regression, interventions, boxcox
        As for `UCForecaster`, but without `LaggedY`.
    point : str, default "median"
        What `predict` gives if the fit has a Box-Cox transform: `"median"` or `"mean"`.
        Without a transform it gives the mean, even with `"median"`. The predictive
        distribution is then taken as normal, so the two are equal.
    arch : str or list of str, default "irregular"
        The disturbances whose variances change: `"irregular"`, `"level"` or both.
    restrictions : dict, optional
        For parameters such as `"irregular.garch"`, a number that fixes it or a
        `(low, high)` pair. `{"irregular.garch": 0}` is ARCH(1).
    n_jobs, on_error, verbose, components
        As for `UCForecaster`.

    Attributes
    ----------
    params_ : Series
        With `irregular.arch` and `irregular.garch`, or `level.arch` and `level.garch`. The
        component's `variance` is the long-run mean of h, `constant / (1 - arch - garch)`.
    loglik_, coef_
        As for `UCForecaster`.

    See Also
    --------
    StochasticVolatilityForecaster : Returns whose variance has shocks of its own.
    SwitchingUCForecaster : Variances that jump between a few values.

    References
    ----------
    Harvey, A., Ruiz, E. and Sentana, E. (1992). Unobserved component time series models with
    ARCH disturbances. Journal of Econometrics 52.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from sktime_uc import ARCHUCForecaster
    >>> spells = np.tile(np.repeat([1.0, 4.0], 50), 4)
    >>> y = pd.Series(spells * np.random.default_rng(0).normal(size=400))
    >>> variances = ARCHUCForecaster("constant").fit(y).variances()["irregular"]
    >>> bool(variances[390] > 4 * variances[340])
    True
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
        arch: str | Sequence[str] = "irregular",
        restrictions: Mapping[str, Setting] | None = None,
        n_jobs: int | None = None,
        on_error: str = "raise",
        verbose: bool = False,
        components: Mapping[str, Component] | None = None,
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
        self.arch = arch
        self.restrictions = restrictions
        self.components = components
        super().__init__(n_jobs, on_error, verbose)

    def variances(self) -> pd.DataFrame:
        """Return the variance h of each GARCH disturbance at each date, given the earlier data."""

        def variances_of(fit: Any) -> Floats:
            return fit.model.rule.variances(fit.model.memory())

        return self._table_by_row(variances_of, self._arch_components())

    def predict_variances(
        self, fh: Any = None, X: Any = None, *, series: Hashable = None
    ) -> pd.DataFrame:
        """Forecast the variance h of each GARCH disturbance.

        Parameters
        ----------
        fh, X
            As for `predict`, but every step must lie in the future.
        series : label, optional
            One series of a panel, as in `params_`.
        """
        fit = self._fit_of(series)
        split, regressors = self._future(fit, fh, X)
        # The filter carries h in its `memory`, and runs on from the rows that it has seen.
        memory = fit.model.future_memory(split.n_seen, fit.design(split, regressors))
        variances = fit.model.rule.variances(memory[split.future_rows])
        index = fit.history.grid.labels(split.steps)
        return pd.DataFrame(variances, index, self._arch_components())

    def _arch_components(self) -> pd.Index:
        """Return the names of the components whose disturbances have GARCH variances."""
        self.check_is_fitted()
        return pd.Index(self._method(self._stated).components)

    @classmethod
    def _method(cls, arguments: Mapping[str, Any]) -> ARCHMethod:
        return ARCHMethod.of(arguments)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return small models for sktime's checks, whose series are short."""
        level = {"level.variance": 1.0, "level.arch": 0.2, "level.garch": 0.5}
        irregular = {"irregular.arch": 0.1, "irregular.garch": 0.8}
        return [
            {"trend": "constant", "sp": 1, "restrictions": irregular},
            {"trend": "level", "sp": 1, "irregular": False, "arch": "level", "restrictions": level},
        ]
