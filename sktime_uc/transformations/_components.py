"""The components of one fit at any time steps, and their sums.

Components are on the Box-Cox scale of the fit. Each is named by the position of its series
among the fit's columns, and by a name such as "seasonal_12". Its *family* is that name without
the period or number, and `kind_of` returns it. The argument `kind` is "smoothed" or "filtered".

A *step* is a time label turned into an integer, and a fit's *history* is its data on their steps.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd

from sktime_uc.components.base._builder import kind_of
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.forecasting.base._horizon import check_reach
from sktime_uc.forecasting.base._split import Split
from sktime_uc.model._boxcox import inverse_boxcox, transform
from sktime_uc.model._fitted import Moments
from sktime_uc.timeline._history import NO_REGRESSORS

# The families in a decomposition that are no terms of the sum.
_NOT_ADDITIVE = ("slope", "unscaled_seasonal", "scaling")


def component_names(fit: SeriesFit) -> list[tuple[int, str]]:
    """Return the series and the name of each component."""
    if fit.history.X.columns:
        return fit.components("smoothed").names
    # Without regressors, a forecast of one step gives the names more cheaply than smoothing.
    return _future_components(fit, np.array([fit.history.last + 1])).names


def add_up(parts: Moments, n_series: int, families: Collection[str] | None = None) -> Floats:
    """Return the sums (rows, n_series) of some families of components, or else of all terms."""
    total = np.zeros((len(parts.mean), n_series))
    for (series, name), column in zip(parts.names, parts.mean.T, strict=True):
        family = kind_of(name)
        is_wanted = family in families if families else family not in _NOT_ADDITIVE
        if is_wanted:
            total[:, series] += column
    return total


def total_at(fit: SeriesFit, steps: Ints, kind: str, families: Collection[str]) -> Floats:
    """Return the sums (steps, series) of some families of components that need no regressors.

    The steps increase, and may lie before, within and after the history.
    """
    history = fit.history
    n_series = len(history.names)
    is_before = steps < history.first
    is_after = steps > history.last
    is_within = ~is_before & ~is_after

    total = np.empty((len(steps), n_series))
    if is_before.any():
        parts = filled_components(_with_gaps_at(fit, steps[is_before]), kind)
        total[is_before] = add_up(parts, n_series, families)[steps[is_before] - steps[0]]
    if is_within.any():
        parts = filled_components(fit, kind)
        total[is_within] = add_up(parts, n_series, families)[steps[is_within] - history.first]
    if is_after.any():
        parts = _future_components(fit, steps[is_after])
        total[is_after] = add_up(parts, n_series, families)
    return total


def filled_components(fit: SeriesFit, kind: str) -> Moments:
    """Return the components at every row of the history, with a filter's first rows filled in.

    In those rows a component that the data do not determine yet is zero, and the level makes the
    sum equal to the latest observation.
    """
    parts = fit.components(kind)
    if kind == "smoothed":
        return parts
    y = transform(fit.history.values, fit.power)
    y = np.where(np.isfinite(y), y, np.nan)  # a count of zero has no logarithm
    series_of_column = np.array([series for series, _ in parts.names], int)

    # A few weeks of data determine a yearly seasonal in theory, but with huge errors. So a seasonal
    # also counts as undetermined while its standard error exceeds the range of the data so far.
    range_so_far = np.fmax.accumulate(y) - np.fmin.accumulate(y)
    is_seasonal = np.array([kind_of(name) == "seasonal" for _, name in parts.names], bool)
    is_vague = parts.variance > range_so_far[:, series_of_column] ** 2
    is_undetermined = np.isinf(parts.variance) | (is_seasonal & is_vague)
    mean = np.where(is_undetermined, 0.0, parts.mean)

    latest = pd.DataFrame(y).ffill().to_numpy()
    remainder = latest - add_up(parts._replace(mean=np.nan_to_num(mean)), y.shape[1])
    for column, (series, name) in enumerate(parts.names):
        if name == "level":
            is_early = is_undetermined[:, series_of_column == series].any(axis=1)
            mean[is_early, column] += remainder[is_early, series]
    return parts._replace(mean=mean)


def is_never_negative(fit: SeriesFit) -> bool:
    """Tell whether no value that the fit has seen is below zero."""
    return not (fit.history.values < 0).any()


def add_on_boxcox_scale(values: Floats, part: Floats, power: float | None) -> Floats:
    """Add `part` to the values on the Box-Cox scale of `power`, and return to their units."""
    if power is None:
        return values + part
    if power == 0:  # without logarithms: counts reach zero, and intervals go below it
        return values * np.exp(part)
    if power < 0:
        return inverse_boxcox(transform(values, power) + part, power)
    # The result is (values^power + power * part)^(1 / power). The sum is negative where a small
    # value loses a large seasonal, and powers that keep the sign can be undone even there.
    return _signed_power(_signed_power(values, power) + power * part, 1 / power)


def _future_components(fit: SeriesFit, steps: Ints) -> Moments:
    """Return the components at increasing steps after the history."""
    history = fit.history
    check_reach(int(steps[-1]) - history.last)
    if not history.X.columns:
        return fit.future_components(Split.of(history, steps, history.last), NO_REGRESSORS)
    # A forecast demands future regressors, which sktime's pipelines do not pass on when they
    # transform intervals back. Smoothing over missing values at those steps needs none.
    return _with_gaps_at(fit, steps).components("smoothed").at(steps - history.first)


def _with_gaps_at(fit: SeriesFit, steps: Ints) -> SeriesFit:
    """Return the fit on a history that missing values extend to the given steps."""
    missing = np.full((len(steps), len(fit.history.names)), np.nan)
    history, n_unchanged = fit.history.merged(steps, missing, NO_REGRESSORS)
    return fit.updated(history, n_unchanged)


def _signed_power(values: Floats, power: float) -> Floats:
    return np.copysign(np.abs(values) ** power, values)
