"""Rows on the wall clock, where the seasonals need no regressor to follow it.

The hour that the clock skips is a gap, and of the one that it repeats the first value counts.
"""

from typing import NamedTuple

import numpy as np

from sktime_uc.engine._system import Floats, Ints
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._sample import Sample
from sktime_uc.timeline._clock import Clock
from sktime_uc.timeline._history import History

_HOURS_IN_WEEK = 168


def is_foldable(spec: DataSpec, history: History) -> bool:
    """Tell whether there is a clock, and it changes by whole steps."""
    clock = spec.clock
    if clock is None or not round(clock.week / _HOURS_IN_WEEK, 9).is_integer():
        return False
    return not (clock.lead(history.grid, history.steps) % 1).any()


class LocalRows(NamedTuple):
    """The rows of a model for the steps of a history. Without a clock they are its own."""

    history: History
    clock: Clock | None

    def at(self, steps: Ints) -> Ints:
        """Return the row of each step."""
        first = self.history.first
        if self.clock is None:
            return steps - first
        lead = self.clock.whole_lead(self.history.grid, np.append(first, steps))
        return np.maximum(steps - first + lead[1:] - lead[0], 0)

    def seen(self, origin: int) -> int:
        """Count the rows up to a step."""
        if self.clock is None or origin < self.history.first:
            return max(origin - self.history.first + 1, 0)
        day = round(self.clock.week / 7)
        return int(self.at(np.arange(max(origin - day, self.history.first), origin + 1)).max()) + 1

    def steps_of(self, rows: Ints) -> Ints:
        """Return the first step of some rows of the sample."""
        steps = self.history.steps
        return steps[np.searchsorted(np.maximum.accumulate(self.at(steps)), rows)]

    def spec(self, spec: DataSpec) -> DataSpec:
        """Return the spec of a model of these rows, whose seasonals need no clock of their own."""
        return spec if self.clock is None else spec._replace(clock=None)

    def sample(self, sample: Sample) -> Sample:
        """Return the history's sample in these rows."""
        if self.clock is None:
            return sample
        rows = self.at(self.history.steps)
        return Sample(_folded(sample.y, rows), _folded(sample.design, rows), sample.first)

    def future(self, design: Floats, origin: int) -> Floats:
        """Return the regressors of the steps after the origin, for the rows after those seen."""
        if self.clock is None:
            return design
        rows = self.at(origin + 1 + np.arange(len(design))) - self.seen(origin)
        return _folded(design[rows >= 0], rows[rows >= 0])


def _folded(values: Floats, rows: Ints) -> Floats:
    result = np.full((rows.max(initial=0) + 1, values.shape[1]), np.nan)
    distinct, first = np.unique(rows, return_index=True)
    result[distinct] = values[first]
    return result
