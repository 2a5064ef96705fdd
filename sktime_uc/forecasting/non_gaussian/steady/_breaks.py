"""The jumps that the steady model explains by level breaks.

Binary segmentation proposes them, on a *rough signal*: what each observation says of the signal
on its own, such as the logarithm of a count plus a half. A break stays if its coefficient in the
fitted model is large and significant. All sizes are on the scale of the signal, so a shift of 1
is a factor of e in the rate or in the odds.
"""

import itertools
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from sktime_uc.analysis._tables import coefficient_table
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.non_gaussian._model import NonGaussianModel
from sktime_uc.forecasting.non_gaussian.steady._choice import TrendChoice
from sktime_uc.model._views import coefficient_views
from sktime_uc.timeline._grid import Grid

# The numbers below are chosen by judgement.
# The segmentation makes at most so many cuts.
_MOST_BREAKS = 4
# It leaves at least so many rows between cuts, and at either end.
_SHORTEST_SEGMENT = 3
# A cut must explain this share of the remaining sum of squares.
_LEAST_SHARE_EXPLAINED = 0.2
# It must also explain this much, so that rounding cannot cut a constant series.
_ROUNDING = 1e-6
# A jump is a shift of more than this.
_LEAST_JUMP = 1.0
# The shift is measured between so many rows on either side of a cut.
_NEARBY_ROWS = 7
# A fitted break must lie more than so many standard errors above half the least jump.
_CRITICAL_VALUE = 3.0


class _Cut(NamedTuple):
    """A shift of the mean within a segment. Cuts compare by their gain."""

    gain: float  # the fall in the sum of squared errors
    row: int  # the first with the new mean


def propose_breaks(rough_signal: Floats, periods: Collection[float]) -> list[int]:
    """Return the positions at which a rough signal jumps, unless the jump recurs with a period."""
    return [row for row in _segment(rough_signal) if _is_jump(rough_signal, row, periods)]


def significant_breaks(model: NonGaussianModel, choice: TrendChoice, grid: Grid) -> tuple[int, ...]:
    """Return the time steps of those chosen breaks that the fit finds large and significant."""
    coefficients = model.smoothed(coefficient_views(model.structure, model.scaling))
    labels = [component._label for component in choice.level_breaks(grid)]
    table = coefficient_table(coefficients).loc[labels]
    lower_bounds = table["estimate"].abs() - _CRITICAL_VALUE * table["std_error"]
    return tuple(itertools.compress(choice.breaks, lower_bounds > _LEAST_JUMP / 2))


def _segment(signal: Floats) -> list[int]:
    """Return the rows at which binary segmentation cuts the signal, in order."""
    n_rows = len(signal)
    squares = np.var(signal) * n_rows
    rows: list[int] = []
    for _ in range(_MOST_BREAKS):
        segments = itertools.pairwise([0, *rows, n_rows])
        cut = max(_best_cut(signal, start, stop) for start, stop in segments)
        if not cut.gain > _LEAST_SHARE_EXPLAINED * squares + _ROUNDING:
            break
        rows = sorted([*rows, cut.row])
        squares -= cut.gain
    return rows


def _best_cut(signal: Floats, start: int, stop: int) -> _Cut:
    """Return the best cut of `signal[start:stop]`; it gains nothing if that is too short."""
    segment = signal[start:stop]
    n_rows = stop - start
    n_before = np.arange(_SHORTEST_SEGMENT, n_rows - _SHORTEST_SEGMENT + 1)
    if not len(n_before):
        return _Cut(0.0, start)
    sums_before = np.cumsum(segment - segment.mean())[n_before - 1]
    gains = sums_before**2 * n_rows / (n_before * (n_rows - n_before))
    return _Cut(gains.max(), start + int(n_before[gains.argmax()]))


def _is_jump(signal: Floats, row: int, periods: Collection[float]) -> bool:
    """Tell whether the shift at a row is large and abrupt, and does not recur with the seasons."""
    before = signal[max(row - _NEARBY_ROWS, 0) : row]
    after = signal[row : row + _NEARBY_ROWS]
    # A lone large order moves only the mean, and a few small counts only the median.
    mean_shift = abs(np.mean(after) - np.mean(before))
    median_shift = abs(np.median(after) - np.median(before))
    shift = min(mean_shift, median_shift)
    if any(_repeats(signal, row, round(period), shift / 2) for period in periods):
        return False
    return bool(shift > _LEAST_JUMP)


def _repeats(signal: Floats, row: int, period: int, tolerance: float) -> bool:
    """Tell whether the signal is periodic, up to a tolerance, within two periods of a row."""
    around = signal[max(row - 2 * period, 0) : row + 2 * period]
    if len(around) < 2 * period:
        return False
    seasonal_differences = around[period:] - around[:-period]
    return bool((np.abs(seasonal_differences) < tolerance).all())
