"""The forecaster for counts and for skewed or heavy-tailed data, and the checks of its arguments.

The arguments lead to one of two methods. `NonGaussianMethod` is for Gaussian states that are
observed through one of the `DISTRIBUTIONS`. `HeavyMethod` is for heavy-tailed shocks to the trend,
and for the other kinds of additive noise.
"""

import dataclasses
import math
from collections.abc import Hashable, Mapping
from operator import methodcaller
from typing import Any

import numpy as np
import pandas as pd

from sktime_uc._arguments import check_option, is_number
from sktime_uc.components import Trend
from sktime_uc.components.base._component import Component
from sktime_uc.components.base._parameter import Setting
from sktime_uc.forecasting.base._contract import Method
from sktime_uc.forecasting.base.interface._config import obeys_warnings_config
from sktime_uc.forecasting.non_gaussian._linked import LinkedForecaster
from sktime_uc.forecasting.non_gaussian._method import NonGaussianMethod
from sktime_uc.forecasting.non_gaussian._settings import positive_bounds, sampler_of
from sktime_uc.forecasting.non_gaussian.distributions._base import Distribution, Limits
from sktime_uc.forecasting.non_gaussian.distributions._continuous import Gamma, StudentT
from sktime_uc.forecasting.non_gaussian.distributions._counts import (
    Binomial,
    NegativeBinomial,
    Poisson,
)
from sktime_uc.forecasting.non_gaussian.heavy._fit import IRREGULAR_DISTRIBUTIONS, HeavyMethod
from sktime_uc.forecasting.non_gaussian.heavy._rule import DEGREES_OF_FREEDOM_BOUNDS
from sktime_uc.model._slots import Slots

# The families of `NonGaussianMethod`, by the values of the argument `distribution`.
DISTRIBUTIONS: dict[str, type[Distribution]] = {
    "poisson": Poisson,
    "negative_binomial": NegativeBinomial,
    "binomial": Binomial,
    "gamma": Gamma,
    "student_t": StudentT,
}
# All values of that argument. Student's t belongs to both methods.
_DISTRIBUTION_NAMES = tuple(dict.fromkeys([*DISTRIBUTIONS, *IRREGULAR_DISTRIBUTIONS]))
# The arguments that only some distributions take.
_SPECIFIC_ARGUMENTS = ("exposure", "trials", "dispersion", "degrees_of_freedom")


@obeys_warnings_config
class NonGaussianUCForecaster(LinkedForecaster):
    """An unobserved-components model for counts and for skewed or heavy-tailed data.

        signal = trend + seasonals + cycles + ARMA + regression + irregular
        y      ~ distribution(signal)

    The components, and their variances, are on the scale of the link. Forecasts and
    their quantiles are on the scale of the data, and whole numbers for counts.

    Parameters
    ----------
    distribution : str, default "poisson"
        `"poisson"`, `"negative_binomial"` or `"gamma"`, whose mean is the exposure
        times `exp(signal)`; `"binomial"`, whose log-odds are the signal; or
        noise around the signal: `"normal"`, or to discount outliers `"student_t"`,
        `"general_error"` or a `"mixture"` of two normals.
    trend, seasonal, sp, cycle, arma, regression, interventions
        As for `UCForecaster`, but without `LaggedY`.
        Where a jump or sparse counts would let forecasts run away, `trend="auto"` takes
        a steadier model, and the summary says so. Any other trend is fitted as stated.
    irregular : bool or Irregular, default False
        Gaussian white noise in the signal, on top of the distribution's own noise.
        It is refused for the distributions of noise around the signal, which is the irregular.
    exposure : label or float, optional
        The factor of the mean under a log link: a column of `X`, which then is no regressor, or
        one number for all rows. By default 1.
    trials : label or int, optional
        The number of trials for `"binomial"`: a column of `X`, or one number. By default 1.
    dispersion : None, float or (low, high)
        The variance is `mean + dispersion * mean**2` for `"negative_binomial"`, and
        `dispersion * mean**2` for `"gamma"`. For noise around the signal, its squared scale.
    degrees_of_freedom : None, float or (low, high)
        For `"student_t"`: at least 1. By default estimated between 2.1 and 1000.
    point : str, default "mean"
        What `predict` gives: `"mean"` or `"median"`.
    draws : int, default 0
        With 0, the likelihood is Laplace's approximation and the components are those
        at the mode. Otherwise this many draws correct both by importance sampling.
    random_state : int, RandomState or Generator, optional
        Makes the draws repeatable.
    n_jobs, on_error, verbose, components
        As for `UCForecaster`.
    level_shocks, slope_shocks : str, default "normal"
        With `"student_t"` or `"mixture"` the trend is calm but for rare breaks, which need no
        dates. For noise around the signal only.
    restrictions : dict, optional
        A number or a `(low, high)` pair for parameters of those shocks, of the general error
        distribution or of the mixture, such as `"level.degrees_of_freedom"` or `"shape"`.

    Attributes
    ----------
    params_, coef_
        As for `UCForecaster`, on the scale of the link, with the distribution's parameters.
    loglik_ : float
        An approximation, unless the distribution is normal.

    See Also
    --------
    AutoUCForecaster : Counts and shocks with no model to state.
    SwitchingUCForecaster : Wild spells that last.

    References
    ----------
    Durbin, J. and Koopman, S. J. (2001). Time Series Analysis by State Space Methods.

    Proietti, T. (2002). Forecasting with structural time series models. In Clements and Hendry,
    A Companion to Economic Forecasting.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_uc import NonGaussianUCForecaster
    >>> y = pd.Series([1, 0, 2, 1, 0, 3, 2, 4, 3, 6, 4, 7, 5, 8, 6, 9])
    >>> forecaster = NonGaussianUCForecaster("poisson", trend="level").fit(y)
    >>> forecaster.predict_quantiles(fh=1, alpha=[0.05, 0.5, 0.95]).to_numpy().tolist()
    [[2.0, 7.0, 16.0]]
    """

    def __init__(
        self,
        distribution: str = "poisson",
        trend: Any = "auto",
        seasonal: Any = "trigonometric",
        sp: float | list[float] | None = None,
        cycle: Any = None,
        arma: Any = None,
        irregular: Any = False,
        regression: Any = None,
        interventions: Any = None,
        *,
        exposure: Hashable = None,
        trials: Hashable = None,
        dispersion: Setting = None,
        degrees_of_freedom: Setting = None,
        point: str = "mean",
        draws: int = 0,
        random_state: Any = None,
        n_jobs: int | None = None,
        on_error: str = "raise",
        verbose: bool = False,
        components: Mapping[str, Component] | None = None,
        level_shocks: str = "normal",
        slope_shocks: str = "normal",
        restrictions: Mapping[str, Setting] | None = None,
    ) -> None:
        self.distribution = distribution
        self.trend = trend
        self.seasonal = seasonal
        self.sp = sp
        self.cycle = cycle
        self.arma = arma
        self.irregular = irregular
        self.regression = regression
        self.interventions = interventions
        self.exposure = exposure
        self.trials = trials
        self.dispersion = dispersion
        self.degrees_of_freedom = degrees_of_freedom
        self.point = point
        self.draws = draws
        self.random_state = random_state
        self.components = components
        self.level_shocks = level_shocks
        self.slope_shocks = slope_shocks
        self.restrictions = restrictions
        super().__init__(n_jobs, on_error, verbose)

    def robustness_weights(self) -> pd.Series | pd.DataFrame:
        """Return how much each observation counts under heavy tails, shaped like y.

        The weight is 1 on the smoothed signal, and falls to 0 for a gross outlier.
        """
        return self._like_y(methodcaller("robustness_weights"))

    @classmethod
    def _method(cls, arguments: Mapping[str, Any]) -> Method:
        name = arguments["distribution"]
        check_option("distribution", name, _DISTRIBUTION_NAMES)
        check_option("point", arguments["point"], ("mean", "median"))
        _refuse_idle_arguments(name, arguments)
        heavy_method = HeavyMethod.of(arguments)
        if heavy_method is not None:
            return heavy_method
        family = DISTRIBUTIONS[name]
        limits = _limits_of(name, arguments)
        size = _size_of(family, arguments)
        use_mean = arguments["point"] == "mean"
        return NonGaussianMethod(
            Slots.of(arguments), family, limits, sampler_of(arguments), size, use_mean
        )

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return cheap models for sktime's many fits, whose series are not counts."""
        shared = {"distribution": "student_t", "sp": 1, "degrees_of_freedom": 30}
        return [
            shared | {"trend": Trend("level", level_variance=0.5), "dispersion": 1.0},
            shared | {"trend": "constant", "dispersion": 4.0},
        ]


