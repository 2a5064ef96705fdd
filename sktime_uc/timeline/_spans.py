"""The calendar days that each time step covers, its *span*.

The calendar components count weekdays and holidays within each span, so that one definition
serves monthly, weekly and daily series. A step shorter than a day spans the day that it is in.
Days are numpy's `datetime64[D]`, by the local clock. Steps are the consecutive integers by which
a *grid* numbers the time labels of a series.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sktime_uc.engine._system import Floats, Ints
from sktime_uc.timeline._dates import BusinessGrid, DateGrid
from sktime_uc.timeline._grid import Grid, months_in


class Spans(NamedTuple):
    """The days that each of some steps covers. A step with no date covers none."""

    start: np.ndarray  # (steps,): the first day
    stop: np.ndarray  # (steps,): the day after the last

    @property
    def lengths(self) -> Floats:
        """The number of days in each step."""
        return (self.stop - self.start).astype(float)

    @property
    def years(self) -> range:
        """The years that the steps touch, and one more on each side.

        The window of days around a holiday can reach into the year before or after it.
        """
        dated = self.stop > self.start
        if not dated.any():
            return range(0)
        ends = np.array([self.start[dated].min(), self.stop[dated].max()])
        first, last = ends.astype("M8[Y]").astype(int) + 1970
        return range(first - 1, last + 2)

    @property
    def main_years(self) -> set[int]:
        """The years in which the steps have their middle."""
        middles = self.start + (self.stop - self.start) // 2
        years = np.unique(middles[self.stop > self.start].astype("M8[Y]"))
        return set((years.astype(int) + 1970).tolist())

    def weekdays(self, day: int) -> Floats:
        """Count a day of the week in each step; Monday is 0."""
        weekmask = [weekday == day for weekday in range(7)]
        return np.busday_count(self.start, self.stop, weekmask).astype(float)

    def holding(self, days: np.ndarray) -> Floats:
        """Count how many of some sorted days fall in each step."""
        return (np.searchsorted(days, self.stop) - np.searchsorted(days, self.start)).astype(float)


def spans_of(grid: Grid, steps: Ints, what: str) -> Spans:
    """Return the spans of increasing steps.

    `what` names the component that needs them, in the error for labels that are no dates.
    """
    labels = grid.labels(steps)
    if isinstance(labels, pd.PeriodIndex):
        first = labels.asfreq("D", "start").asi8.astype("M8[D]")
        last = labels.asfreq("D", "end").asi8.astype("M8[D]")
        return Spans(first, last + 1)
    if not isinstance(labels, pd.DatetimeIndex):
        raise ValueError(f"{what} needs dates, but y is indexed by {labels.dtype}. Give it dates.")
    days = _days(labels)
    if isinstance(grid, DateGrid) and not isinstance(grid, BusinessGrid):
        return _timestamp_spans(grid, steps, days)
    # A working day, or an hour of one, spans that day alone and not the days off after it.
    # A step with no date gets an empty span, at an arbitrary day.
    dated = ~np.isnat(days)
    days = np.where(dated, days, np.datetime64(0, "D"))
    return Spans(days, days + dated.astype(int))


def as_days(dates: object, what: str) -> np.ndarray:
    """Return the dates that a user listed, as days, sorted and without repeats."""
    listed = list(dates) if pd.api.types.is_list_like(dates) else [dates]  # type: ignore[call-overload]
    try:
        if any(pd.api.types.is_number(date) or pd.isna(date) for date in listed):
            raise ValueError("a number or a blank is not a date")
        stamps = [_timestamp(date) for date in listed]
    except (TypeError, ValueError) as error:
        raise ValueError(f"{what} must list dates such as '2024-12-25': {error}.") from error
    return np.unique(np.array([stamp.date() for stamp in stamps], "M8[D]"))


def _timestamp(date: object) -> pd.Timestamp:
    return date.start_time if isinstance(date, pd.Period) else pd.Timestamp(date)


def _days(labels: pd.Index) -> np.ndarray:
    return labels.tz_localize(None).to_numpy().astype("M8[D]")


def _timestamp_spans(grid: DateGrid, steps: Ints, days: np.ndarray) -> Spans:
    """Return the spans of steps whose labels fall on `days`.

    A label is read as pandas' `resample` writes it: it is the last day of its span for weeks
    and for frequencies such as MonthEnd, and otherwise the first.
    """
    offset_name = type(grid.freq).__name__
    label_is_last = offset_name.endswith("End") or offset_name == "Week"
    months = 0 if offset_name.startswith("Semi") else int(months_in(grid.freq))
    if months:
        first_month = days.astype("M8[M]")
        if label_is_last:
            first_month = first_month - (months - 1)
        return Spans(first_month.astype("M8[D]"), (first_month + months).astype("M8[D]"))
    if label_is_last:
        previous_days = _days(grid.labels(steps - 1))
        return Spans(previous_days + 1, days + 1)
    if "Hour" in offset_name and grid.freq.n <= 24:  # a business hour does not span the weekend
        return Spans(days, days + 1)
    next_days = _days(grid.labels(steps + 1))
    return Spans(days, np.maximum(next_days, days + 1))
