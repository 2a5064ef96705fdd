"""How to recognise the grid of timestamps, some of which may be absent."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from pandas import offsets
from pandas.tseries.frequencies import to_offset

from sktime_uc.timeline._dates import (
    BusinessGrid,
    ClockGrid,
    DurationGrid,
    HalfMonthGrid,
    HoursGrid,
    MonthGrid,
    OffsetGrid,
)
from sktime_uc.timeline._grid import Grid, months_in

_DAY, _HOUR = np.timedelta64(1, "D"), np.timedelta64(1, "h")
_DAY_OF_MONTH = {
    f"{span}{edge}": day
    for span in ("Month", "Quarter", "HalfYear", "Year")
    for edge, day in (("Begin", 1), ("End", 31))
}


class NoFrequencyError(ValueError):
    """The dates are too few, or lie on no grid."""


def date_grid(index: pd.DatetimeIndex) -> Grid:
    """Return the coarsest grid that holds the increasing dates of `index`."""
    if index.freq is not None and index.freq.n > 0:
        return grid_of(index, index.freq)
    best: tuple[int, Grid] | None = None
    for grid in _candidates(index) if len(index) > 1 else ():
        steps, on_grid = grid.locate(index)
        gaps = np.diff(steps)
        # Dates that are mostly far apart only happen to fit a fine grid.
        if on_grid.all() and gaps.min() > 0 and np.median(gaps) <= 4:
            if gaps.max() == 1:
                return grid
            if best is None or gaps.sum() < best[0]:
                best = gaps.sum(), grid
    if best is None:
        raise NoFrequencyError(
            "The frequency cannot be read from the dates, which are too few or not evenly spaced."
        )
    return best[1]


def grid_of(index: pd.DatetimeIndex, freq: Any) -> Grid:
    """Return the grid of a pandas frequency that holds the first date."""
    anchor, kind = wall_times(index[:2])[0], type(freq).__name__
    common, tick = (index.name, freq, anchor, index.tz), np.timedelta64(1, index.unit)
    if months := int(months_in(freq)):
        if kind in _DAY_OF_MONTH:
            return MonthGrid(*common, months, _DAY_OF_MONTH[kind])
        if type(freq) is pd.DateOffset:
            return MonthGrid(*common, months, int(index.day.max()))
    if isinstance(freq, offsets.SemiMonthBegin):
        return HalfMonthGrid(*common, freq.n, (1, freq.day_of_month))
    if isinstance(freq, offsets.SemiMonthEnd):
        return HalfMonthGrid(*common, freq.n, (freq.day_of_month, 31))
    if isinstance(freq, offsets.Day | offsets.Week):
        days = freq.n * (7 if isinstance(freq, offsets.Week) else 1)
        return ClockGrid(*common, int(days * _DAY // tick))
    if isinstance(freq, offsets.Tick):
        utc = index[:1].tz_convert(None).to_numpy()[0] if index.tz else anchor
        stride = int(pd.Timedelta(freq).to_timedelta64() // tick)
        return DurationGrid(index.name, freq, utc, index.tz, stride)
    if type(freq) in (offsets.BusinessDay, offsets.CustomBusinessDay):
        return BusinessGrid(*common, freq.n)
    if isinstance(freq, offsets.BusinessHour):
        grid = HoursGrid(*common, int(freq.n * _HOUR // tick))
        if grid.locate(index[:1])[1][0]:  # pandas lets a range begin at closing time
            return grid
    return OffsetGrid(*common, 1)


def wall_times(index: pd.DatetimeIndex) -> np.ndarray:
    """Return the local times, with the usual time of day where the clock has skipped that."""
    wall = index.tz_localize(None).to_numpy()
    if index.tz is None:
        return wall
    tick = np.timedelta64(1, index.unit)
    skipped_from = (index - tick).tz_localize(None).to_numpy() + tick
    days = wall.astype("M8[D]")
    plain = np.flatnonzero(skipped_from >= wall)
    usual = days + (wall - days)[plain[0]] if len(plain) else skipped_from
    return np.where((skipped_from <= usual) & (usual < wall), usual, wall)


def _candidates(index: pd.DatetimeIndex) -> Iterator[Grid]:
    """Yield grids that might fit, the commonest first."""
    wall = wall_times(index)
    days = wall.astype("M8[D]")
    if np.diff(wall - days).astype(np.int64).any():
        yield from (grid_of(index, freq) for freq in _within_days(index, days, wall - days))
    else:
        months = np.diff(days.astype("M8[M]").astype(np.int64))
        if months.all():
            yield from (grid_of(index, freq) for freq in _of_months(index[0], months))
        yield from (grid_of(index, freq) for freq in _of_days(index[0], days))
        # A monthly series with a few dates out of place is not one of half months.
        if 0.2 < np.mean(months == 0) < 0.7:
            yield from _of_half_months(index, wall[0])
    if len(index) > 2 and (inferred := pd.infer_freq(index)):
        yield grid_of(index, to_offset(inferred))


def _of_months(first: pd.Timestamp, gaps: np.ndarray) -> Iterator[Any]:
    stride, month = int(np.gcd.reduce(gaps)), first.month
    if stride % 12 == 0:
        yield offsets.YearBegin(stride // 12, month=month)
        yield offsets.YearEnd(stride // 12, month=month)
    if stride % 3 == 0:
        yield offsets.QuarterBegin(stride // 3, startingMonth=(month - 1) % 3 + 1)
        yield offsets.QuarterEnd(stride // 3, startingMonth=(month - 1) % 3 + 10)
    yield from (offsets.MonthBegin(stride), offsets.MonthEnd(stride))
    yield pd.DateOffset(months=stride)
    for business in (offsets.BMonthEnd(stride), offsets.BMonthBegin(stride)):
        if business.is_on_offset(first):
            yield business


def _of_days(first: pd.Timestamp, days: np.ndarray) -> Iterator[Any]:
    stride = max(int(np.gcd.reduce(np.diff(days).astype(np.int64))), 1)
    if stride % 7 == 0:
        yield offsets.Week(stride // 7, weekday=first.weekday())
    yield offsets.Day(stride)
    if stride == 1 and np.is_busday(days).all():
        yield offsets.BusinessDay()


def _of_half_months(index: pd.DatetimeIndex, anchor: np.datetime64) -> Iterator[Grid]:
    early, late = int(index.day.min()), int(index.day.max())
    if not 12 <= late - early <= 18:
        return
    if early == 1:
        yield grid_of(index, offsets.SemiMonthBegin(day_of_month=late))
    if late >= 28:
        yield grid_of(index, offsets.SemiMonthEnd(day_of_month=early))
    yield HalfMonthGrid(index.name, None, anchor, index.tz, 1, (early, late))


def _within_days(index: pd.DatetimeIndex, days: np.ndarray, times: np.ndarray) -> Iterator[Any]:
    elapsed = pd.Timedelta(int(np.gcd.reduce(np.diff(index.asi8))), unit=index.unit)
    whole_hours = elapsed % _HOUR == pd.Timedelta(0)
    yield offsets.Hour(elapsed // _HOUR) if whole_hours else to_offset(elapsed)
    if elapsed != _HOUR or days[-1] - days[0] < 7 * _DAY or not np.is_busday(days).all():
        return
    hours, counts = np.unique(times, return_counts=True)
    # Opening hours are kept on most days, end before the next day's, and are whole minutes.
    kept = 2 * counts.min() >= counts.max() and hours[-1] + _HOUR < hours[0] + _DAY
    if kept and not ((hours - hours[0].astype("m8[m]")) % _HOUR).any():
        edges = np.setdiff1d(hours, hours + _HOUR), np.setdiff1d(hours + _HOUR, hours)
        starts, ends = (list(pd.DatetimeIndex(days[0] + edge).time) for edge in edges)
        yield offsets.BusinessHour(start=starts, end=ends)
