"""How to recognise the grid of timestamps, some of which may be absent.

A *grid* numbers all the labels that a series can have by consecutive integers, its *steps*. Each
kind in `_dates.py` takes every `stride`-th month, working day or other unit of time, in phase with
an `anchor`, which is one time on the grid. For grids of days, weeks and shorter times, that unit is
the index's resolution, such as a nanosecond.

pandas infers a frequency only if no date is absent. Here the *spacings* between successive dates
suggest some candidate grids. A candidate must hold every date, and is rejected if the median
spacing is many of its steps. Of the candidates left, the one with the fewest absent steps wins.
`_panel.py` calls `date_grid` for each series; the rules are under "Indexes" in docs/data.md.
"""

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

_DAY = np.timedelta64(1, "D")
_HOUR = np.timedelta64(1, "h")
# The day of the month, by the name of a pandas offset such as QuarterEnd; 31 means the last.
_DAY_OF_MONTH = {
    f"{span}{edge}": day
    for span in ("Month", "Quarter", "HalfYear", "Year")
    for edge, day in (("Begin", 1), ("End", 31))
}
# Any dates fit a grid that is fine enough. So a grid is rejected if their median spacing is more
# steps than this. Chosen by judgement.
_MAX_MEDIAN_SPACING = 4


class NoFrequencyError(ValueError):
    """The dates are too few, or lie on no grid."""


def date_grid(index: pd.DatetimeIndex) -> Grid:
    """Return the grid of increasing dates, from their `freq` or else the coarsest that fits."""
    if index.freq is not None and index.freq.n > 0:
        return grid_of(index, index.freq)
    best = None
    fewest_steps = np.inf
    candidates = _candidate_grids(index) if len(index) > 1 else ()
    for grid in candidates:
        steps, on_grid = grid.locate(index)
        spacings = np.diff(steps)
        if on_grid.all() and spacings.min() > 0 and np.median(spacings) <= _MAX_MEDIAN_SPACING:
            if spacings.max() == 1:
                return grid
            if spacings.sum() < fewest_steps:
                best = grid
                fewest_steps = spacings.sum()
    if best is None:
        raise NoFrequencyError(
            "The frequency cannot be read from the dates, which are too few or not evenly spaced."
        )
    return best


