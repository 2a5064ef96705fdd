"""Grids of timestamps, and how to recognise one in an index with absent dates."""

import contextlib
from abc import abstractmethod
from collections.abc import Iterator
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
_MONTHS = {
    pd.offsets.MonthBegin: 1,
    pd.offsets.MonthEnd: 1,
    pd.offsets.QuarterBegin: 3,
    pd.offsets.QuarterEnd: 3,
    pd.offsets.YearBegin: 12,
    pd.offsets.YearEnd: 12,
}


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
            summer = np.ones(len(index), bool)
            index = index.tz_localize(self.tz, summer, nonexistent="shift_forward")
        if len(steps) and steps[-1] - steps[0] == len(steps) - 1:
            # pandas refuses the frequency where a clock change makes days unequal.
            with contextlib.suppress(ValueError):
                index.freq = self.freq
        return index

    def locate(self, labels: pd.Index) -> tuple[Ints, np.ndarray]:
        if not isinstance(labels, pd.DatetimeIndex) or ((labels.tz is None) != (self.tz is None)):
            zone = "no time zone" if self.tz is None else f"the time zone {self.tz}"
            raise wrong_index(labels, f"dates with {zone}")
        if self.tz is not None:
            labels = labels.tz_convert("UTC" if self._in_utc else self.tz)
            labels = labels.tz_localize(None)
        times, remainder = labels.to_numpy(), self._remainder
        steps = (self._count(times) - remainder) // self.stride
        return steps, self._times(steps * self.stride + remainder) == times

    def parse(self, label: Any) -> pd.Index:
        if isinstance(label, pd.Period):
            label = label.start_time
        time = pd.Timestamp(str(label) if isinstance(label, int) else label)
        if time.tz is None:
            time = time.tz_localize(self.tz)
        index = pd.DatetimeIndex([time])
        # A typed month means that month's row, whichever day stands for it.
        steps, _ = self.locate(index)
        near = self.labels(np.arange(steps[0], steps[0] + 2))
        if isinstance(label, str | int) and time not in near:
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
        first, following = ((counts + k).astype("M8[M]").astype("M8[D]") for k in (0, 1))
        return np.minimum(first + self.day * _DAY, following) - _DAY + self._time_of_day

    def periods(self) -> tuple[float, ...]:
        return (12 / self.stride,) if self.stride <= 6 else ()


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


def date_grid(index: pd.DatetimeIndex) -> Grid:
    """Return the coarsest grid that holds the increasing dates of `index`."""
    if index.freq is not None and index.freq.n > 0:
        return _grid_of(index, index.freq)
    best: tuple[int, Grid] | None = None
    for freq in _candidates(index) if len(index) > 1 else ():
        grid = _grid_of(index, freq)
        steps, on_grid = grid.locate(index)
        gaps = np.diff(steps)
        # Dates that are mostly far apart only happen to fit a fine grid.
        if on_grid.all() and gaps.min() > 0 and np.median(gaps) <= 4:
            if gaps.max() == 1:
                return grid
            if best is None or gaps.sum() < best[0]:
                best = gaps.sum(), grid
    if best is None:
        raise ValueError(
            "The frequency cannot be read from the dates, which are too few or not "
            "evenly spaced. State it, for example with y.to_period('M') or "
            "y.asfreq('D'), or use y.resample('D').mean()."
        )
    return best[1]


def _grid_of(index: pd.DatetimeIndex, freq: Any) -> Grid:
    wall = index.tz_localize(None).to_numpy()
    common = (index.name, freq, wall[0], index.tz)
    tick = np.timedelta64(1, index.unit)
    months = _MONTHS.get(type(freq))
    if type(freq) is pd.DateOffset and set(freq.kwds) in ({"months"}, {"years"}):
        months = freq.kwds.get("months", 0) + 12 * freq.kwds.get("years", 0)
    if months:
        day = 1 if type(freq).__name__.endswith("Begin") else 31
        if type(freq) is pd.DateOffset:
            day = int(index.day.max())
        return MonthGrid(*common, months * freq.n, day)
    if isinstance(freq, pd.offsets.Day | pd.offsets.Week):
        days = freq.n * (7 if isinstance(freq, pd.offsets.Week) else 1)
        return ClockGrid(*common, int(days * _DAY // tick))
    if isinstance(freq, pd.offsets.Tick):
        utc = index[:1].tz_convert(None).to_numpy() if index.tz else wall
        stride = int(pd.Timedelta(freq).to_timedelta64() // tick)
        return DurationGrid(index.name, freq, utc[0], index.tz, stride)
    if type(freq) in (pd.offsets.BusinessDay, pd.offsets.CustomBusinessDay):
        return BusinessGrid(*common, freq.n)
    return OffsetGrid(*common, 1)


def _candidates(index: pd.DatetimeIndex) -> Iterator[Any]:
    """Yield frequencies that might fit, the commonest first."""
    offsets, wall = pd.offsets, index.tz_localize(None).to_numpy()
    days, month = wall.astype("M8[D]"), index[0].month
    daily = not np.diff(wall - days).astype(np.int64).any()
    months = np.diff(days.astype("M8[M]").astype(np.int64))
    if daily and months.all():
        stride = int(np.gcd.reduce(months))
        if stride % 12 == 0:
            yield offsets.YearBegin(stride // 12, month=month)
            yield offsets.YearEnd(stride // 12, month=month)
        if stride % 3 == 0:
            yield offsets.QuarterBegin(stride // 3, startingMonth=(month - 1) % 3 + 1)
            yield offsets.QuarterEnd(stride // 3, startingMonth=(month - 1) % 3 + 10)
        yield from (offsets.MonthBegin(stride), offsets.MonthEnd(stride))
        yield pd.DateOffset(months=stride)
        for business in (offsets.BMonthEnd(stride), offsets.BMonthBegin(stride)):
            if business.is_on_offset(index[0]):
                yield business
    if daily:
        stride = max(int(np.gcd.reduce(np.diff(days).astype(np.int64))), 1)
        if stride % 7 == 0:
            yield offsets.Week(stride // 7, weekday=index[0].weekday())
        yield offsets.Day(stride)
        if stride == 1 and np.is_busday(days).all():
            yield offsets.BusinessDay()
    else:
        elapsed = pd.Timedelta(int(np.gcd.reduce(np.diff(index.asi8))), unit=index.unit)
        hour = pd.Timedelta(hours=1)
        whole_hours = elapsed % hour == pd.Timedelta(0)
        yield offsets.Hour(elapsed // hour) if whole_hours else _offset(elapsed)
    if len(index) > 2 and (inferred := pd.infer_freq(index)):
        yield _offset(inferred)


_offset = pd.tseries.frequencies.to_offset
