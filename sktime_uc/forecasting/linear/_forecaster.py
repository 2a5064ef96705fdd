"""`UCForecaster`, the public class for a linear Gaussian model that the user states.

It only documents and keeps its arguments. `BaseUCForecaster` supplies the public methods, and
`LinearMethod` in `_fit.py` checks the arguments and fits each series.
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from sktime_uc.components import Cycle, Seasonal
from sktime_uc.components.base._component import Component
from sktime_uc.forecasting.base._forecaster import BaseUCForecaster
from sktime_uc.forecasting.base.interface._config import obeys_warnings_config
from sktime_uc.forecasting.linear._fit import LinearMethod


@obeys_warnings_config
class UCForecaster(BaseUCForecaster):
    """An unobserved-components model, estimated by exact maximum likelihood.

        y = trend + seasonals + cycles + ARMA + regression + irregular

    Each slot takes a shorthand or a component from `sktime_uc.components`; `None`
    leaves it out. The default is the basic structural model. The series of a panel,
    and the columns of a frame, are fitted separately.

    Parameters
    ----------
    trend : str, Trend or None, default "auto"
        `"constant"`, `"level"`, `"drift"`, `"linear"`, `"smooth"`, `"local_linear"`
        or `"damped"`. `"auto"` is `"damped"` for steps shorter than a week, and else
        `"local_linear"`.
    seasonal : str, Seasonal, list or None, default "trigonometric"
        `"trigonometric"`, `"dummy"`, `"harrison_stevens"` or `"fixed"`. `"auto"` is
        trigonometric, with as many harmonics of a long period as the data ask for.
    sp : float or list of float, optional
        Seasonal periods; 1 is none. By default the periods that the index's frequency
        suggests, such as 12 for months, if the series spans them twice.
    cycle : bool, Cycle, list or None
    arma : (p, q), ARMA, a list of those, or None
    irregular : bool or Irregular, default True
    regression : Regression, LaggedY, a calendar component, list or None
        Columns of `X` that are not named here get fixed coefficients.
    interventions : "auto", AutoInterventions, Outlier, LevelBreak, SlopeBreak, list or None
        `"auto"` searches for outliers and level breaks, besides any that are listed.
    boxcox : float, "auto" or None
        The power of a Box-Cox transform; 0 is logs. `"auto"` takes the most likely power
        in the range from 0 to 1.
    point : str, default "median"
        What `predict` gives after a transform: `"median"` or `"mean"`.
    correlation : tuple, optional
        Two components, such as `("level", "arma")`, whose disturbances are correlated.
        A third item fixes or bounds the correlation.
    optimizer : str, default "bfgs"
        `"em"` is the slower EM algorithm, for models in which only variances are free.
    start_params : dict or Series, optional
        Start values for some parameters, by the names and in the units of `params_`.
    n_jobs : int, optional
        Threads for the series of a panel; -1 uses all cores.
    on_error : str, default "raise"
        With `"skip"`, a series of a panel that cannot be fitted gives NaN and is
        listed in `failures_`.
    verbose : bool, default False
        Show a progress bar, over the series of a panel or within one fit; needs tqdm.
    components : dict, optional
        Your own subclasses of `Component`, by name.
    ratios : dict, optional
        For pairs of components, the first one's variance over the second's.
        `{("slope", "irregular"): 1 / 1600}` on a smooth trend is the Hodrick-Prescott filter.

    Attributes
    ----------
    params_ : Series
        Variances, dampings and periods; on a panel, a DataFrame with a row for each series.
    loglik_ : float
        The diffuse log-likelihood.
    coef_ : DataFrame
        The estimate, standard error, t-value and p-value of each regressor and intervention.
    interventions_ : list
        The outliers and breaks, whether stated or found.

    See Also
    --------
    AutoUCForecaster : Forecasts with no model to state.
    MultivariateUCForecaster : Several series jointly.
    NonGaussianUCForecaster : Counts and heavy tails.

    References
    ----------
    Proietti, T. (2002). Forecasting with structural time series models. In Clements and Hendry,
    A Companion to Economic Forecasting.

    Koopman, S. J., Harvey, A. C., Doornik, J. A. and Shephard, N. STAMP 8, chapters 8 to 10.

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
        correlation: tuple[Any, ...] | None = None,
        optimizer: str = "bfgs",
        start_params: Mapping[str, float] | pd.Series | None = None,
        n_jobs: int | None = None,
        on_error: str = "raise",
        verbose: bool = False,
        components: Mapping[str, Component] | None = None,
        ratios: Mapping[tuple[str, str], float] | None = None,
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
        self.optimizer = optimizer
        self.start_params = start_params
        self.components = components
        self.ratios = ratios
        super().__init__(n_jobs, on_error, verbose)

    @classmethod
    def _method(cls, arguments: Mapping[str, Any]) -> LinearMethod:
        """Check the arguments, and return the method that fits each series."""
        return LinearMethod.of(arguments)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return small models for sktime's checks, whose series are short."""
        return [
            {"trend": "level", "sp": 1},
            {"trend": "drift", "seasonal": Seasonal(2), "cycle": Cycle(6, 0.8)},
        ]
