"""The likelihood-ratio test between two fitted forecasters.

The statistic is twice the gain in log-likelihood from the restricted model to the general one.
A diffuse likelihood depends on how the diffuse states are defined, which differs, for example,
between a dummy and a trigonometric seasonal. So the test compares marginal likelihoods
(`inference/_marginal.py`), which do not, and first checks that the two are comparable at all.
"""

import math
from collections.abc import Hashable

import numpy as np
import pandas as pd

from sktime_uc._arguments import check_option, check_whole
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.forecasting.base._forecaster import BaseUCForecaster
from sktime_uc.forecasting.base._likelihood_fit import LikelihoodFit, Nesting
from sktime_uc.inference._marginal import marginal_term, same_diffuse_part, side_by_side
from sktime_uc.inference._statistics import chi_square

# Both constants are chosen by judgement.
# Two searches for one optimum may end this far apart in log-likelihood.
_LOGLIK_TOLERANCE = 0.01
# A statistic below this counts as zero: the estimate of the general model is on the bound.
_ZERO_STATISTIC = 1e-6


def likelihood_ratio_test(
    restricted: BaseUCForecaster,
    general: BaseUCForecaster,
    *,
    df: int | None = None,
    boundary: bool = False,
    series: Hashable = None,
) -> pd.Series:
    """Test a fitted model against a more general one that contains it.

    Both need the same data, transform, distribution, regressors and non-stationary
    components, or their likelihoods are not comparable. Test coefficients with `coef_`
    instead. `AutoUCForecaster` maximises no likelihood, and is refused.

    Parameters
    ----------
    restricted, general : fitted forecasters of this package
    df : int, optional
        The number of restrictions. By default the difference between the numbers of
        estimated parameters.
    boundary : bool, default False
        Whether one restriction puts a parameter on its bound, such as a variance at
        zero. The p-value then mixes chi-squares with `df - 1` and `df` degrees of
        freedom equally.
    series : label, optional
        One series of a panel, as in `params_`.

    Returns
    -------
    Series
        `statistic`, `df` and `p_value`.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_uc import UCForecaster, likelihood_ratio_test
    >>> fixed = UCForecaster(seasonal="fixed", boxcox=0).fit(load_airline())
    >>> changing = UCForecaster(boxcox=0).fit(load_airline())
    >>> bool(likelihood_ratio_test(fixed, changing, boundary=True)["p_value"] < 0.01)
    True
    """
    check_option("boundary", boundary, (False, True))
    for forecaster in (restricted, general):
        if not isinstance(forecaster, BaseUCForecaster):
            raise TypeError(f"Give fitted forecasters of sktime_uc, not {type(forecaster)}.")
    gain, n_added = _compare(restricted._fit_of(series), general._fit_of(series))

    if df is not None:
        df = check_whole("df", df, 1)
    elif n_added >= 1:
        df = n_added
    elif n_added == 0 and abs(gain) < _LOGLIK_TOLERANCE:  # one model, stated in two ways
        return pd.Series({"statistic": 0.0, "df": 0, "p_value": 1.0})
    else:
        raise ValueError(
            "The general model estimates no more parameters than the restricted one. "
            "Give the restricted model first, or the number of restrictions as df."
        )

    if math.isnan(gain):  # infinity less infinity
        raise ValueError("Both models fit the data exactly, so there is nothing to test.")
    if gain < -_LOGLIK_TOLERANCE:
        raise ValueError(
            f"The general model's log-likelihood is lower, by {-gain:.3g}. Either it does "
            "not contain the restricted model, or its search ended at a local optimum."
        )
    statistic = 2 * max(gain, 0.0)
    p_value = _p_value(statistic, df)
    if boundary:
        p_value = (p_value + _p_value(statistic, df - 1)) / 2
    return pd.Series({"statistic": statistic, "df": df, "p_value": p_value})


def _p_value(statistic: float, df: int) -> float:
    """Return the upper tail of a chi-square. With no degree of freedom, all its mass is at zero."""
    if df == 0:
        return 1.0 if statistic < _ZERO_STATISTIC else 0.0
    return chi_square(statistic, df).p_value


def _compare(restricted_fit: SeriesFit, general_fit: SeriesFit) -> tuple[float, int]:
    """Return what the general fit gains in marginal log-likelihood, and the parameters it adds."""
    restricted = _nesting_of(restricted_fit)
    general = _nesting_of(general_fit)
    _check_comparable(restricted, general)
    restricted_loglik = restricted_fit.loglik + _marginal_terms(restricted)
    general_loglik = general_fit.loglik + _marginal_terms(general)
    return general_loglik - restricted_loglik, general.estimated - restricted.estimated


def _nesting_of(fit: SeriesFit) -> Nesting:
    """Return what the test needs to know of a fit, or refuse one that maximises no likelihood."""
    if not isinstance(fit, LikelihoodFit):
        raise fit.lacks("maximum of a likelihood to test")
    return fit.nesting()


def _check_comparable(restricted: Nesting, general: Nesting) -> None:
    """Refuse fits that differ in a trait such as their distribution, in data or in diffuse part."""
    for name, restricted_trait in restricted.traits.items():
        general_trait = general.traits.get(name)
        if restricted_trait is None or general_trait is None:
            continue
        if not np.array_equal(restricted_trait, general_trait):
            raise ValueError(
                f"The two models differ in their {name}, so neither is the other with some "
                "parameters fixed. Compare their forecasts or their diagnostics instead."
            )
    if not np.array_equal(_fitted_data(restricted), _fitted_data(general), equal_nan=True):
        raise ValueError(
            "The two models were fitted to different values. Give both the same rows "
            "of y, the same lags and the same boxcox."
        )
    if not same_diffuse_part(restricted.parts, general.parts):
        raise ValueError(
            "The two models differ in their regressors or non-stationary components, so "
            "their likelihoods are not comparable. Test coefficients with coef_; test a "
            "component by fixing its variance at zero, not by leaving it out."
        )


def _fitted_data(nesting: Nesting) -> Floats:
    """Return the values (rows, series) that a fit's linear models cover, after any transform."""
    return side_by_side([(model.sample.y, columns) for model, columns in nesting.parts])


def _marginal_terms(nesting: Nesting) -> float:
    """Return a fit's marginal less its diffuse log-likelihood, summed over its linear models."""
    return sum(marginal_term(model) for model, _ in nesting.parts)
