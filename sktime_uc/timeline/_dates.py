"""Grids of timestamps, one class for each way in which a calendar can step.

A *grid* numbers all the labels that a series can have by consecutive integers, its *steps*.
`MONDAY`, from which some classes count, is the last Monday before 1970.

Each class numbers times by a *count* of some unit, such as months since January 1970, and
gives the time of a count. The grid takes every `stride`-th count, in phase with its anchor:

    count = step * stride + remainder,   remainder = count(anchor) % stride

So labels and steps convert by arithmetic, however far apart they are. Times are numpy's
`datetime64`, with no zone: those of the wall clock, or in `DurationGrid` those of UTC.
`_frequency.py` chooses the class for an index.
"""

import contextlib
import datetime
from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sktime_uc._limits import MAX_STEPS
from sktime_uc.engine._system import Ints
from sktime_uc.timeline._grid import MONDAY, Grid, index_type_error, offset_periods

_DAY = np.timedelta64(1, "D")
# Dates in nanoseconds overflow on 11 April 2262. This limit leaves over a month in hand.
_LAST_NANOSECOND = np.datetime64("2262-03-01", "ns")


@dataclass(frozen=True)
class DateGrid(Grid):
    """A grid of timestamps: every `stride`-th unit of some count, such as that of months."""

    freq: Any  # a pandas offset
    anchor: np.datetime64  # any time on the grid; its dtype gives the resolution, such as ns
    tz: Any  # the time zone of the labels, or None
    stride: int  # the units of the count in one step

    @abstractmethod
    def _count(self, times: np.ndarray) -> Ints:
        """Return the count at each time."""

    @abstractmethod
    def _times(self, counts: Ints) -> np.ndarray:
        """Return the grid's time at each count."""

    @property
    def _in_utc(self) -> bool:
        """Whether the anchor and the counted times are in UTC, and not on the wall clock."""
        return False

    @property
    def _time_of_day(self) -> np.timedelta64:
        return self.anchor - self.anchor.astype("M8[D]")

    @cached_property
    def _remainder(self) -> int:
        """The count at step 0."""
        return int(self._count(np.array([self.anchor]))[0]) % self.stride

    @cached_property
    def _last_step(self) -> float:
        """The step after which numpy's dates would wrap around in silence.

        It is infinite for an `OffsetGrid`, since pandas' offsets raise an error themselves.
        """
        if self.anchor.dtype != _LAST_NANOSECOND.dtype or isinstance(self, OffsetGrid):
            return np.inf
        return self._count(np.array([_LAST_NANOSECOND]))[0] // self.stride

    def labels(self, steps: Ints) -> pd.Index:
        """Return the timestamps of increasing steps, with `freq` set if they have no gaps."""
        if len(steps) and steps[-1] > self._last_step:
            raise ValueError(
                "Dates in nanoseconds end in 2262. Use a shorter horizon, or an index with "
                "a coarser unit: y.index = y.index.as_unit('s')."
            )
        times = self._times(steps * self.stride + self._remainder)
        index = pd.DatetimeIndex(times.astype(self.anchor.dtype), name=self.name)
        if self.tz is not None and self._in_utc:
            index = index.tz_localize("UTC").tz_convert(self.tz)
        elif self.tz is not None:
            index = localised(index, self.tz)
        are_consecutive = len(steps) > 0 and steps[-1] - steps[0] == len(steps) - 1
        if are_consecutive:
            # pandas refuses the frequency where a clock change makes days unequal, and
            # before version 3 with pytz's own exceptions.
            with contextlib.suppress(Exception):
                index.freq = self.freq
        return index

    def locate(self, labels: pd.Index) -> tuple[Ints, np.ndarray]:
        """Return the step of each timestamp, and whether it is exactly that step's label."""
        if not isinstance(labels, pd.DatetimeIndex) or ((labels.tz is None) != (self.tz is None)):
            zone = "no time zone" if self.tz is None else f"the time zone {self.tz}"
            raise index_type_error(labels, f"dates with {zone}")
        naive = labels
        if self.tz is not None:
            naive = labels.tz_convert("UTC" if self._in_utc else self.tz).tz_localize(None)
        times = naive.to_numpy()
        steps = (self._count(times) - self._remainder) // self.stride
        grid_times = self._times(steps * self.stride + self._remainder)
        on_grid = grid_times == times
        if self.tz is not None and not self._in_utc and not on_grid.all():
            # A day whose midnight the clock skips begins at 01:00.
            off_grid = ~on_grid
            grid_labels = localised(pd.DatetimeIndex(grid_times[off_grid]), self.tz)
            on_grid[off_grid] = grid_labels == labels[off_grid]
        return steps, on_grid

    def parse(self, label: Any) -> pd.Index:
        """Return a typed date or period as an index of one, by default in the grid's zone."""
        if isinstance(label, pd.Period):
            label = label.start_time
        time = pd.Timestamp(str(label) if isinstance(label, int) else label)
        index = pd.DatetimeIndex([time])
        if time.tz is None:
            index = localised(index, self.tz)
        # A typed month means that month's row, whichever day stands for it. So if the text is no
        # label itself, take the label before or after it that lies within the typed period.
        steps, _ = self.locate(index)
        neighbours = self.labels(np.arange(steps[0], steps[0] + 2))
        if isinstance(label, str | int) and index[0] not in neighbours:
            typed_period = pd.Period(str(label))
            periods = neighbours.tz_localize(None).to_period(typed_period.freq)
            inside = neighbours[periods == typed_period]
            return inside[:1] if len(inside) else index
        return index

    def periods(self) -> tuple[float, ...]:
        return offset_periods(self.freq)


