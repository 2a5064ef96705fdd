"""A series and its regressors on a time grid, and the merging of new rows into them.

A *grid* numbers the time labels of a series by consecutive integers, its *steps*. A `History` is
what every model is fitted to: plain arrays, with a row for each step. An update merges its rows
in by step, so they may follow, overlap or precede the old ones. Nothing here is changed in place.
A cell with no value is *blank*: NaN, or None among categories.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sktime_uc._errors import FitError
from sktime_uc._limits import FREE_STEPS, MAX_STEPS, MAX_STEPS_PER_ROW
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.timeline._grid import Grid, IntegerGrid

# The largest absolute value of y must exceed this, unless it is zero. Chosen by judgement to keep
# the squares of the values well inside the range of floating point, about 1e-308 to 1e308.
_MIN_MAGNITUDE = 1e-100
# The absolute values of y must stay below this, for the same reason.
_MAX_MAGNITUDE = 1e100


@dataclass(frozen=True)
class Table:
    """The regressors of one series, at the steps for which the user has given a row."""

    # Increasing, with or without gaps; they may reach into the future.
    steps: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    # By name, with a cell for each step: floats, or objects for categories.
    columns: dict[Hashable, np.ndarray] = field(default_factory=dict)

    def take(self, name: Hashable, steps: Ints) -> np.ndarray:
        """Return a column at the given steps, blank where it has no row."""
        column = self.columns[name]
        result = _blank(len(steps), column.dtype)
        if len(self.steps):
            rows = np.minimum(np.searchsorted(self.steps, steps), len(self.steps) - 1)
            found = self.steps[rows] == steps
            result[found] = column[rows[found]]
        return result

    def merged(self, new: "Table") -> "Table":
        """Return the rows of both tables; the values of `new` win unless they are blank.

        The columns are those of this table.
        """
        if not len(new.steps):
            return self
        if not len(self.steps) or new.steps[0] > self.steps[-1]:
            steps = np.concatenate([self.steps, new.steps])
            old_rows: Any = slice(len(self.steps))
        else:
            steps = np.union1d(self.steps, new.steps)
            old_rows = np.searchsorted(steps, self.steps)
        new_rows = np.searchsorted(steps, new.steps)

        columns = {}
        for name, old in self.columns.items():
            column = _blank(len(steps), old.dtype)
            column[old_rows] = old
            if name in new.columns:
                given = new.columns[name]
                known = ~is_blank(given)
                if given.dtype != old.dtype and known.any():
                    kind = "categories" if old.dtype == object else "numbers"
                    raise ValueError(f"Column {name!r} of X must hold {kind}, as in fit.")
                column[new_rows[known]] = given[known]
            columns[name] = column
        return Table(steps, columns)

    def first_difference(self, other: "Table", steps: Ints) -> Ints:
        """Return the first of `steps` at which the tables differ, as an array of one or none."""
        differs = np.zeros(len(steps), bool)
        for name in self.columns:
            differs |= ~_same(self.take(name, steps), other.take(name, steps))
        return steps[differs][:1]


# The table of a series that has no X.
NO_REGRESSORS = Table()


@dataclass(frozen=True)
class History:
    """Everything known about one series, or about several that are modelled jointly."""

    grid: Grid
    first: int  # the step of row 0
    values: Floats  # (steps, columns), NaN where missing
    X: Table  # the regressors
    names: tuple[Hashable, ...]  # of the columns of `values`

    @classmethod
    def from_rows(
        cls, grid: Grid, steps: Ints, rows: Floats, X: Table, names: tuple[Hashable, ...]
    ) -> "History":
        """Return the history of `rows` at increasing `steps`, with NaN at the steps between."""
        first = int(steps[0])
        length = int(steps[-1] - steps[0]) + 1
        if length == len(steps):
            return cls(grid, first, rows, X, names)
        _check_length(grid, first, length, len(steps))
        values = np.full((length, rows.shape[1]), np.nan)
        values[steps - first] = rows
        return cls(grid, first, values, X, names)

    @property
    def last(self) -> int:
        """The step of the last row."""
        return self.first + len(self.values) - 1

    @property
    def steps(self) -> Ints:
        """The step of every row."""
        return np.arange(self.first, self.last + 1)

    def merged(self, steps: Ints, rows: Floats, X: Table) -> tuple["History", int]:
        """Return the history with `rows` at increasing `steps`, and with more regressors.

        New values win unless they are NaN. The second result is the number of leading rows in
        which neither y nor X has changed, so that a filter need not pass over them again.
        """
        first = min(self.first, int(steps[0]))
        last = max(self.last, int(steps[-1]))
        _check_length(self.grid, first, last - first + 1, len(self.values) + len(steps))

        values = np.empty((last - first + 1, rows.shape[1]))
        old_start = self.first - first
        old_stop = old_start + len(self.values)
        values[:old_start] = np.nan
        values[old_start:old_stop] = self.values
        values[old_stop:] = np.nan
        before = values[steps - first]
        after = np.where(np.isnan(rows), before, rows)
        values[steps - first] = after
        table = self.X.merged(X)

        # The first change is at the old end, unless an earlier y or X has been revised.
        changed_steps = [self.last + 1]
        if steps[0] <= self.last:
            is_revised = ~_same(before, after).all(axis=1)
            changed_steps.extend(steps[is_revised][:1])
        if len(X.steps) and X.steps[0] <= self.last:
            changed_steps.extend(table.first_difference(self.X, X.steps))
        # Rows put in front move all others.
        n_unchanged = 0 if old_start else max(int(min(changed_steps)) - first, 0)
        return History(self.grid, first, values, table, self.names), n_unchanged

    def check(self, unchanged: int = 0) -> None:
        """Refuse values that are infinite or of an extreme size, and a column with no values.

        The first `unchanged` rows have been checked before, and are passed over.
        """
        values = self.values[unchanged:]
        # The usual case is settled in one pass. Any NaN fails this comparison.
        if _MIN_MAGNITUDE < np.abs(values).max(initial=0.0) < _MAX_MAGNITUDE:
            return
        is_infinite = np.isinf(values).any(axis=1)
        if is_infinite.any():
            raise FitError(
                f"y is infinite at {self.grid.describe(self.steps[unchanged:][is_infinite])}. "
                "Correct those values, or use y.replace([np.inf, -np.inf], np.nan)."
            )
        size = np.nanmax(np.abs(values), initial=0.0)
        if size >= _MAX_MAGNITUDE or (0 < size <= _MIN_MAGNITUDE and not unchanged):
            raise FitError(
                f"y has values of the size {size:.0e}, whose variances floating point "
                "cannot hold. Correct them, or change the units."
            )
        for name, column in zip(self.names, self.values.T, strict=True):
            if not unchanged and np.isnan(column).all():
                what = "y" if len(self.names) == 1 else f"column {name!r} of y"
                raise FitError(f"All values of {what} are missing. Give some observations.")

    def record(self) -> dict[str, Any]:
        """Return the history as plain data for saving, without the grid, which series share."""
        return {
            "first": self.first,
            "values": self.values,
            "names": self.names,
            "X_steps": self.X.steps,
            "X": self.X.columns,
        }

    @classmethod
    def from_record(cls, grid: Grid, record: dict[str, Any]) -> "History":
        """Return the history that `record` has saved."""
        X = Table(record["X_steps"], record["X"])
        return cls(grid, record["first"], record["values"], X, record["names"])


def observed_rows(values: Floats) -> np.ndarray:
    """Tell which rows of values, shaped (steps, columns), are not all NaN."""
    return np.asarray(~np.isnan(values).all(axis=1))


def is_blank(column: np.ndarray) -> np.ndarray:
    """Tell which cells of a table's column are blank."""
    if column.dtype == object:
        return np.array([cell is None for cell in column], bool)
    return np.isnan(column)


def is_too_long(length: int, n_rows: int) -> bool:
    """Tell whether a grid of `length` steps is beyond the limit for `n_rows` rows of data."""
    return length > min(max(FREE_STEPS, MAX_STEPS_PER_ROW * n_rows), MAX_STEPS)


def _blank(length: int, dtype: np.dtype) -> np.ndarray:
    return np.full(length, None) if dtype == np.dtype(object) else np.full(length, np.nan)


def _same(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Tell which cells are equal or both blank."""
    return (left == right) | (is_blank(left) & is_blank(right))


def _check_length(grid: Grid, first: int, length: int, n_rows: int) -> None:
    """Refuse `length` steps from the step `first` if they are too many for `n_rows` rows."""
    if is_too_long(length, n_rows):
        ends = grid.describe(np.array([first, first + length - 1]))
        cure = "resample the series to a lower frequency"
        if isinstance(grid, IntegerGrid):
            cure = "divide labels that count in larger steps, as in y.index = y.index // 100"
        raise ValueError(
            f"The first and last labels ({ends}) are {length:,} time steps apart, "
            f"which is too long for {n_rows:,} rows. Correct a mistyped label, or {cure}."
        )
