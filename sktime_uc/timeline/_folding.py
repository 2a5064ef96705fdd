"""Model time: the steps of a grid, folded into cycles of equally many days.

A cycle is a month, or `period` steps; its days count from 0. Of the n days of a month,
the first n // 2 come first and the rest come last (Koopman-Ooms 2.2).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._system import Floats, Ints
from sktime_uc.timeline._clock import Clock
from sktime_uc.timeline._grid import MONDAY, Grid

MONTH_LENGTHS = {"bank_month": 23, "month": 31}
_EVERY_DAY = np.busdaycalendar("1111111")


class Sheet(NamedTuple):
    """The steps of some successive cycles, shaped (cycles, days)."""

    first: int  # the cycle of row 0
    steps: Ints  # where a month lacks the day, the step of its stand-in
    real: np.ndarray  # the month has the day


@dataclass(frozen=True)
class Folding:
    """Cycles of `period` steps, or months of the days that `calendar` counts."""

    period: int
    calendar: np.busdaycalendar | None = None
    lead: Callable[[Ints], Ints] | None = None  # of the wall clock, if the cycles follow it

    @classmethod
    def of(cls, period: int | str | None, grid: Grid, clock: Clock | None = None) -> "Folding":
        """Return the folding for a user's `period`; None reads it from the grid."""
        if period == "month":
            return cls(MONTH_LENGTHS["month"], _EVERY_DAY)
        if isinstance(period, str):
            return cls(MONTH_LENGTHS[period], grid._calendar)  # type: ignore[attr-defined]
        whole = [int(p) for p in grid.periods() if float(p).is_integer()]
        if period is None and not whole:
            raise ValueError(
                "No whole period can be read from the index. Give period: a number of "
                "steps, 'month' or 'bank_month'."
            )
        period = period or whole[0]
        if clock is not None and clock.is_whole_days(period):
            return cls(period, lead=partial(clock.whole_lead, grid))
        return cls(period)

    def seasons(self, grid: Grid) -> tuple[float, ...]:
        """Return the seasonal periods of a subseries, in cycles."""
        if self.calendar is not None:
            return (12.0,)
        return tuple(p / self.period for p in grid.periods() if p >= 2 * self.period)

    def place(self, steps: Ints) -> tuple[Ints, Ints]:
        """Return the cycle and the day of each step."""
        if self.calendar is None:
            return np.divmod(steps + self.lead(steps) if self.lead else steps, self.period)
        dates = np.busday_offset(MONDAY, steps, "forward", busdaycal=self.calendar)
        cycles = dates.astype("M8[M]").astype(np.int64)
        start = self._starts(cycles)
        length, rank = self._starts(cycles + 1) - start, steps - start
        return cycles, np.where(rank < length // 2, rank, rank + self.period - length)

    def sheet(self, first_step: int, last_step: int) -> Sheet:
        """Return the cycles that cover these steps."""
        first, last = self.place(np.array([first_step, last_step]))[0].tolist()
        return self.cycles(first, last)

    def cycles(self, first: int, last: int) -> Sheet:
        """Return the cycles from `first` to `last`."""
        starts, days = self._starts(np.arange(first, last + 2))[:, None], np.arange(self.period)
        if self.lead is not None:
            # The hour that the clock skips is no real one. Of one that it repeats, the first is.
            local = (starts[:-1] + days).ravel()
            leads = self.lead(local - self.period), self.lead(local + self.period)
            early, late = local - np.maximum(*leads), local - np.minimum(*leads)
            steps = np.where(early + self.lead(early) == local, early, late)
            real = steps + self.lead(steps) == local
            return Sheet(first, steps.reshape(-1, self.period), real.reshape(-1, self.period))
        start, length = starts[:-1], np.diff(starts, axis=0)
        head, from_end = length // 2, days + length - self.period
        early, late = days < head, from_end >= head
        stand_in = np.maximum(head - (days <= self.period // 2), 0)  # the nearer edge of the gap
        rank = np.where(early, days, np.where(late, from_end, stand_in))
        return Sheet(first, start + np.minimum(rank, length - 1), early | late)

    def _starts(self, cycles: Ints) -> Ints:
        if self.calendar is None:
            return cycles * self.period
        zero, days = (
            np.busday_offset(day, 0, "forward", busdaycal=self.calendar)
            for day in (MONDAY, cycles.astype("M8[M]").astype("M8[D]"))
        )
        return np.busday_count(zero, days, busdaycal=self.calendar).astype(np.int64)


def pick(values: Floats, first: int, steps: Ints) -> Floats:
    """Return the rows at `steps` of values that begin at step `first`; NaN outside."""
    inside = (first <= steps) & (steps < first + len(values))
    result = np.full(steps.shape + values.shape[1:], np.nan)
    result[inside] = values[steps[inside] - first]
    return result


def fold(sheet: Sheet, values: Floats, first: int) -> Floats:
    """Return one-dimensional values as (cycles, days), with NaN for days that are not."""
    return np.where(sheet.real, pick(values, first, sheet.steps), np.nan)
