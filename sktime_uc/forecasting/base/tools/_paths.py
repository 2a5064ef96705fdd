"""Random draws from a fit, and what follows from the joint distribution of its forecasts.

Each table is that of a public method of `BaseUCForecaster`, which documents it. `split.steps` are
the dates to forecast, as integers, and `split.origin` is the last step whose value is used.
`fit.power` is the Box-Cox power, and `fit.forecast_errors` is None unless the errors are jointly
normal on that scale.
"""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sktime_uc._arguments import check_whole
from sktime_uc._limits import check_draws
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.forecasting.base._likelihood_fit import linear_model_for
from sktime_uc.forecasting.base._selection import labels_of, without_own_lags
from sktime_uc.forecasting.base._split import Split
from sktime_uc.inference._draws import draw_components, draw_series
from sktime_uc.model._boxcox import inverse_boxcox, transform
from sktime_uc.timeline._history import Table

Seed = int | np.random.Generator | np.random.RandomState | None
# The outer column labels of one drawn quantity; empty if it is the only one.
_Label = tuple[Hashable, ...]


def generator(seed: Seed) -> np.random.Generator:
    """Return the source of draws that a user's `random_state` stands for."""
    if isinstance(seed, np.random.RandomState):
        return np.random.default_rng(seed.randint(2**31, size=4))
    if seed is not None and not isinstance(seed, np.random.Generator):
        check_whole("random_state, if not a numpy generator,", seed, 0)
    return np.random.default_rng(seed)


def future_paths(fit: SeriesFit, split: Split, X: Table, draws: int, seed: Seed) -> pd.DataFrame:
    """Return the table of `simulate`."""
    paths = fit.draw_paths(split, X, draws, generator(seed))
    return _table_of_draws(paths, fit.history.grid.labels(split.steps), _series_labels(fit))


def new_series(fit: SeriesFit, draws: int, seed: Seed) -> pd.DataFrame:
    """Return the table of `simulate_series`."""
    model = without_own_lags(fit, "new series with the same regressors")
    draws = check_draws(draws, fit.history.values.size + model.structure.n_states)
    values = inverse_boxcox(draw_series(model, draws, generator(seed)), fit.power)
    return _table_of_draws(values, labels_of(fit), _series_labels(fit))


def component_paths(fit: SeriesFit, draws: int, seed: Seed) -> pd.DataFrame:
    """Return the table of `simulate_components`."""
    model = linear_model_for(fit, "simulation smoother")
    components = model.components("smoothed").names  # pairs of column and name
    n_rows, n_series = fit.history.values.shape
    values_per_draw = n_rows * (len(components) + n_series) + model.structure.n_states
    values = draw_components(model, check_draws(draws, values_per_draw), generator(seed))

    by_series = np.argsort([column for column, _ in components], kind="stable")
    series_labels = _series_labels(fit)
    labels = []
    for position in by_series:
        column, name = components[position]
        labels.append((*series_labels[column], name))
    return _table_of_draws(values[..., by_series], labels_of(fit), labels)


def forecast_covariance(
    fit: SeriesFit, split: Split, X: Table, draws: int, seed: Seed
) -> pd.DataFrame:
    """Return the table of `predict_covariance`."""
    index = fit.history.grid.labels(split.steps)
    if len(fit.history.names) > 1:
        index = pd.MultiIndex.from_product([list(fit.history.names), index])
    errors = fit.forecast_errors(split, X)
    if errors is None:
        check_draws(len(index), len(index))  # the matrix itself must fit into memory
        matrix = _simulated_covariance(fit, split, X, draws, seed)
    else:
        matrix = errors.covariance()
    return pd.DataFrame(matrix.reshape(len(index), -1), index, index, copy=False)


def forecast_total(
    fit: SeriesFit, column: int, split: Split, X: Table, levels: Floats, draws: int, seed: Seed
) -> pd.Series:
    """Return the result of `predict_total`, with its bounds at the two probabilities `levels`."""
    forecast = fit.predict(split.steps, split.origin, X)
    points = forecast.point()[:, column]
    # A season that is never observed, such as a shop's Sundays, has no forecast and adds nothing.
    is_open = ~np.isnan(points) | np.isnan(points).all()
    total = points[is_open].sum()
    split = Split.of(fit.history, split.steps[is_open], split.origin)

    errors = fit.forecast_errors(split, X) if fit.power is None else None
    if errors is not None:
        std_error = errors.total_variance(column) ** 0.5
        lower, upper = total + std_error * ndtri(levels)
    else:
        sums = fit.draw_paths(split, X, draws, generator(seed))[..., column].sum(axis=1)
        if not forecast.use_mean:  # means add up, but medians do not
            total = np.median(sums)
        # A negative power leaves no finite variance, and may give infinite draws.
        std_error = sums.std() if forecast.has_moments else np.inf
        lower, upper = np.quantile(sums, levels, method="nearest")
    return pd.Series([total, std_error, lower, upper], ["total", "std_error", "lower", "upper"])


def _simulated_covariance(fit: SeriesFit, split: Split, X: Table, draws: int, seed: Seed) -> Floats:
    """Return the covariance of simulated paths of one series, after the user's Box-Cox transform.

    Without a transform the variances are known exactly, so only the correlations are simulated.
    """
    paths = fit.draw_paths(split, X, draws, generator(seed))[..., 0]
    matrix = np.atleast_2d(np.cov(transform(paths, fit.stated_power), rowvar=False))
    if fit.stated_power is None:
        exact = fit.predict(split.steps, split.origin, X).variance()[:, 0]
        simulated = np.where(matrix.diagonal() > 0, matrix.diagonal(), np.inf)
        factor = np.sqrt(exact / simulated)
        matrix *= np.outer(factor, factor)
        np.fill_diagonal(matrix, exact)
    return matrix


def _series_labels(fit: SeriesFit) -> list[_Label]:
    names = fit.history.names
    return [(name,) for name in names] if len(names) > 1 else [()]


def _table_of_draws(values: Floats, index: pd.Index, labels: Sequence[_Label]) -> pd.DataFrame:
    """Label values (draws, rows, quantities), with a column for each quantity and draw."""
    columns = pd.RangeIndex(len(values), name="draw")
    if labels[0]:
        outer = pd.MultiIndex.from_tuples(labels).repeat(len(values))
        outer_levels = [outer.get_level_values(level) for level in range(outer.nlevels)]
        draw_level = pd.Index(np.tile(columns, len(labels)), name="draw")
        columns = pd.MultiIndex.from_arrays([*outer_levels, draw_level])
    return pd.DataFrame(values.transpose(1, 2, 0).reshape(len(index), -1), index, columns)
