"""A series and its regressors on a time grid, and merging by label."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sktime_uc._limits import FREE_STEPS, MAX_STEPS, MAX_STEPS_PER_ROW
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.timeline._grid import Grid, IntegerGrid

_SMALLEST, _LARGEST = 1e-100, 1e100


@dataclass(frozen=True)
class Table:
    """Regressors by step. Columns are floats with NaN, or objects with None."""

    steps: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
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
        """Return the rows of both tables; the values of `new` win."""
        if not len(new.steps):
            return self
        if not len(self.steps) or new.steps[0] > self.steps[-1]:
            steps = np.concatenate([self.steps, new.steps])
            old_rows: Any = slice(len(self.steps))
        else:
            steps = np.union1d(self.steps, new.steps)
            old_rows = np.searchsorted(steps, self.steps)
        new_rows, columns = np.searchsorted(steps, new.steps), {}
        for name, old in self.columns.items():
            column = columns[name] = _blank(len(steps), old.dtype)
            column[old_rows] = old
            if name in new.columns:
                given = new.columns[name]
                known = ~is_blank(given)
                if given.dtype != old.dtype and known.any():
                    kind = "categories" if old.dtype == object else "numbers"
                    raise ValueError(f"Column {name!r} of X must hold {kind}, as in fit.")
                column[new_rows[known]] = given[known]
        return Table(steps, columns)

    def first_difference(self, other: "Table", steps: Ints) -> Ints:
        """Return the first of `steps` at which the tables differ, if any."""
        differs = np.zeros(len(steps), bool)
        for name in self.columns:
            differs |= ~_same(self.take(name, steps), other.take(name, steps))
        return steps[differs][:1]


NO_REGRESSORS = Table()


@dataclass(frozen=True)
class History:
    """Everything known about one series, or about several that are modelled jointly."""

    grid: Grid
    first: int  # the step of row 0
    values: Floats  # (steps, columns), NaN where missing
    X: Table
    names: tuple[Hashable, ...]  # of the columns

    @classmethod
    def from_rows(
        cls, grid: Grid, steps: Ints, rows: Floats, X: Table, names: tuple[Hashable, ...]
    ) -> "History":
        """Spread rows at increasing steps over the grid."""
        first, length = int(steps[0]), int(steps[-1] - steps[0]) + 1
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
        """Add rows, whose values win unless they are NaN.

        Also return the number of leading rows that are as they were.
        """
        first, last = min(self.first, int(steps[0])), max(self.last, int(steps[-1]))
        _check_length(self.grid, first, last - first + 1, len(self.values) + len(steps))
        values = np.empty((last - first + 1, rows.shape[1]))
        start, stop = self.first - first, self.last - first + 1
        values[:start], values[start:stop], values[stop:] = np.nan, self.values, np.nan
        old = values[steps - first]
        values[steps - first] = new = np.where(np.isnan(rows), old, rows)

        table, changes = self.X.merged(X), [self.last + 1]
        if steps[0] <= self.last:
            changes.extend(steps[~_same(old, new).all(axis=1)][:1])
        if len(X.steps) and X.steps[0] <= self.last:
            changes.extend(table.first_difference(self.X, X.steps))
        unchanged = 0 if start else max(int(min(changes)) - first, 0)
        return History(self.grid, first, values, table, self.names), unchanged

    def check(self, unchanged: int = 0) -> None:
        """Refuse infinities after the first `unchanged` rows, and a series of no values."""
        values = self.values[unchanged:]
        if _SMALLEST < np.abs(values).max(initial=0.0) < _LARGEST:
            return
        if (infinite := np.isinf(values).any(axis=1)).any():
            raise ValueError(
                f"y is infinite at {self.grid.describe(self.steps[unchanged:][infinite])}. "
                "Correct those values, or use y.replace([np.inf, -np.inf], np.nan)."
            )
        size = np.nanmax(np.abs(values), initial=0.0)
        if size >= _LARGEST or (0 < size <= _SMALLEST and not unchanged):
            raise ValueError(
                f"y has values of the size {size:.0e}, whose variances floating point "
                "cannot hold. Correct them, or change the units."
            )
        for name, column in zip(self.names, self.values.T, strict=True):
            if not unchanged and np.isnan(column).all():
                what = "y" if len(self.names) == 1 else f"column {name!r} of y"
                raise ValueError(f"All values of {what} are missing. Give some observations.")

    def record(self) -> dict[str, Any]:
        """Return all but the grid, which series share, as plain data."""
        return {
            "first": self.first,
            "values": self.values,
            "names": self.names,
            "X_steps": self.X.steps,
            "X": self.X.columns,
        }

    @classmethod
    def from_record(cls, grid: Grid, record: dict[str, Any]) -> "History":
        """Undo `record`."""
        X = Table(record["X_steps"], record["X"])
        return cls(grid, record["first"], record["values"], X, record["names"])


def observed_rows(values: Floats) -> np.ndarray:
    """Tell which rows hold any value."""
    return np.asarray(~np.isnan(values).all(axis=1))


def is_blank(column: np.ndarray) -> np.ndarray:
    """Tell which cells of a table's column are empty."""
    if column.dtype == object:
        return np.array([cell is None for cell in column], bool)
    return np.isnan(column)


def is_too_long(length: int, rows: int) -> bool:
    """Tell whether so many time steps are beyond the limit for so many rows."""
    return length > min(max(FREE_STEPS, MAX_STEPS_PER_ROW * rows), MAX_STEPS)


def _blank(length: int, dtype: np.dtype) -> np.ndarray:
    return np.full(length, None) if dtype == np.dtype(object) else np.full(length, np.nan)


def _same(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return (left == right) | (is_blank(left) & is_blank(right))


def _check_length(grid: Grid, first: int, length: int, rows: int) -> None:
    if is_too_long(length, rows):
        ends = grid.describe(np.array([first, first + length - 1]))
        cure = "resample the series to a lower frequency"
        if isinstance(grid, IntegerGrid):
            cure = "divide labels that count in larger steps, as in y.index = y.index // 100"
        raise ValueError(
            f"The first and last labels ({ends}) are {length:,} time steps apart, "
            f"which is too long for {rows:,} rows. Correct a mistyped label, or {cure}."
        )
