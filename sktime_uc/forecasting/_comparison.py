"""The likelihood-ratio test between two fitted forecasters."""

import math
from collections.abc import Hashable

import numpy as np
import pandas as pd

from sktime_uc._arguments import check_option, check_whole
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.forecasting.base._forecaster import BaseUCForecaster
from sktime_uc.forecasting.base._likelihood_fit import LikelihoodFit, Nesting
from sktime_uc.inference._marginal import (
    marginal_term,
    same_diffuse_part,
    side_by_side,
)
from sktime_uc.inference._statistics import chi_square

# Two searches for one optimum may end this far apart.
_SLACK = 0.01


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
    small, large = restricted._fit_of(series), general._fit_of(series)
    gain, added = _compare(small, large)
    if df is None and added == 0 and abs(gain) < _SLACK:  # one model, stated in two ways
        return pd.Series({"statistic": 0.0, "df": 0, "p_value": 1.0})
    if df is None and added < 1:
        raise ValueError(
            "The general model estimates no more parameters than the restricted one. "
            "Give the restricted model first, or the number of restrictions as df."
        )
    df = added if df is None else check_whole("df", df, 1)
    if math.isnan(gain):
        raise ValueError("Both models fit the data exactly, so there is nothing to test.")
    if gain < -_SLACK:
        raise ValueError(
            f"The general model's log-likelihood is lower, by {-gain:.3g}. Either it does "
            "not contain the restricted model, or its search ended at a local optimum."
        )
    statistic = 2 * max(gain, 0.0)
    p_value = chi_square(statistic, df).p_value
    if boundary:
        fewer = chi_square(statistic, df - 1).p_value if df > 1 else float(statistic < 1e-6)
        p_value = (p_value + fewer) / 2
    return pd.Series({"statistic": statistic, "df": df, "p_value": p_value})


def _nesting(fit: SeriesFit) -> Nesting:
    if not isinstance(fit, LikelihoodFit):
        raise fit.lacks("maximum of a likelihood to test")
    return fit.nesting()


def _compare(small: SeriesFit, large: SeriesFit) -> tuple[float, int]:
    """Return the gain in log-likelihood, and in the number of parameters."""
    few = _nesting(small)
    many = _nesting(large)
    for name, trait in few.traits.items():
        other = many.traits.get(name)
        if trait is not None and other is not None and not np.array_equal(trait, other):
            raise ValueError(
                f"The two models differ in their {name}, so neither is the other with some "
                "parameters fixed. Compare their forecasts or their diagnostics instead."
            )
    data = [side_by_side([(m.sample.y, at) for m, at in own.parts]) for own in (few, many)]
    if not np.array_equal(data[0], data[1], equal_nan=True):
        raise ValueError(
            "The two models were fitted to different values. Give both the same rows "
            "of y, the same lags and the same boxcox."
        )
    if not same_diffuse_part(few.parts, many.parts):
        raise ValueError(
            "The two models differ in their regressors or non-stationary components, so "
            "their likelihoods are not comparable. Test coefficients with coef_; test a "
            "component by fixing its variance at zero, not by leaving it out."
        )
    terms = [sum(marginal_term(model) for model, _ in own.parts) for own in (few, many)]
    return (large.loglik + terms[1]) - (small.loglik + terms[0]), many.estimated - few.estimated
