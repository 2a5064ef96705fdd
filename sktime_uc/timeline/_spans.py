"""The calendar days that each time step covers."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sktime_uc.engine._system import Floats, Ints
from sktime_uc.timeline._dates import BusinessGrid, DateGrid
from sktime_uc.timeline._grid import Grid, months_in


class Spans(NamedTuple):
    """Days from `start` up to but excluding `stop`; none for a step with no date."""

    start: np.ndarray  # datetime64[D]
    stop: np.ndarray

    @property
    def lengths(self) -> Floats:
        """The number of days in each step."""
        return (self.stop - self.start).astype(float)

    @property
    def years(self) -> range:
        """The years that the steps touch, and one more on each side for windows."""
        dated = self.stop > self.start
        if not dated.any():
            return range(0)
        ends = np.array([self.start[dated].min(), self.stop[dated].max()])
        first, last = ends.astype("M8[Y]").astype(int) + 1970
        return range(first - 1, last + 2)

    @property
    def main_years(self) -> set[int]:
        """The years in which the steps have their middle."""
        middles = (self.start + (self.stop - self.start) // 2)[self.stop > self.start]
        return set((np.unique(middles.astype("M8[Y]")).astype(int) + 1970).tolist())

    def weekdays(self, day: int) -> Floats:
        """Count a day of the week in each step; Monday is 0."""
        return np.busday_count(self.start, self.stop, [d == day for d in range(7)]).astype(float)

    def holding(self, days: np.ndarray) -> Floats:
        """Count how many of some sorted days fall in each step."""
        return (np.searchsorted(days, self.stop) - np.searchsorted(days, self.start)).astype(float)


def spans_of(grid: Grid, steps: Ints, what: str) -> Spans:
    """Return the days of increasing steps, by the local clock; `what` needs them."""
    labels = grid.labels(steps)
    if isinstance(labels, pd.PeriodIndex):
        first, last = (labels.asfreq("D", how).asi8.astype("M8[D]") for how in ("start", "end"))
        return Spans(first, last + 1)
    if not isinstance(labels, pd.DatetimeIndex):
        raise ValueError(f"{what} needs dates, but y is indexed by {labels.dtype}. Give it dates.")
    days = _days(labels)
    if isinstance(grid, DateGrid) and not isinstance(grid, BusinessGrid):
        return _stamped(grid, steps, days)
    dated = ~np.isnat(days)
    days = np.where(dated, days, np.datetime64(0, "D"))
    return Spans(days, days + dated.astype(int))


def as_days(dates: object, what: str) -> np.ndarray:
    """Return the dates that a user listed, sorted and without repeats."""
    listed = list(dates) if pd.api.types.is_list_like(dates) else [dates]  # type: ignore[call-overload]
    try:
        if any(pd.api.types.is_number(date) or pd.isna(date) for date in listed):
            raise ValueError("a number or a blank is not a date")
        stamps = [d.start_time if isinstance(d, pd.Period) else pd.Timestamp(d) for d in listed]
    except (TypeError, ValueError) as error:
        raise ValueError(f"{what} must list dates such as '2024-12-25': {error}.") from error
    return np.unique(np.array([stamp.date() for stamp in stamps], "M8[D]"))


def _days(labels: pd.Index) -> np.ndarray:
    return labels.tz_localize(None).to_numpy().astype("M8[D]")


def _stamped(grid: DateGrid, steps: Ints, days: np.ndarray) -> Spans:
    """Read a timestamp as pandas' `resample` writes it: the first or last of its days."""
    kind = type(grid.freq).__name__
    closes = kind.endswith("End") or kind == "Week"
    months = 0 if kind.startswith("Semi") else int(months_in(grid.freq))
    if months:
        first = days.astype("M8[M]") - (months - 1) * closes
        return Spans(first.astype("M8[D]"), (first + months).astype("M8[D]"))
    if closes:
        return Spans(_days(grid.labels(steps - 1)) + 1, days + 1)
    if "Hour" in kind and grid.freq.n <= 24:  # a business hour does not span the weekend
        return Spans(days, days + 1)
    return Spans(days, np.maximum(_days(grid.labels(steps + 1)), days + 1))
