"""A series laid out in local time, so that its seasonals need not follow the clock's changes.

The *steps* of a history count elapsed time, but daily and weekly patterns follow the wall clock.
Seasonals that jump with that clock would rule out the fast filter. So the data are moved
instead, into *rows* that count local time from the first step:

    row = step - first step + the steps by which the clock has been put forward since

The hour that the clock skips becomes a gap. In the hour that it repeats, two steps share each
row, and only the first one's value is used.
"""

from typing import NamedTuple

import numpy as np

from sktime_uc.engine._system import Floats, Ints
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._sample import Sample
from sktime_uc.timeline._clock import Clock
from sktime_uc.timeline._history import History

_DAYS_IN_WEEK = 7
_HOURS_IN_WEEK = 168
# The steps in an hour are rounded to so many decimals, so that a whole number comes out whole.
_DECIMALS = 9


def can_use_local_time(spec: DataSpec, history: History) -> bool:
    """Tell whether the series has a clock that changes, and only ever by whole steps."""
    clock = spec.clock
    if clock is None:
        return False
    # Changes after the sample are expected to be of an hour. `clock.week` is in steps.
    steps_per_hour = round(clock.week / _HOURS_IN_WEEK, _DECIMALS)
    if not steps_per_hour.is_integer():
        return False
    leads = clock.lead(history.grid, history.steps)  # the steps by which the wall clock is ahead
    return not (leads % 1).any()


class LocalRows(NamedTuple):
    """The map from the steps of a history to the rows of its model."""

    history: History
    clock: Clock | None  # None leaves the rows as the history has them

    def at(self, steps: Ints) -> Ints:
        """Return the row of each step."""
        first = self.history.first
        if self.clock is None:
            return steps - first
        leads = self.clock.whole_lead(self.history.grid, np.append(first, steps))
        put_forward = leads[1:] - leads[0]
        # A clock that is put back just after the first step would give negative rows.
        return np.maximum(steps - first + put_forward, 0)

    def n_rows_until(self, origin: int) -> int:
        """Return the number of rows that the steps up to and including `origin` reach."""
        first = self.history.first
        if self.clock is None or origin < first:
            return max(origin - first + 1, 0)
        # If the clock has just been put back, an earlier step has the highest row.
        steps_per_day = round(self.clock.week / _DAYS_IN_WEEK)
        last_day = np.arange(max(origin - steps_per_day, first), origin + 1)
        return int(self.at(last_day).max()) + 1

    def steps_of(self, rows: Ints) -> Ints:
        """Return the first step that reaches each of some rows of the sample."""
        steps = self.history.steps
        highest_rows = np.maximum.accumulate(self.at(steps))
        return steps[np.searchsorted(highest_rows, rows)]

    def spec(self, spec: DataSpec) -> DataSpec:
        """Return the facts that decide a series' model, less the clock if these rows follow it."""
        if self.clock is None:
            return spec
        return spec._replace(clock=None)

    def sample(self, sample: Sample) -> Sample:
        """Move a sample with a row for each step of the history into these rows."""
        if self.clock is None:
            return sample
        rows = self.at(self.history.steps)
        return Sample(_in_rows(sample.y, rows), _in_rows(sample.design, rows), sample.first)

    def future_design(self, design: Floats, origin: int) -> Floats:
        """Move the regressors of the steps after `origin` into the rows after those it reaches."""
        if self.clock is None:
            return design
        steps = origin + 1 + np.arange(len(design))
        rows_ahead = self.at(steps) - self.n_rows_until(origin)
        is_new = rows_ahead >= 0
        return _in_rows(design[is_new], rows_ahead[is_new])


def _in_rows(values: Floats, rows: Ints) -> Floats:
    """Return `values` (steps, columns) at the given rows: the first for each, or NaN for none."""
    result = np.full((rows.max(initial=0) + 1, values.shape[1]), np.nan)
    distinct_rows, first_positions = np.unique(rows, return_index=True)
    result[distinct_rows] = values[first_positions]
    return result