def grid_of(index: pd.DatetimeIndex, freq: Any) -> Grid:
    """Return the grid of the pandas offset `freq` that holds the first date of `index`."""
    # The second date shows the usual time of day, should a clock change have moved the first.
    anchor = wall_times(index[:2])[0]
    common = {"name": index.name, "freq": freq, "anchor": anchor, "tz": index.tz}
    resolution = np.timedelta64(1, index.unit)  # the index's smallest time, such as a nanosecond

    months = int(months_in(freq))
    if months and type(freq).__name__ in _DAY_OF_MONTH:
        return MonthGrid(**common, stride=months, day=_DAY_OF_MONTH[type(freq).__name__])
    if months and type(freq) is pd.DateOffset:
        return MonthGrid(**common, stride=months, day=int(index.day.max()))
    if isinstance(freq, offsets.SemiMonthBegin):
        return HalfMonthGrid(**common, stride=freq.n, days=(1, freq.day_of_month))
    if isinstance(freq, offsets.SemiMonthEnd):
        return HalfMonthGrid(**common, stride=freq.n, days=(freq.day_of_month, 31))
    if isinstance(freq, offsets.Day | offsets.Week):
        days = 7 * freq.n if isinstance(freq, offsets.Week) else freq.n
        return ClockGrid(**common, stride=int(days * _DAY // resolution))
    if isinstance(freq, offsets.Tick):
        utc_anchor = index[:1].tz_convert(None).to_numpy()[0] if index.tz else anchor
        stride = int(pd.Timedelta(freq).to_timedelta64() // resolution)
        return DurationGrid(index.name, freq, utc_anchor, index.tz, stride)
    if type(freq) in (offsets.BusinessDay, offsets.CustomBusinessDay):
        return BusinessGrid(**common, stride=freq.n)
    if isinstance(freq, offsets.BusinessHour):
        grid = HoursGrid(**common, stride=int(freq.n * _HOUR // resolution))
        # pandas lets a range begin at closing time, which is on no such grid.
        _, on_grid = grid.locate(index[:1])
        if on_grid[0]:
            return grid
    return OffsetGrid(**common, stride=1)


def wall_times(index: pd.DatetimeIndex) -> np.ndarray:
    """Return the local times, undoing any shift of a label by a forward jump of the clock.

    If summer time skips midnight, a daily series has the label 01:00 on that day. It is returned
    as 00:00, the series' usual time of day.
    """
    wall = index.tz_localize(None).to_numpy()
    if index.tz is None:
        return wall
    resolution = np.timedelta64(1, index.unit)
    # What the clock would show had it not jumped at this very instant. It is earlier than `wall`
    # only for a label at a forward jump, which skips the times from `without_jump` up to `wall`.
    without_jump = (index - resolution).tz_localize(None).to_numpy() + resolution
    days = wall.astype("M8[D]")
    ordinary_rows = np.flatnonzero(without_jump >= wall)
    # Each date at the usual time of day, which is read from the first label at no such jump.
    usual = days + (wall - days)[ordinary_rows[0]] if len(ordinary_rows) else without_jump
    is_usual_skipped = (without_jump <= usual) & (usual < wall)
    return np.where(is_usual_skipped, usual, wall)


def _candidate_grids(index: pd.DatetimeIndex) -> Iterator[Grid]:
    """Yield grids that might hold all the dates, the commonest first. It needs two dates."""
    wall = wall_times(index)
    days = wall.astype("M8[D]")
    times_of_day = wall - days
    if np.diff(times_of_day).astype(np.int64).any():
        for freq in _intraday_offsets(index, days, times_of_day):
            yield grid_of(index, freq)
    else:
        month_spacings = np.diff(days.astype("M8[M]").astype(np.int64))
        if month_spacings.all():
            for freq in _monthly_offsets(index[0], month_spacings):
                yield grid_of(index, freq)
        for freq in _daily_offsets(index[0], days):
            yield grid_of(index, freq)
        # With half months, about every second date shares its month with the next. A monthly
        # series with a few dates out of place is not one of half months.
        if 0.2 < np.mean(month_spacings == 0) < 0.7:
            yield from _half_month_grids(index, wall[0])
    if len(index) > 2:
        inferred = pd.infer_freq(index)
        if inferred:
            yield grid_of(index, to_offset(inferred))


def _monthly_offsets(first: pd.Timestamp, month_spacings: np.ndarray) -> Iterator[Any]:
    """Yield pandas offsets for dates that start at `first` and are so many months apart."""
    stride = int(np.gcd.reduce(month_spacings))
    if stride % 12 == 0:
        yield offsets.YearBegin(stride // 12, month=first.month)
        yield offsets.YearEnd(stride // 12, month=first.month)
    if stride % 3 == 0:
        # pandas names quarters by one of their months: usually one from January to March for
        # their beginnings, and one from October to December for their ends.
        month_in_quarter = (first.month - 1) % 3
        yield offsets.QuarterBegin(stride // 3, startingMonth=month_in_quarter + 1)
        yield offsets.QuarterEnd(stride // 3, startingMonth=month_in_quarter + 10)
    yield offsets.MonthBegin(stride)
    yield offsets.MonthEnd(stride)
    yield pd.DateOffset(months=stride)
    for business in (offsets.BMonthEnd(stride), offsets.BMonthBegin(stride)):
        if business.is_on_offset(first):
            yield business


def _daily_offsets(first: pd.Timestamp, days: np.ndarray) -> Iterator[Any]:
    """Yield pandas offsets of weeks, days and working days for dates at one time of day."""
    stride = max(int(np.gcd.reduce(np.diff(days).astype(np.int64))), 1)
    if stride % 7 == 0:
        yield offsets.Week(stride // 7, weekday=first.weekday())
    yield offsets.Day(stride)
    if stride == 1 and np.is_busday(days).all():
        yield offsets.BusinessDay()


def _half_month_grids(index: pd.DatetimeIndex, anchor: np.datetime64) -> Iterator[Grid]:
    """Yield grids of two days in each month, if the dates have two about half a month apart."""
    early = int(index.day.min())
    late = int(index.day.max())
    if not 12 <= late - early <= 18:
        return
    if early == 1:
        yield grid_of(index, offsets.SemiMonthBegin(day_of_month=late))
    if late >= 28:
        yield grid_of(index, offsets.SemiMonthEnd(day_of_month=early))
    yield HalfMonthGrid(index.name, None, anchor, index.tz, stride=1, days=(early, late))


def _intraday_offsets(
    index: pd.DatetimeIndex, days: np.ndarray, times_of_day: np.ndarray
) -> Iterator[Any]:
    """Yield the longest equal step that fits, and then business hours if the dates keep any."""
    step = pd.Timedelta(int(np.gcd.reduce(np.diff(index.asi8))), unit=index.unit)
    is_whole_hours = step % _HOUR == pd.Timedelta(0)
    yield offsets.Hour(step // _HOUR) if is_whole_hours else to_offset(step)
    if step != _HOUR or days[-1] - days[0] < 7 * _DAY or not np.is_busday(days).all():
        return

    # The times of day that occur, and on how many days each does.
    hours, counts = np.unique(times_of_day, return_counts=True)
    are_kept_on_most_days = 2 * counts.min() >= counts.max()
    end_before_next_day = hours[-1] + _HOUR < hours[0] + _DAY
    # All the times are whole hours after the first, which has no seconds: 09:30, 10:30 and so on.
    share_minute_of_hour = not ((hours - hours[0].astype("m8[m]")) % _HOUR).any()
    if are_kept_on_most_days and end_before_next_day and share_minute_of_hour:
        # A break, as for lunch, gives several openings and closings.
        openings = np.setdiff1d(hours, hours + _HOUR)
        closings = np.setdiff1d(hours + _HOUR, hours)
        yield offsets.BusinessHour(
            start=list(pd.DatetimeIndex(days[0] + openings).time),
            end=list(pd.DatetimeIndex(days[0] + closings).time),
        )
