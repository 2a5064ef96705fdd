"""The forecaster for returns whose variance changes.

It is a non-Gaussian model whose signal is the log-variance h, and whose distribution is `Returns`.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sktime_uc._arguments import check_option
from sktime_uc.components._log_variance import LogVariance
from sktime_uc.components.base._parameter import Setting
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.base.interface._config import obeys_warnings_config
from sktime_uc.forecasting.non_gaussian._fit import NonGaussianFit
from sktime_uc.forecasting.non_gaussian._linked import LinkedForecaster
from sktime_uc.forecasting.non_gaussian._method import NonGaussianMethod
from sktime_uc.forecasting.non_gaussian._settings import positive_bounds, sampler_of
from sktime_uc.forecasting.non_gaussian.distributions._continuous import Returns
from sktime_uc.model._fitted import KINDS
from sktime_uc.model._slots import Slots


@obeys_warnings_config
class StochasticVolatilityForecaster(LinkedForecaster):
    """Returns with a mean of zero, whose log-variance is an AR(1).

        y[t]   = scale * exp(h[t] / 2) * e[t],        e[t] ~ N(0, 1)
        h[t+1] = persistence * h[t] + disturbance

    `predict` gives zero: the forecasts of interest are those of `predict_var`,
    `predict_quantiles` and `predict_interval`. Subtract any mean beforehand.

    Parameters
    ----------
    scale : None, float or (low, high)
        The median volatility, in the units of y.
    persistence : None, float or (low, high)
        The autoregressive coefficient of h, between -0.9999 and 0.9999.
    variance : None, float or (low, high)
        The variance of the disturbance of h.
    draws : int, default 0
        With 0, the likelihood is Laplace's approximation. Otherwise this many draws
        correct it, and the smoothed volatility, by importance sampling.
    random_state : int, RandomState or Generator, optional
        Makes the draws repeatable.
    n_jobs, on_error, verbose
        As for `UCForecaster`.

    Attributes
    ----------
    params_ : Series
        The scale, and the persistence and variance of h.
    loglik_ : float
        By Laplace's approximation, or by importance sampling.

    See Also
    --------
    ARCHUCForecaster : A variance that the past shocks decide, beside a trend and seasonals.

    References
    ----------
    Durbin, J. and Koopman, S. J. (2001). Time Series Analysis by State Space Methods.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from sktime_uc import StochasticVolatilityForecaster
    >>> calm_then_wild = np.repeat([1.0, 4.0], 100)
    >>> y = pd.Series(calm_then_wild * np.random.default_rng(0).normal(size=200))
    >>> forecaster = StochasticVolatilityForecaster().fit(y)
    >>> forecaster.volatility()[[50, 150]].round().tolist()
    [1.0, 4.0]
    """

    _tags = {"capability:exogenous": False}

    def __init__(
        self,
        *,
        scale: Setting = None,
        persistence: Setting = None,
        variance: Setting = None,
        draws: int = 0,
        random_state: Any = None,
        n_jobs: int | None = None,
        on_error: str = "raise",
        verbose: bool = False,
    ) -> None:
        self.scale = scale
        self.persistence = persistence
        self.variance = variance
        self.draws = draws
        self.random_state = random_state
        super().__init__(n_jobs, on_error, verbose)

    def volatility(self, kind: str = "smoothed") -> pd.Series | pd.DataFrame:
        """Return the expected standard deviation of each return, shaped like y.

        Parameters
        ----------
        kind : str, default "smoothed"
            `"smoothed"` uses all the data, `"filtered"` those up to each date, and
            `"predicted"` those before it.
        """
        check_option("kind", kind, KINDS)
        return self._like_y(partial(_expected_volatility, kind))

    @classmethod
    def _method(cls, arguments: Mapping[str, Any]) -> NonGaussianMethod:
        log_variance = LogVariance(arguments["persistence"], arguments["variance"])
        # The only component is h, an AR(1), which takes the place of the ARMA part.
        slots = Slots(trend=None, seasonal=None, arma=log_variance, irregular=False)
        limits = {"volatility.scale": positive_bounds("scale", arguments["scale"])}
        return NonGaussianMethod(slots, Returns, limits, sampler_of(arguments))

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings that keep sktime's many fits cheap."""
        return [
            {"scale": 3.0, "persistence": 0.8, "variance": 0.05},
            {"scale": 2.0, "persistence": 0.0, "variance": 0.1},
        ]


def _expected_volatility(kind: str, fit: NonGaussianFit) -> Floats:
    """Return the mean of `scale * exp(h / 2)` at each row, shaped (rows, 1), for a normal h."""
    model = fit.model
    views = model.signal_views(model.sample.design)
    if kind == "smoothed":
        # This needs the mean of h, not its mode, so it takes the Gaussian nearest to the posterior.
        h = model.smoothed(views, is_variational=True)
    else:
        h = model.real_time(views, kind, np.arange(len(model.size)))
    return fit.params["volatility.scale"] * np.exp(h.mean / 2 + h.variance / 8)
