"""What a fit expects of the steps after an event, for `impact`.

Unlike a forecast, this allows for the error in the estimated parameters: it mixes the fit's
forecasts at parameters that are drawn from their approximate posterior. A linear model gives
a mixture of normals, and any other gives simulated paths.

`split.steps` are the dates after the event, as integers, and `split.origin` is the last step of
the fit. The *level* of a quantile is its cumulative probability.
"""

import math

import numpy as np
from scipy.special import ndtr

from sktime_uc._limits import check_draws
from sktime_uc._warnings import silence, warn
from sktime_uc.analysis._impact import Counterfactual, NormalForecast, by_normals, by_paths
from sktime_uc.engine._system import Floats
from sktime_uc.estimation._posterior import plausible_values
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.forecasting.base._likelihood_fit import LikelihoodFit, is_linear
from sktime_uc.forecasting.base._split import Split
from sktime_uc.forecasting.base._work import filter_work
from sktime_uc.forecasting.base.predictions._prediction import Prediction
from sktime_uc.timeline._history import Table

# The numbers below are chosen by judgement, to keep `impact` within seconds.
# So many sets of parameters are drawn, unless that would pass `_WORK_BUDGET`.
_PARAMETER_SETS = 100
_FEWEST_PARAMETER_SETS = 12
# In multiplications, as `filter_work` counts them.
_WORK_BUDGET = 2e9
# A likelihood that iterates or branches costs about this many passes of a linear filter.
_NON_LINEAR_PASSES = 50
# Beyond so many steps, paths cost less than covariance matrices.
_LONGEST_EXACT = 1000
# The levels of the quantiles among which a total is shared out: from 2% to 99.9%.
_SHARING_LEVELS = ndtr(np.arange(-2.0, 3.01, 0.25))
_MEAN_IN_TAIL = (
    "The far tail of the forecasts lifts their mean above the whole interval, so the expected "
    "values and the effect are of little use. Fit with point='median'."
)


def counterfactual(
    fit: SeriesFit,
    column: int,
    split: Split,
    X: Table,
    actual: Floats,
    levels: Floats,
    draws: int,
    random: np.random.Generator,
) -> Counterfactual:
    """Return what one series would have been at the steps where it has the values `actual`.

    `levels` are the probabilities of the two bounds. `draws` is the number of paths, if any
    are needed.
    """
    forecast = fit.predict(split.steps, split.origin, X)
    fits = _at_plausible_parameters(fit, random)
    expected = forecast.point()[:, column]
    closed = split.steps[np.isnan(expected)]
    if len(closed):
        raise ValueError(
            f"The model has no forecast for {fit.history.grid.describe(closed)}, a season that it "
            "has never seen. Set y_after to NaN there."
        )
    # The errors are jointly normal in the units of y: there is no Box-Cox transform.
    is_normal = fit.power is None and fit.forecast_errors(split, X) is not None
    if is_normal and len(actual) <= _LONGEST_EXACT:
        with silence():  # `forecast` has given any warnings
            members = [_normal_forecast(each, column, split, X) for each in fits]
        return by_normals(expected, members, actual, levels)

    draws_each = math.ceil(check_draws(draws, len(actual)) / len(fits))
    with silence():
        paths = np.vstack(
            [each.draw_paths(split, X, draws_each, random)[..., column] for each in fits]
        )
    if not (forecast.use_mean or is_normal):
        # The point forecasts are medians, which do not add up to the median of the total. Their
        # replacements, like any forecast, take the parameters as estimated.
        as_estimated = paths
        if len(fits) > 1:
            with silence():
                as_estimated = fit.draw_paths(split, X, draws, random)[..., column]
        expected = _adding_up(forecast, column, as_estimated)
    result = by_paths(expected, paths, actual, levels)
    lower, upper = result.sum_bounds[-1]
    if forecast.use_mean and lower < upper < expected.sum():
        warn(_MEAN_IN_TAIL, UserWarning)
    return result


def _adding_up(forecast: Prediction, column: int, paths: Floats) -> Floats:
    """Return a value for each date, such that they add up to the forecast of their total.

    The medians of skewed data add up to too little. As in `predict_total`, the total is the
    median of the paths' sums, and each date gets its quantile at the one level that yields it.
    Quantiles of counts move in jumps, so counts share their total by their interpolated medians.
    """
    if forecast.discrete:
        medians = np.array([_mid_median(counts) for counts in paths.T])
        return medians * _mid_median(paths.sum(axis=1)) / (medians.sum() or 1.0)
    total = np.median(paths.sum(axis=1))
    quantiles = forecast.quantiles(_SHARING_LEVELS)[:, column]
    sums = quantiles.sum(axis=0)
    above = int(np.searchsorted(sums, total).clip(1, len(sums) - 1))
    below = above - 1
    if not sums[below] < sums[above] < np.inf:  # the forecast is certain, or unbounded
        return forecast.median()[:, column]
    fraction = (total - sums[below]) / (sums[above] - sums[below])
    return quantiles[:, below] + fraction * (quantiles[:, above] - quantiles[:, below])


def _mid_median(counts: Floats) -> float:
    """Return the median of counts, interpolated between whole numbers (Parzen's mid-quantile).

    For rare events that is near their mean, where the plain median is zero. Unlike the mean,
    it is not carried away by a few paths that explode.
    """
    values, frequencies = np.unique(counts, return_counts=True)
    mid_levels = (frequencies.cumsum() - frequencies / 2) / len(counts)
    return float(np.interp(0.5, mid_levels, values))


def _at_plausible_parameters(fit: SeriesFit, random: np.random.Generator) -> list[SeriesFit]:
    """Return the fit at draws of its parameters, or alone if it has none that are uncertain."""
    if not isinstance(fit, LikelihoodFit):
        return [fit]
    surface = fit.surface()  # the log-likelihood function, and the bounds of its parameters
    if surface is None:
        return [fit]
    n_free = int((surface.space.lower < surface.space.upper).sum())
    if not n_free:
        return [fit]
    model = fit.typical_model()
    # A draw takes Metropolis steps in each free parameter, and each step runs the filter.
    passes = n_free if is_linear(fit) else n_free * _NON_LINEAR_PASSES
    work = passes * filter_work(model.structure, model.sample.y.size)
    count = int(np.clip(_WORK_BUDGET / work, _FEWEST_PARAMETER_SETS, _PARAMETER_SETS))
    return [fit.at(values) for values in plausible_values(surface, count, random)]


def _normal_forecast(fit: SeriesFit, column: int, split: Split, X: Table) -> NormalForecast:
    """Return the moments of a forecast with normal errors, by date and for the running sum."""
    mean = fit.predict(split.steps, split.origin, X).point()[:, column]
    errors = fit.forecast_errors(split, X)
    assert errors is not None
    covariance = errors.covariance()[column, :, column]  # from (series, steps, series, steps)
    variance = covariance.diagonal()
    # Each date adds its own variance, and twice its covariances with the dates before.
    sum_variance = np.cumsum(2 * np.tril(covariance).sum(axis=1) - variance)
    return NormalForecast(mean, variance, sum_variance)