@dataclass(frozen=True)
class ClockGrid(DateGrid, kind="clock"):
    """Equal steps on the wall clock, such as days and weeks.

    The count is of the time since `MONDAY`, in the resolution of the anchor.
    """

    def _count(self, times: np.ndarray) -> Ints:
        return (times.astype(self.anchor.dtype) - MONDAY).astype(np.int64)

    def _times(self, counts: Ints) -> np.ndarray:
        return MONDAY + counts.astype(self._time_of_day.dtype)


@dataclass(frozen=True)
class DurationGrid(ClockGrid, kind="duration"):
    """Equal steps of elapsed time, such as hours across a clock change."""

    @property
    def _in_utc(self) -> bool:
        return True


@dataclass(frozen=True)
class MonthGrid(DateGrid, kind="month"):
    """One day of the month. The count is of months since January 1970."""

    day: int  # from 1; a month that is too short has its last day instead

    def _count(self, times: np.ndarray) -> Ints:
        return times.astype("M8[M]").astype(np.int64)

    def _times(self, counts: Ints) -> np.ndarray:
        return _day_of_month(counts, self.day) + self._time_of_day

    def periods(self) -> tuple[float, ...]:
        return (12 / self.stride,) if self.stride <= 6 else ()


@dataclass(frozen=True)
class HalfMonthGrid(DateGrid, kind="half_month"):
    """Two days of each month. The count is of half months since January 1970.

    `freq` is None for the pairs of days that pandas has no offset for.
    """

    days: tuple[int, int]  # increasing, from 1; 31 stands for the last day

    def _count(self, times: np.ndarray) -> Ints:
        months = times.astype("M8[M]").astype(np.int64)
        dates = times.astype("M8[D]")
        reached = [dates >= _day_of_month(months, day) for day in self.days]
        return 2 * months + np.sum(reached, axis=0) - 1

    def _times(self, counts: Ints) -> np.ndarray:
        months, halves = np.divmod(counts, 2)
        return _day_of_month(months, np.take(self.days, halves)) + self._time_of_day

    def periods(self) -> tuple[float, ...]:
        return (24 / self.stride,) if self.stride <= 12 else ()


@dataclass(frozen=True)
class BusinessGrid(DateGrid, kind="business"):
    """Working days. The count is of those since `MONDAY`, by the calendar of `freq`."""

    @property
    def _calendar(self) -> np.busdaycalendar:
        return self.freq.calendar or np.busdaycalendar()

    def _count(self, times: np.ndarray) -> Ints:
        first = np.busday_offset(MONDAY, 0, "forward", busdaycal=self._calendar)
        days = np.busday_offset(times.astype("M8[D]"), 0, "forward", busdaycal=self._calendar)
        return np.busday_count(first, days, busdaycal=self._calendar).astype(np.int64)

    def _times(self, counts: Ints) -> np.ndarray:
        days = np.busday_offset(MONDAY, counts, "forward", busdaycal=self._calendar)
        return days + self._time_of_day


