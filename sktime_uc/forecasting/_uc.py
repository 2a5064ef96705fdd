"""The forecaster for a stated model."""

from collections.abc import Mapping
from typing import Any

from sktime_uc.components import Cycle, Seasonal
from sktime_uc.forecasting._analyst import LinearUCForecaster
from sktime_uc.forecasting._linear import LinearMethod


class UCForecaster(LinearUCForecaster):
    """An unobserved-components model, estimated by exact maximum likelihood.

        y = trend + seasonals + cycles + ARMA + regression + irregular

    Each slot takes a shorthand or a component from `sktime_uc.components`; `None`
    leaves it out. The default is the basic structural model. The series of a panel,
    and the columns of a frame, are fitted separately.

    Parameters
    ----------
    trend : str, Trend or None, default "local_linear"
        `"constant"`, `"level"`, `"drift"`, `"linear"`, `"smooth"`, `"local_linear"`
        or `"damped"`.
    seasonal : str, Seasonal, list or None, default "trigonometric"
        `"trigonometric"`, `"dummy"`, `"harrison_stevens"` or `"fixed"`.
    sp : float or list of float, optional
        Seasonal periods; 1 is none. By default those of the index's frequency that
        the series spans twice.
    cycle : bool, Cycle, list or None
    arma : (p, q), ARMA or None
    irregular : bool or Irregular, default True
    regression : Regression, list or None
        Columns of `X` that are not named here get fixed coefficients.
    interventions : Outlier, LevelBreak, SlopeBreak, list or None
    boxcox : float, "auto" or None
        The power of a Box-Cox transform; 0 is logs. `"auto"` chooses between 0 and 1
        by likelihood.
    point : str, default "median"
        What `predict` gives after a transform: `"median"` or `"mean"`.
    correlation : (str, str), optional
        Two components, such as `("level", "arma")`, whose disturbances are correlated.
    n_jobs : int, optional
        Threads for the series of a panel; -1 uses all cores.
    on_error : str, default "raise"
        With `"skip"`, a series of a panel that cannot be fitted gives NaN and is
        listed in `failures_`.
    verbose : bool, default False
        Show a progress bar over the series; needs tqdm.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_uc import UCForecaster
    >>> forecaster = UCForecaster(boxcox=0).fit(load_airline())
    >>> forecaster.predict(fh=[1, 2]).round().tolist()
    [454.0, 431.0]
    >>> round(forecaster.loglik_, 2)
    216.21
    """

    def __init__(
        self,
        trend: Any = "local_linear",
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
        correlation: tuple[str, str] | None = None,
        n_jobs: int | None = None,
        on_error: str = "raise",
        verbose: bool = False,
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
        self.correlation = correlation
        super().__init__(n_jobs, on_error, verbose)

    @classmethod
    def _method(cls, arguments: Mapping[str, Any]) -> LinearMethod:
        return LinearMethod.of(arguments)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return small models for sktime's checks, whose series are short."""
        return [
            {"trend": "level", "sp": 1},
            {"trend": "drift", "seasonal": Seasonal(2), "cycle": Cycle(6, 0.8)},
        ]
