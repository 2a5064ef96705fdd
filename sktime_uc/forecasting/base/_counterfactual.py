"""What a fit expects of some future steps, allowing for the error in its parameters."""

import math

import numpy as np

from sktime_uc._limits import check_draws
from sktime_uc._warnings import Relay
from sktime_uc.analysis._impact import Counterfactual, by_normals, by_paths
from sktime_uc.engine._system import Floats
from sktime_uc.estimation._posterior import plausible_values
from sktime_uc.forecasting.base._contract import SeriesFit, Split
from sktime_uc.timeline._history import Table

# So many sets of parameters are drawn: fewer where passes of the filter are slow.
_SETS, _FEWEST_SETS, _MOST_WORK = 100, 12, 2e9
_LONGEST_EXACT = 1000  # beyond so many steps, paths cost less than covariance matrices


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
    """Return that of one series at the steps where it has the values `actual`."""
    forecast, fits = fit.predict(split.steps, split.origin, X), _plausible(fit, random)
    expected, relay = forecast.point()[:, column], Relay()
    if len(closed := split.steps[np.isnan(expected)]):
        raise ValueError(
            f"The model has no forecast for {fit.history.grid.describe(closed)}, a season that it "
            "has never seen. Set y_after to NaN there."
        )
    if fit.power is None and len(actual) <= _LONGEST_EXACT and fit.forecast_errors(split, X):
        moments = np.stack([_moments(own, column, split, X, relay) for own in fits], axis=3)
        return by_normals(expected, moments[0], moments[1], actual, levels)
    each = math.ceil(check_draws(draws, len(actual)) / len(fits))
    paths = np.vstack([_paths(own, split, X, each, random, relay)[..., column] for own in fits])
    if not forecast.use_mean and not (paths % 1).any():  # medians of small counts do not add up
        expected = paths.mean(axis=0)
    return by_paths(expected, paths, actual, levels)


def _plausible(fit: SeriesFit, random: np.random.Generator) -> list[SeriesFit]:
    surface = fit.surface()
    if surface is None or not (free := (surface.space.lower < surface.space.upper).sum()):
        return [fit]
    model = fit.typical_model()
    passes = free * (1 if fit.is_linear else 50)  # the others iterate, or branch
    work = passes * model.sample.y.size * (200 + model.structure.size**2)
    count = int(np.clip(_MOST_WORK / work, _FEWEST_SETS, _SETS))
    return [fit.at(values) for values in plausible_values(surface, count, random)]


def _moments(fit: SeriesFit, column: int, split: Split, X: Table, relay: Relay) -> Floats:
    """Return means and variances, by date and of the running sum. The relay takes warnings."""
    mean = fit.predict(split.steps, split.origin, X).point()[:, column]
    errors = fit.forecast_errors(split, X)
    assert errors is not None
    matrix = errors.covariance()[column, :, column]
    sums = np.cumsum(2 * np.tril(matrix).sum(axis=1) - matrix.diagonal())
    return np.array([[mean, mean.cumsum()], [matrix.diagonal(), sums]])


def _paths(
    fit: SeriesFit, split: Split, X: Table, draws: int, random: np.random.Generator, relay: Relay
) -> Floats:
    return fit.draw_paths(split, X, draws, random)
