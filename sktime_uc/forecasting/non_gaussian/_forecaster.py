"""The forecaster for counts and for skewed or heavy-tailed data."""

import dataclasses
import math
from collections.abc import Callable, Hashable, Mapping
from operator import methodcaller
from typing import Any

import numpy as np
import pandas as pd

from sktime_uc._arguments import check_option, is_number
from sktime_uc.analysis._decomposition import Decomposition
from sktime_uc.components import Trend
from sktime_uc.components.base._component import Component
from sktime_uc.components.base._parameter import Setting
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.base._contract import Method
from sktime_uc.forecasting.base._forecaster import BaseUCForecaster
from sktime_uc.forecasting.base.interface._config import obeys_warnings_config
from sktime_uc.forecasting.non_gaussian._fit import NonGaussianFit
from sktime_uc.forecasting.non_gaussian._method import NonGaussianMethod
from sktime_uc.forecasting.non_gaussian._settings import positive_bounds, sampler_of
from sktime_uc.forecasting.non_gaussian.distributions._continuous import (
    Distribution,
    Gamma,
    StudentT,
)
from sktime_uc.forecasting.non_gaussian.distributions._counts import (
    Binomial,
    NegativeBinomial,
    Poisson,
)
from sktime_uc.forecasting.non_gaussian.heavy._fit import IRREGULARS, HeavyMethod
from sktime_uc.forecasting.non_gaussian.heavy._rule import DEGREES
from sktime_uc.model._slots import Slots

DISTRIBUTIONS: dict[str, type[Distribution]] = {
    "poisson": Poisson,
    "negative_binomial": NegativeBinomial,
    "binomial": Binomial,
    "gamma": Gamma,
    "student_t": StudentT,
}


@obeys_warnings_config
class LinkedForecaster(BaseUCForecaster):
    """A forecaster whose fits are instances of `NonGaussianFit`."""

    _tags = {"capability:random_state": True, "property:randomness": "derandomized"}

    def decompose(self, kind: str = "smoothed") -> Decomposition:
        """Split the signal into components, on the scale of the link.

        Parameters
        ----------
        kind : str, default "smoothed"
            `"smoothed"` uses all the data, `"filtered"` those up to each date, and
            `"predicted"` those before it.

        Returns
        -------
        Decomposition
            Its `observed` holds the data on that scale, and NaN where they have no
            value on it, as for the logarithm of zero.
        """
        parts = super().decompose(kind)
        values = self._by_row(methodcaller("on_link"))[1]
        observed = pd.DataFrame(values, parts.observed.index, parts.observed.columns)
        return dataclasses.replace(parts, observed=observed)

    def _like_y(self, question: Callable[[NonGaussianFit], Floats]) -> pd.Series | pd.DataFrame:
        index, values = self._by_row(question)
        return self._panel.layout.like_y(index, values)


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
        Not where that noise is around the signal, and so is the irregular.
    exposure : label or float, optional
        A column of `X`, which then is no regressor, or one number for all rows.
    trials : label or int, optional
        Likewise, for `"binomial"`. By default 1.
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
        check_option("distribution", name, dict.fromkeys([*DISTRIBUTIONS, *IRREGULARS]))
        check_option("point", arguments["point"], ("mean", "median"))
        for argument in ("exposure", "trials", "dispersion", "degrees_of_freedom"):
            if arguments[argument] is not None and argument not in _arguments_of(name):
                names = dict.fromkeys([*DISTRIBUTIONS, *IRREGULARS])
                users = [key for key in names if argument in _arguments_of(key)]
                raise ValueError(
                    f"{argument} has no effect on the distribution {name!r}. Leave it out, "
                    f"or choose one of {', '.join(map(repr, users))}."
                )
        if name in IRREGULARS and arguments["irregular"]:
            raise ValueError(
                f"With {name!r} the distribution's noise is the irregular. Leave out irregular, "
                "and use dispersion to fix or bound its squared scale."
            )
        if heavy := HeavyMethod.of(arguments):
            return heavy
        family = DISTRIBUTIONS[name]
        limits = {}
        if "dispersion" in _arguments_of(name):
            limits["dispersion"] = positive_bounds("dispersion", arguments["dispersion"])
        if family is StudentT:
            given = arguments["degrees_of_freedom"]
            setting = DEGREES if given is None else given
            limits["degrees_of_freedom"] = positive_bounds("degrees_of_freedom", setting, 1.0)
        size = _size(family.sized_by, arguments.get(family.sized_by or ""))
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


def _arguments_of(name: str) -> list[str | None]:
    if (family := DISTRIBUTIONS.get(name)) is None:
        return ["dispersion"]
    return [family.sized_by, *(field.name for field in dataclasses.fields(family))]


def _size(name: str | None, given: Any) -> Any:
    """Check an exposure or a number of trials."""
    if given is None:
        return 1.0
    if isinstance(given, str | tuple):
        return given
    if is_number(given) and 0 < given < math.inf and (name != "trials" or given % 1 == 0):
        return float(given)
    kind = "whole number" if name == "trials" else "number"
    shown = repr(given) if np.ndim(given) == 0 else f"a {type(given).__name__}"
    raise ValueError(f"{name} must be the name of a column of X or a positive {kind}, not {shown}.")
