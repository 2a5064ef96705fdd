"""How the steps of a grid relate to the clock."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from sktime_uc.engine._system import Floats, Ints
from sktime_uc.timeline._dates import DateGrid, DurationGrid
from sktime_uc.timeline._grid import Grid

_DAY = pd.Timedelta(days=1)


@lru_cache(maxsize=256)
def has_short_steps(grid: Grid, count: int = 1) -> bool:
    """Tell whether `count` steps are shorter than a week."""
    labels = grid.labels(count * np.arange(4))
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    if not isinstance(labels, pd.DatetimeIndex):
        return False
    return bool((labels[1:] - labels[:-1]).min() < 6.5 * _DAY)


def labels_after(grid: Grid, step: int, deltas: pd.Index) -> pd.Index:
    """Return the labels some time after a step, by the wall clock if the grid follows it."""
    last = grid.labels(np.array([step]))[0]
    if isinstance(grid, DateGrid) and not isinstance(grid, DurationGrid) and grid.tz is not None:
        first = [True] * len(deltas)  # of a time that the clock repeats
        times = pd.Index([last.tz_localize(None) + delta for delta in deltas])
        return times.tz_localize(grid.tz, first, nonexistent="shift_forward")
    return pd.Index([last + delta for delta in deltas])


class Clock(NamedTuple):
    """The wall clock of steps that are equal in elapsed time, in a zone whose clocks change."""

    week: float  # in steps
    phase: float  # the fraction of a step by which the zone's offset is out at the first row

    @classmethod
    def of(cls, grid: Grid, first: int, last: int) -> "Clock | None":
        """Return it if the offset changes within a year of these steps."""
        if not isinstance(grid, DurationGrid) or grid.tz is None:
            return None
        start, second, end = grid.labels(np.array([first, first + 1, max(last, first + 2)]))
        step, year = second - start, pd.Timedelta(days=366)
        around = pd.date_range(start - year, end + year, freq="240h")
        if step >= _DAY or _offsets(around).nunique() == 1:
            return None
        return cls(7 * _DAY / step, start.utcoffset() / step % 1)

    def governs(self, period: float) -> bool:
        """Tell whether a pattern is one that people keep: of hours, and alike in every week."""
        return period > self.week / 168 and round(self.week / period, 9).is_integer()

    def is_whole_days(self, period: float) -> bool:
        """Tell whether a period lasts a whole number of days."""
        return round(7 * period / self.week, 9).is_integer()

    def lead(self, grid: Grid, steps: Ints) -> Floats:
        """Return the number of steps by which the wall clock is ahead of the count."""
        lead = _offsets(grid.labels(steps)) / (7 * _DAY) * self.week - self.phase
        return np.asarray(lead).round(9)

    def whole_lead(self, grid: Grid, steps: Ints) -> Ints:
        """Return `lead` rounded down, for steps in any order."""
        distinct, back = np.unique(steps, return_inverse=True)
        return np.floor(self.lead(grid, distinct)).astype(np.int64)[back]


def _offsets(times: pd.DatetimeIndex) -> pd.TimedeltaIndex:
    return times.tz_localize(None) - times.tz_convert(None)


def local_steps(clock: Clock | None, period: float, grid: Grid, steps: Ints) -> Floats:
    """Return the steps as a pattern of this period counts them."""
    return steps + (clock.lead(grid, steps) if clock and clock.governs(period) else 0.0)