@dataclass(frozen=True)
class HoursGrid(BusinessGrid, kind="hours"):
    """Business hours, which on each working day are one or more unbroken *shifts*.

    The count is of the time for which the business has been open since `MONDAY`, in the
    resolution of the anchor.
    """

    @cached_property
    def _shifts(self) -> tuple[np.ndarray, np.ndarray]:
        """The time of day at which each shift starts, and its length, as `timedelta64`."""
        starts = _since_midnight(self.freq.start)
        lengths = (_since_midnight(self.freq.end) - starts) % _DAY
        resolution = self._time_of_day.dtype
        return starts.astype(resolution), lengths.astype(resolution)

    def _count(self, times: np.ndarray) -> Ints:
        """Return the open time of all earlier working days, plus that of the day so far."""
        starts, lengths = self._shifts
        lengths = lengths.astype(np.int64)
        times = times.astype(self.anchor.dtype)
        days = (times - starts[0]).astype("M8[D]")  # a night shift belongs to its first day
        is_working_day = np.is_busday(days, busdaycal=self._calendar)
        since_start = ((times - days)[:, None] - starts).astype(np.int64)  # (times, shifts)
        is_in_shift = ((since_start >= 0) & (since_start < lengths)).any(axis=1)

        on_earlier_days = super()._count(days) * lengths.sum()
        today = is_working_day * np.clip(since_start, 0, lengths).sum(axis=1)
        # A time when the business is shut counts as the last instant at which it was open.
        is_shut = ~(is_working_day & is_in_shift)
        return on_earlier_days + today - is_shut

    def _times(self, counts: Ints) -> np.ndarray:
        """Return the working day's midnight, plus the time shut and the time open since then."""
        starts, lengths = self._shifts
        open_by_end = np.cumsum(lengths.astype(np.int64))  # of each shift, within a day
        working_days, open_today = np.divmod(counts, open_by_end[-1])
        shift = np.searchsorted(open_by_end, open_today, "right")
        midnight = super()._times(working_days) - self._time_of_day
        shut_today = (starts + lengths - open_by_end)[shift]
        return midnight + shut_today + open_today

    def periods(self) -> tuple[float, ...]:
        """Return the steps in a working day and in a working week."""
        _, lengths = self._shifts
        day = int(lengths.astype(np.int64).sum()) / self.stride
        week = day * int(self._calendar.weekmask.sum())
        # Skipped holidays would put a weekly seasonal out of phase.
        periods = [day] if self.freq.holidays or week == day else [day, week]
        return tuple(period for period in periods if period >= 2)


@dataclass(frozen=True)
class OffsetGrid(DateGrid, kind="offset"):
    """Any other pandas frequency. Its times are counted by listing them; the anchor is step 0."""

    def _count(self, times: np.ndarray) -> Ints:
        """Return the step of the last time on the grid that is not after each time."""
        spanned = np.append(times, self.anchor)
        first = spanned.min()
        last = spanned.max()
        # The list could have a time for every hour.
        if (last - first) / _DAY * 24 > MAX_STEPS:
            raise ValueError(f"The dates run from {first} to {last}. Is one mistyped?")
        backwards = pd.date_range(self.anchor, first, freq=-self.freq)
        before = backwards[:0:-1]  # in the order of time, without the anchor
        listed = before.append(pd.date_range(self.anchor, last, freq=self.freq))
        return np.searchsorted(listed.to_numpy(), times, "right") - 1 - len(before)

    def _times(self, counts: Ints) -> np.ndarray:
        low = int(counts.min(initial=0))
        high = int(counts.max(initial=0))
        first = pd.Timestamp(self.anchor) + low * self.freq if low else self.anchor
        listed = pd.date_range(first, periods=high - low + 1, freq=self.freq)
        return listed.to_numpy()[counts - low]


def localised(wall: pd.DatetimeIndex, tz: Any) -> pd.DatetimeIndex:
    """Give times their zone: the first of a repeated time, and the next after a skipped one."""
    return wall.tz_localize(tz, np.ones(len(wall), bool), nonexistent="shift_forward")


def _since_midnight(times: Iterable[datetime.time]) -> np.ndarray:
    return np.array([60 * time.hour + time.minute for time in times], "m8[m]")


def _day_of_month(months: Ints, day: int | Ints) -> np.ndarray:
    """Return a day of each month since January 1970, or the last day of a shorter month."""
    month_start = months.astype("M8[M]").astype("M8[D]")
    next_month_start = (months + 1).astype("M8[M]").astype("M8[D]")
    return np.minimum(month_start + day * _DAY, next_month_start) - _DAY
