"""Quantiles of a distribution that has only a cdf, by bisection.

Values can span hundreds of orders of magnitude, so the bisection runs on a *position*
between -200 and 200. The caller's `value_at` maps positions to increasing values of y.

A *row* names one of several distributions, such as that of one time step. A *level* is a
cumulative probability.
"""

from collections.abc import Callable

import numpy as np

from sktime_uc.engine._system import Floats, Ints

_LAST_POSITION = 200.0
# After so many halvings a bracket is as narrow as a float can tell.
_MOST_HALVINGS = 56
# A continuous bracket is done once it holds this share of the smaller tail's probability.
# Linear interpolation within it then leaves about the square of that.
_NARROW = 1e-3

# A function of values or positions, each with the row whose distribution is meant.
ByRow = Callable[[Floats, Ints], Floats]


def invert_cdf(cdf: ByRow, value_at: ByRow, rows: Ints, alpha: Floats, discrete: bool) -> Floats:
    """Return the least y with `cdf(y, row) >= alpha`, for each pair of `rows` and `alpha`."""
    # Index 0 of these three holds the lower end of each bracket, and index 1 the upper.
    positions = np.tile([[-_LAST_POSITION], [_LAST_POSITION]], len(rows))
    levels = np.tile([[0.0], [1.0]], len(rows))
    values = value_at(positions, rows)
    for _ in range(_MOST_HALVINGS):
        if discrete:
            is_wide = values[1] - values[0] > 1
        else:
            is_wide = levels[1] - levels[0] > _NARROW * np.minimum(alpha, 1 - alpha)
        wide = np.flatnonzero(is_wide)
        if not len(wide):
            break
        middle = positions[:, wide].mean(axis=0)
        value = value_at(middle, rows[wide])
        level = _once_each(cdf, value, rows[wide])
        end = np.where(level < alpha[wide], 0, 1)
        positions[end, wide] = middle
        values[end, wide] = value
        levels[end, wide] = level
    if discrete:
        return np.maximum(values[1], 0.0)
    share = np.nan_to_num((alpha - levels[0]) / (levels[1] - levels[0]))
    return values[0] + (values[1] - values[0]) * share


def at_cells(function: ByRow, y: Floats) -> Floats:
    """Apply a function of values and rows to y (steps, 1, values). NaN stays NaN."""
    rows = np.broadcast_to(np.arange(len(y))[:, None, None], y.shape)
    is_given = ~np.isnan(y)
    result = np.full(y.shape, np.nan)
    result[is_given] = _once_each(function, y[is_given], rows[is_given])
    return result


def _once_each(function: ByRow, values: Floats, rows: Ints) -> Floats:
    """Return `function(values, rows)`, evaluating each distinct pair only once."""
    pairs = np.empty(len(rows), complex)  # as complex numbers, pairs sort quickly
    pairs.real = rows
    pairs.imag = values
    distinct, inverse = np.unique(pairs, return_inverse=True)
    return function(distinct.imag, distinct.real.astype(np.int64))[inverse]