def _takes(name: str, argument: str) -> bool:
    """Tell whether the distribution of that name takes one of the `_SPECIFIC_ARGUMENTS`."""
    if name not in DISTRIBUTIONS:  # additive noise
        return argument == "dispersion"
    family = DISTRIBUTIONS[name]
    parameters = [field.name for field in dataclasses.fields(family)]
    return argument == family.size_argument or argument in parameters


def _refuse_idle_arguments(name: str, arguments: Mapping[str, Any]) -> None:
    """Refuse the arguments that would have no effect with the distribution of that name."""
    for argument in _SPECIFIC_ARGUMENTS:
        if arguments[argument] is not None and not _takes(name, argument):
            suitable = [other for other in _DISTRIBUTION_NAMES if _takes(other, argument)]
            raise ValueError(
                f"{argument} has no effect on the distribution {name!r}. Leave it out, "
                f"or choose one of {', '.join(map(repr, suitable))}."
            )
    if name in IRREGULAR_DISTRIBUTIONS and arguments["irregular"]:
        raise ValueError(
            f"With {name!r} the distribution's noise is the irregular. Leave out irregular, "
            "and use dispersion to fix or bound its squared scale."
        )


def _limits_of(name: str, arguments: Mapping[str, Any]) -> Limits:
    """Return the bounds of the parameters of the distribution of that name."""
    limits = {}
    if _takes(name, "dispersion"):
        limits["dispersion"] = positive_bounds("dispersion", arguments["dispersion"])
    if _takes(name, "degrees_of_freedom"):
        setting = arguments["degrees_of_freedom"]
        if setting is None:
            setting = DEGREES_OF_FREEDOM_BOUNDS
        limits["degrees_of_freedom"] = positive_bounds("degrees_of_freedom", setting, least=1.0)
    return limits


def _size_of(family: type[Distribution], arguments: Mapping[str, Any]) -> Any:
    """Return the checked exposure or number of trials: a number, or the label of a column of X."""
    argument = family.size_argument
    if argument is None or arguments[argument] is None:
        return 1.0
    size = arguments[argument]
    if isinstance(size, str | tuple):
        return size
    must_be_whole = argument == "trials"
    is_positive = is_number(size) and 0 < size < math.inf
    if is_positive and (not must_be_whole or size % 1 == 0):
        return float(size)
    kind = "whole number" if must_be_whole else "number"
    shown = repr(size) if np.ndim(size) == 0 else f"a {type(size).__name__}"
    raise ValueError(
        f"{argument} must be the name of a column of X or a positive {kind}, not {shown}."
    )
