"""The data of a periodic model: one series, folded into a subseries for each day of the cycle.

A *day* is a position in a *cycle*, such as a month, and its subseries has a row for each cycle. The
real dates are numbered by consecutive integers, the time *steps*. `timeline/_folding.py` lays those
out as a *sheet* of cycles by days. A day that a short month lacks is not *real* there, and the
sheet gives it a *stand-in*: the nearest real day of that month.

A day with too few values may fill its gaps with those of a *lender*; `_fallback.py` decides that.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sktime_uc.components.base._builder import Rows
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.periodic._structure import DaySpec
from sktime_uc.model._sample import Sample
from sktime_uc.model._structure import Structure
from sktime_uc.timeline._folding import Folding, Sheet, fold, pick
from sktime_uc.timeline._grid import IntegerGrid
from sktime_uc.timeline._history import NO_REGRESSORS


class Subseries(NamedTuple):
    """The values of some days, and where they come from. Both fields are (cycles, days)."""

    steps: Ints  # the time step from which each value is taken
    y: Floats  # NaN where the value is missing, or lies after the origin


@dataclass(frozen=True)
class Folded:
    """A series and its regressors on the real dates, to be read as subseries."""

    sheet: Sheet
    flat: Sample  # a row for each time step, from the first of the history
    columns: Mapping[str, int]  # the column of `flat.design` for each coefficient, by its name
    origin: int  # the last step whose value may be used

    @classmethod
    def of(cls, folding: Folding, structure: Structure, flat: Sample) -> "Folded":
        """Fold the whole of a sample, whose design is that of `structure`."""
        # A coefficient is a block of states, whose first view is its effect on y.
        columns = {}
        for block in structure.blocks:
            regressor = block.views[0].regressor
            if block.is_coefficient and regressor is not None:
                columns[block.name] = structure.regressors.index(regressor)
        last = flat.first + len(flat.y) - 1
        return cls(folding.sheet(flat.first, last), flat, columns, origin=last)

    def observations_by_day(self) -> Ints:
        """Return how many values each day has, without any that it borrows."""
        values = fold(self.sheet, self.flat.y[:, 0], self.flat.first)
        return (~np.isnan(values)).sum(axis=0)

    def subseries(self, day_specs: Sequence[DaySpec]) -> Subseries:
        """Return the values of some days up to the origin, with those that they borrow."""
        first = self.flat.first
        usable = self.flat.y[: self.origin - first + 1, 0]
        days = [day_spec.day for day_spec in day_specs]
        steps = self.sheet.steps[:, days]
        y = np.where(self.sheet.real[:, days], pick(usable, first, steps), np.nan)

        lender = day_specs[0].lender  # a day that borrows is always modelled alone
        if lender is None:
            return Subseries(steps, y)
        # If the day is its own lender, the sheet's steps are those of its stand-ins.
        is_borrowed = np.isnan(y) & (steps <= self.origin)
        steps = np.where(is_borrowed, self.sheet.steps[:, [lender]], steps)
        return Subseries(steps, np.where(is_borrowed, pick(usable, first, steps), y))

    def sample(self, day_specs: Sequence[DaySpec], structure: Structure) -> Sample:
        """Return the data for the model of some days: a row per cycle, and a series per day."""
        subseries = self.subseries(day_specs)
        return Sample(subseries.y, self._design(structure, subseries.steps), self.sheet.first)

    def _design(self, structure: Structure, steps: Ints) -> Floats:
        """Return the regressors (cycles, regressors) of a model whose values are from `steps`."""
        n_cycles = len(steps)
        design = np.zeros((n_cycles, len(structure.regressors)))
        if not structure.regressors:
            return design
        # The regressors on the date of each value, shaped (cycles, days, columns).
        on_dates = np.nan_to_num(pick(self.flat.design, self.flat.first, steps))
        cycles = Rows(IntegerGrid(None), self.sheet.first + np.arange(n_cycles), NO_REGRESSORS)
        for block in structure.blocks:
            regressor = block.views[0].regressor
            if regressor is None:
                continue
            column = structure.regressors.index(regressor)
            if block.is_coefficient:
                design[:, column] = on_dates[:, block.series, self.columns[block.name]]
            else:  # a spline, whose time steps are cycles
                design[:, column] = regressor.source(cycles)
        return design
