"""The components of one fit at any steps, and their sums."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from sktime_uc.components.base._builder import kind_of
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.forecasting.base._horizon import check_reach
from sktime_uc.forecasting.base._split import Split
from sktime_uc.model._boxcox import restore, transform
from sktime_uc.model._fitted import Moments
from sktime_uc.timeline._history import NO_REGRESSORS

# Columns of a decomposition that are no terms of the sum.
_NOT_ADDITIVE = ("slope", "unscaled_seasonal", "scaling")


def component_names(fit: SeriesFit) -> list[tuple[int, str]]:
    """Return the series and the name of each component."""
    if fit.history.X.columns:
        return fit.components("smoothed").names
    return _ahead(fit, np.array([fit.history.last + 1])).names


def add_up(parts: Moments, width: int, families: Collection[str] | None = None) -> Floats:
    """Sum some families of components, or all terms, for each of `width` series."""
    total = np.zeros((len(parts.mean), width))
    for (series, name), column in zip(parts.names, parts.mean.T, strict=True):
        if kind_of(name) in families if families else kind_of(name) not in _NOT_ADDITIVE:
            total[:, series] += column
    return total


def total_at(fit: SeriesFit, steps: Ints, kind: str, families: Collection[str]) -> Floats:
    """Sum components that need no regressors, at increasing steps on any side of the data."""
    history, width = fit.history, len(fit.history.names)
    before, after = steps < history.first, steps > history.last
    inside, total = ~before & ~after, np.empty((len(steps), width))
    if before.any():
        earlier = settled(_padded(fit, steps[before]), kind)
        total[before] = add_up(earlier, width, families)[steps[before] - steps[0]]
    if inside.any():
        total[inside] = add_up(settled(fit, kind), width, families)[steps[inside] - history.first]
    if after.any():
        total[after] = add_up(_ahead(fit, steps[after]), width, families)
    return total


def settled(fit: SeriesFit, kind: str) -> Moments:
    """Return the components of the history, with a convention for a filter's first rows.

    There a component that the data do not determine yet is zero, and the level makes
    the sum equal to the latest observation.
    """
    parts = fit.components(kind)
    if kind == "smoothed":
        return parts
    data = transform(fit.history.values, fit.power)
    data = np.where(np.isfinite(data), data, np.nan)  # a count of zero has no logarithm
    series = np.array([i for i, _ in parts.names], int)
    seasonal = np.array([kind_of(name) == "seasonal" for _, name in parts.names], bool)
    # Weeks of data determine yearly waves in theory, but with errors that dwarf the data.
    spread = (np.fmax.accumulate(data) - np.fmin.accumulate(data))[:, series]
    vague = np.isinf(parts.variance) | (seasonal & (parts.variance > spread**2))
    parts = parts._replace(mean=np.where(vague, 0.0, parts.mean))

    known = parts._replace(mean=np.nan_to_num(parts.mean))
    rest = pd.DataFrame(data).ffill().to_numpy() - add_up(known, data.shape[1])
    for column, (i, name) in enumerate(parts.names):
        if name == "level":
            early = vague[:, series == i].any(axis=1)
            parts.mean[early, column] += rest[early, i]
    return parts


def is_never_negative(fit: SeriesFit) -> bool:
    """Tell whether no value that the fit has seen is below zero."""
    return not (fit.history.values < 0).any()


def shifted(values: Floats, part: Floats, power: float | None) -> Floats:
    """Add `part` on the Box-Cox scale of `power`, and return to the units of the values."""
    if power is None:
        return values + part
    if power == 0:  # without logarithms: counts reach zero, and intervals go below it
        return values * np.exp(part)
    if power < 0:
        return restore(transform(values, power) + part, power)
    # Powers that keep the sign can be undone where a small value loses a large seasonal.
    return _signed_power(_signed_power(values, power) + power * part, 1 / power)


def _ahead(fit: SeriesFit, steps: Ints) -> Moments:
    history = fit.history
    check_reach(int(steps[-1]) - history.last)
    if not history.X.columns:
        return fit.future_components(Split.of(history, steps, history.last), NO_REGRESSORS)
    # A forecast demands regressors, which pipelines withhold from intervals; a gap does not.
    return _padded(fit, steps).components("smoothed").at(steps - history.first)


def _padded(fit: SeriesFit, steps: Ints) -> SeriesFit:
    blank = np.full((len(steps), len(fit.history.names)), np.nan)
    return fit.updated(*fit.history.merged(steps, blank, NO_REGRESSORS))


def _signed_power(values: Floats, power: float) -> Floats:
    return np.copysign(np.abs(values) ** power, values)
