"""Grids of timestamps."""

import contextlib
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sktime_uc._limits import MAX_STEPS
from sktime_uc.engine._system import Ints
from sktime_uc.timeline._grid import MONDAY, Grid, offset_periods, wrong_index

_DAY = np.timedelta64(1, "D")
_LAST_NANOSECOND = np.datetime64("2262-03-01", "ns")


@dataclass(frozen=True)
class DateGrid(Grid):
    """Timestamps: every `stride`-th unit of some count, such as that of months."""

    freq: Any  # a pandas offset
    anchor: np.datetime64  # any time on the grid; also gives the resolution
    tz: Any
    stride: int

    @abstractmethod
    def _count(self, times: np.ndarray) -> Ints:
        """Return the count at each time."""

    @abstractmethod
    def _times(self, counts: Ints) -> np.ndarray:
        """Return the grid's time at each count."""

    @property
    def _in_utc(self) -> bool:
        return False

    @property
    def _time_of_day(self) -> np.timedelta64:
        return self.anchor - self.anchor.astype("M8[D]")

    @cached_property
    def _remainder(self) -> int:
        return int(self._count(np.array([self.anchor]))[0]) % self.stride

    @cached_property
    def _last_step(self) -> float:
        """Where numpy's dates would wrap around in silence; pandas' offsets refuse."""
        if self.anchor.dtype != _LAST_NANOSECOND.dtype or isinstance(self, OffsetGrid):
            return np.inf
        return self._count(np.array([_LAST_NANOSECOND]))[0] // self.stride

    def labels(self, steps: Ints) -> pd.Index:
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
        if len(steps) and steps[-1] - steps[0] == len(steps) - 1:
            # pandas refuses the frequency where a clock change makes days unequal, and
            # before version 3 with pytz's own exceptions.
            with contextlib.suppress(Exception):
                index.freq = self.freq
        return index

    def locate(self, labels: pd.Index) -> tuple[Ints, np.ndarray]:
        if not isinstance(labels, pd.DatetimeIndex) or ((labels.tz is None) != (self.tz is None)):
            zone = "no time zone" if self.tz is None else f"the time zone {self.tz}"
            raise wrong_index(labels, f"dates with {zone}")
        plain = labels
        if self.tz is not None:
            plain = labels.tz_convert("UTC" if self._in_utc else self.tz).tz_localize(None)
        times, remainder = plain.to_numpy(), self._remainder
        steps = (self._count(times) - remainder) // self.stride
        due = self._times(steps * self.stride + remainder)
        on_grid = due == times
        if self.tz is not None and not self._in_utc and (off := ~on_grid).any():
            # A day whose midnight the clock skips begins at 01:00.
            on_grid[off] = localised(pd.DatetimeIndex(due[off]), self.tz) == labels[off]
        return steps, on_grid

    def parse(self, label: Any) -> pd.Index:
        if isinstance(label, pd.Period):
            label = label.start_time
        time = pd.Timestamp(str(label) if isinstance(label, int) else label)
        index = pd.DatetimeIndex([time])
        if time.tz is None:
            index = localised(index, self.tz)
        # A typed month means that month's row, whichever day stands for it.
        steps, _ = self.locate(index)
        near = self.labels(np.arange(steps[0], steps[0] + 2))
        if isinstance(label, str | int) and index[0] not in near:
            span = pd.Period(str(label))
            inside = near[near.tz_localize(None).to_period(span.freq) == span]
            return inside[:1] if len(inside) else index
        return index

    def periods(self) -> tuple[float, ...]:
        return offset_periods(self.freq)


@dataclass(frozen=True)
class ClockGrid(DateGrid, kind="clock"):
    """Equal steps on the wall clock, such as days and weeks."""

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
    """One day of the month; the last one in months that are too short."""

    day: int

    def _count(self, times: np.ndarray) -> Ints:
        return times.astype("M8[M]").astype(np.int64)

    def _times(self, counts: Ints) -> np.ndarray:
        return _day_of_month(counts, self.day) + self._time_of_day

    def periods(self) -> tuple[float, ...]:
        return (12 / self.stride,) if self.stride <= 6 else ()


