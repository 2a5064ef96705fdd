"""Model time: the steps of a grid, folded into cycles of equally many days.

A grid numbers the time labels of a series by consecutive integers, its steps. The periodic
forecaster gives each *day* of a *cycle* a subseries, with one value in each cycle. A cycle is a
month, or `period` steps. Its days are its positions, counted from 0, even where they are hours.

Months differ in length, so all are laid out with the greatest number of days. Of the n days of
a month, the first n // 2 come first and the rest come last (Koopman-Ooms 2.2). The days between
are not *real*. Each has a *stand-in*: the real day at the nearer edge of that gap.

Where summer time moves the clock, cycles follow the *local step*, which is `step + lead(step)`;
see `_clock.py`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._system import Floats, Ints
from sktime_uc.timeline._clock import Clock
from sktime_uc.timeline._grid import MONDAY, Grid

# The most days that a month can have, by the user's name for the period.
MONTH_LENGTHS = {"bank_month": 23, "month": 31}
# The calendar in which all seven days of the week count.
_EVERY_DAY = np.busdaycalendar("1111111")


class Sheet(NamedTuple):
    """Some successive cycles as a table, with a row for each cycle and a column for each day."""

    first: int  # the cycle of row 0
    steps: Ints  # (cycles, days): the step of each day or, if it is not real, of its stand-in
    real: np.ndarray  # (cycles, days): whether the cycle has the day


@dataclass(frozen=True)
class Folding:
    """The map between time steps and pairs of a cycle and a day."""

    period: int  # the number of days in a cycle
    # If cycles are months, the days that count as steps: all days, or bank days. Cycle 0 is then
    # January 1970, and step 0 is the first such day from `MONDAY` on.
    calendar: np.busdaycalendar | None = None
    # If cycles follow the wall clock, the whole steps by which that is ahead of given steps.
    lead: Callable[[Ints], Ints] | None = None

    @classmethod
    def of(cls, period: int | str | None, grid: Grid, clock: Clock | None = None) -> "Folding":
        """Return the folding for a user's `period`; None takes the grid's shortest whole one."""
        if period == "month":
            return cls(MONTH_LENGTHS["month"], _EVERY_DAY)
        if isinstance(period, str):  # "bank_month", whose grid has the calendar of bank days
            return cls(MONTH_LENGTHS[period], grid._calendar)  # type: ignore[attr-defined]
        whole_periods = [int(length) for length in grid.periods() if float(length).is_integer()]
        if period is None and not whole_periods:
            raise ValueError(
                "No whole period can be read from the index. Give period: a number of "
                "steps, 'month' or 'bank_month'."
            )
        period = period or whole_periods[0]
        if clock is not None and clock.is_whole_days(period):
            return cls(period, lead=partial(clock.whole_lead, grid))
        return cls(period)

    def seasons(self, grid: Grid) -> tuple[float, ...]:
        """Return the seasonal periods of a subseries, in cycles."""
        if self.calendar is not None:
            return (12.0,)
        return tuple(length / self.period for length in grid.periods() if length >= 2 * self.period)

    def place(self, steps: Ints) -> tuple[Ints, Ints]:
        """Return the cycle and the day of each step."""
        if self.calendar is None:
            local_steps = steps + self.lead(steps) if self.lead else steps
            return np.divmod(local_steps, self.period)
        dates = np.busday_offset(MONDAY, steps, "forward", busdaycal=self.calendar)
        cycles = dates.astype("M8[M]").astype(np.int64)
        start = self._first_steps(cycles)
        length = self._first_steps(cycles + 1) - start
        rank = steps - start  # among the real days of the month
        return cycles, np.where(rank < length // 2, rank, rank + self.period - length)

    def sheet(self, first_step: int, last_step: int) -> Sheet:
        """Return the table of the cycles that cover the steps from the first to the last."""
        cycles, _ = self.place(np.array([first_step, last_step]))
        first, last = cycles.tolist()
        return self.cycles(first, last)

    def cycles(self, first: int, last: int) -> Sheet:
        """Return the table of the cycles from `first` to `last`, inclusive."""
        bounds = self._first_steps(np.arange(first, last + 2))[:, None]
        start = bounds[:-1]
        days = np.arange(self.period)
        if self.lead is not None:
            return _wall_clock_sheet(first, start + days, self.lead)

        # A rank is a position among the real days of a cycle. The early days count it from the
        # start of the cycle, and the late days back from its end. Arrays are (cycles, days).
        length = np.diff(bounds, axis=0)
        n_early = length // 2
        late_rank = days + length - self.period
        is_early = days < n_early
        is_late = late_rank >= n_early
        last_early_rank = np.maximum(n_early - 1, 0)
        stand_in_rank = np.where(days <= self.period // 2, last_early_rank, n_early)
        rank = np.where(is_early, days, np.where(is_late, late_rank, stand_in_rank))
        return Sheet(first, start + np.minimum(rank, length - 1), is_early | is_late)

    def _first_steps(self, cycles: Ints) -> Ints:
        """Return the step at which each cycle begins; a local step if there is a `lead`."""
        if self.calendar is None:
            return cycles * self.period
        month_starts = cycles.astype("M8[M]").astype("M8[D]")
        step_zero = np.busday_offset(MONDAY, 0, "forward", busdaycal=self.calendar)
        first_days = np.busday_offset(month_starts, 0, "forward", busdaycal=self.calendar)
        return np.busday_count(step_zero, first_days, busdaycal=self.calendar).astype(np.int64)


def _wall_clock_sheet(first: int, local_steps: Ints, lead: Callable[[Ints], Ints]) -> Sheet:
    """Return the sheet of some local steps, shaped (cycles, days), from the cycle `first` on.

    It solves `step + lead(step) = local step`. The hour that the clock skips has no solution,
    and is not real. The hour that it repeats has two, of which the first is taken.
    """
    shape = local_steps.shape
    period = shape[1]
    local = local_steps.ravel()
    # Near a change of the clock, the lead is that of a cycle before or of a cycle after.
    lead_before = lead(local - period)
    lead_after = lead(local + period)
    earlier = local - np.maximum(lead_before, lead_after)
    later = local - np.minimum(lead_before, lead_after)
    steps = np.where(earlier + lead(earlier) == local, earlier, later)
    is_real = steps + lead(steps) == local
    return Sheet(first, steps.reshape(shape), is_real.reshape(shape))


def pick(values: Floats, first: int, steps: Ints) -> Floats:
    """Return the rows at `steps` of values that begin at step `first`; NaN outside them."""
    is_inside = (first <= steps) & (steps < first + len(values))
    result = np.full(steps.shape + values.shape[1:], np.nan)
    result[is_inside] = values[steps[is_inside] - first]
    return result


def fold(sheet: Sheet, values: Floats, first: int) -> Floats:
    """Lay out a series that begins at step `first` as (cycles, days); NaN on days not real."""
    return np.where(sheet.real, pick(values, first, sheet.steps), np.nan)
