"""How the steps of a grid relate to the wall clock, the local time that people keep.

A *grid* numbers the time labels of a series by consecutive integers, its *steps*.

In a time zone, steps shorter than a day count elapsed time, as UTC does. Daily and weekly
patterns follow the wall clock, which runs ahead of that count by the zone's offset from UTC,
and the offset changes with summer time. In steps, this is the clock's *lead*:

    local step = step + lead(step)

Seasonal components are evaluated at local steps; see "Local time" in docs/models.md.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from sktime_uc.engine._system import Floats, Ints
from sktime_uc.timeline._dates import DateGrid, DurationGrid
from sktime_uc.timeline._grid import Grid

_DAY = pd.Timedelta(days=1)
_HOURS_IN_WEEK = 168
# Ratios of times are rounded to this many decimals, so that whole numbers come out whole.
_DECIMALS = 9


@lru_cache(maxsize=256)
def has_short_steps(grid: Grid, count: int = 1) -> bool:
    """Tell whether `count` steps are shorter than a week. Steps of integer labels are not."""
    # Gaps can differ, as over a weekend, so the least of three is taken.
    labels = grid.labels(count * np.arange(4))
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    if not isinstance(labels, pd.DatetimeIndex):
        return False
    # Half a day's margin, since a week with a clock change can be an hour short.
    return bool((labels[1:] - labels[:-1]).min() < 6.5 * _DAY)


def labels_after(grid: Grid, step: int, deltas: pd.Index) -> pd.Index:
    """Return the labels that lie `deltas` after a step, by the wall clock if the grid keeps it.

    Grids of days and longer steps keep the wall clock. A `DurationGrid`, as of hours, keeps
    elapsed time.
    """
    origin = grid.labels(np.array([step]))[0]
    if isinstance(grid, DateGrid) and not isinstance(grid, DurationGrid) and grid.tz is not None:
        times = pd.Index([origin.tz_localize(None) + delta for delta in deltas])
        # Of a time that the clock repeats, the first is taken.
        take_first = np.ones(len(deltas), bool)
        return times.tz_localize(grid.tz, take_first, nonexistent="shift_forward")
    return pd.Index([origin + delta for delta in deltas])


class Clock(NamedTuple):
    """The wall clock of steps that are equal in elapsed time, in a zone whose clocks change."""

    week: float  # the number of steps in a week
    phase: float  # the fractional part of the zone's offset, in steps, at the first row

    @classmethod
    def of(cls, grid: Grid, first: int, last: int) -> "Clock | None":
        """Return the clock of the steps from `first` to `last`, or None if they need none.

        They need one if they are shorter than a day, and the zone's offset changes within a
        year of them.
        """
        if not isinstance(grid, DurationGrid) or grid.tz is None:
            return None
        start, second, end = grid.labels(np.array([first, first + 1, max(last, first + 2)]))
        step_length = second - start
        year = pd.Timedelta(days=366)
        every_tenth_day = pd.date_range(start - year, end + year, freq="240h")
        if step_length >= _DAY or _utc_offsets(every_tenth_day).nunique() == 1:
            return None
        return cls(week=7 * _DAY / step_length, phase=start.utcoffset() / step_length % 1)

    def governs(self, period: float) -> bool:
        """Tell whether a pattern of `period` steps follows the wall clock.

        It does if it is longer than an hour and fits a whole number of times into a week, as
        people's habits do.
        """
        is_over_an_hour = period > self.week / _HOURS_IN_WEEK
        return is_over_an_hour and round(self.week / period, _DECIMALS).is_integer()

    def is_whole_days(self, period: float) -> bool:
        """Tell whether `period` steps last a whole number of days."""
        return round(7 * period / self.week, _DECIMALS).is_integer()

    def lead(self, grid: Grid, steps: Ints) -> Floats:
        """Return by how many steps the wall clock is ahead of each of some increasing steps.

        `phase` is taken off, so that the lead at the first row is a whole number.
        """
        lead = _utc_offsets(grid.labels(steps)) / (7 * _DAY) * self.week - self.phase
        return np.asarray(lead).round(_DECIMALS)

    def whole_lead(self, grid: Grid, steps: Ints) -> Ints:
        """Return the lead of the wall clock rounded down, for steps in any order."""
        distinct, inverse = np.unique(steps, return_inverse=True)
        return np.floor(self.lead(grid, distinct)).astype(np.int64)[inverse]


def local_steps(clock: Clock | None, period: float, grid: Grid, steps: Ints) -> Floats:
    """Return the steps as a pattern of this period counts them: with the clock's lead or not."""
    if clock is not None and clock.governs(period):
        return steps + clock.lead(grid, steps)
    return steps.astype(np.float64)


def _utc_offsets(times: pd.DatetimeIndex) -> pd.TimedeltaIndex:
    return times.tz_localize(None) - times.tz_convert(None)