@dataclass(frozen=True)
class HalfMonthGrid(DateGrid, kind="half_month"):
    """Two days of the month. `freq` is None for those that pandas has no offset for."""

    days: tuple[int, int]

    def _count(self, times: np.ndarray) -> Ints:
        months, dates = times.astype("M8[M]").astype(np.int64), times.astype("M8[D]")
        reached = [dates >= _day_of_month(months, day) for day in self.days]
        return 2 * months + np.sum(reached, axis=0) - 1

    def _times(self, counts: Ints) -> np.ndarray:
        return _day_of_month(counts // 2, np.take(self.days, counts % 2)) + self._time_of_day

    def periods(self) -> tuple[float, ...]:
        return (24 / self.stride,) if self.stride <= 12 else ()


@dataclass(frozen=True)
class BusinessGrid(DateGrid, kind="business"):
    """Working days."""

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
    """Business hours. The count is of the time for which the business has been open."""

    @cached_property
    def _shifts(self) -> tuple[np.ndarray, np.ndarray]:
        """The time of day at which each stretch of open hours starts, and its length."""
        starts, ends = (
            np.array([60 * time.hour + time.minute for time in times], "m8[m]")
            for times in (self.freq.start, self.freq.end)
        )
        return starts.astype(self._time_of_day.dtype), ((ends - starts) % _DAY).astype(
            self._time_of_day.dtype
        )

    def _count(self, times: np.ndarray) -> Ints:
        starts, lengths = self._shifts
        times = times.astype(self.anchor.dtype)
        days = (times - starts[0]).astype("M8[D]")  # a night shift belongs to its first day
        working = np.is_busday(days, busdaycal=self._calendar)
        since = ((times - days)[:, None] - starts).astype(np.int64)
        lengths = lengths.astype(np.int64)
        closed = ~(working & ((since >= 0) & (since < lengths)).any(axis=1))
        today = working * np.clip(since, 0, lengths).sum(axis=1)
        return super()._count(days) * lengths.sum() + today - closed

    def _times(self, counts: Ints) -> np.ndarray:
        starts, lengths = self._shifts
        ends = np.cumsum(lengths.astype(np.int64))
        days, today = np.divmod(counts, ends[-1])
        shift = np.searchsorted(ends, today, "right")
        return super()._times(days) - self._time_of_day + (starts + lengths - ends)[shift] + today

    def periods(self) -> tuple[float, ...]:
        day = int(self._shifts[1].astype(np.int64).sum()) / self.stride
        week = day * int(self._calendar.weekmask.sum())
        # Skipped holidays would put a weekly seasonal out of phase.
        spans = [day] if self.freq.holidays or week == day else [day, week]
        return tuple(span for span in spans if span >= 2)


@dataclass(frozen=True)
class OffsetGrid(DateGrid, kind="offset"):
    """Any other pandas frequency, by enumeration; the anchor is step 0."""

    def _count(self, times: np.ndarray) -> Ints:
        spanned = np.append(times, self.anchor)
        first, last = spanned.min(), spanned.max()
        if (last - first) / _DAY * 24 > MAX_STEPS:
            raise ValueError(f"The dates run from {first} to {last}. Is one mistyped?")
        before = pd.date_range(self.anchor, first, freq=-self.freq)[:0:-1]
        known = before.append(pd.date_range(self.anchor, last, freq=self.freq))
        return np.searchsorted(known.to_numpy(), times, "right") - 1 - len(before)

    def _times(self, counts: Ints) -> np.ndarray:
        low, high = int(counts.min(initial=0)), int(counts.max(initial=0))
        first = pd.Timestamp(self.anchor) + low * self.freq if low else self.anchor
        known = pd.date_range(first, periods=high - low + 1, freq=self.freq)
        return known.to_numpy()[counts - low]


def localised(wall: pd.DatetimeIndex, tz: Any) -> pd.DatetimeIndex:
    """Give times their zone: the first of a repeated time, and the next after a skipped one."""
    return wall.tz_localize(tz, np.ones(len(wall), bool), nonexistent="shift_forward")


def _day_of_month(months: Ints, day: int | Ints) -> np.ndarray:
    first, following = ((months + k).astype("M8[M]").astype("M8[D]") for k in (0, 1))
    return np.minimum(first + day * _DAY, following) - _DAY
