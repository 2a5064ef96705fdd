"""The shape in which the data came, and results in that same shape.

An *instance* is one set of outer index labels, such as a shop; a single series has the empty
one. Each instance has a fit for each column of y, or one fit for all columns in a joint model.
A `Key` names one fit. The `Layout` lists the keys of an instance, and joins the arrays that the
fits return into one pandas object.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_uc._arguments import enumerate_some
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.timeline._columns import target_values
from sktime_uc.timeline._grid import Grid
from sktime_uc.timeline._panel import Instance, join_index

# The rows of a result: for each instance, its grid and some steps. A grid maps time labels to
# consecutive integers, the steps.
StepsByInstance = Mapping[Instance, tuple[Grid, Ints]]

# The most fitted columns that an error message lists.
_MOST_LISTED_COLUMNS = 10


class Key(NamedTuple):
    """What one fit covers: an instance, and some columns of y by position."""

    instance: Instance
    columns: tuple[int, ...]  # one, or all of them

    @property
    def column_slice(self) -> slice:
        """The positions of the fit's columns as a slice."""
        return slice(self.columns[0], self.columns[-1] + 1)


@dataclass(frozen=True)
class Layout:
    """The outer index levels and the columns of y. The fields are saved under their names."""

    levels: tuple[Hashable, ...]  # the names of the index levels before time
    columns: pd.Index  # for a Series, its name
    is_series: bool  # y was a pandas Series, not a DataFrame
    joint: bool  # the columns of an instance share one fit

    @classmethod
    def of(cls, y: pd.Series | pd.DataFrame, joint: bool) -> "Layout":
        """Read the layout of y."""
        is_series = isinstance(y, pd.Series)
        # A name that is a tuple must stay one label, and not become a MultiIndex.
        columns = pd.Index([y.name], object, tupleize_cols=False) if is_series else y.columns
        return cls(tuple(y.index.names[:-1]), columns, is_series, joint)

    @property
    def has_fit_per_column(self) -> bool:
        """Whether y has several columns, each with a fit of its own."""
        return len(self.columns) > 1 and not self.joint

    @property
    def is_single(self) -> bool:
        """Whether all data of this layout make exactly one fit."""
        return not self.levels and not self.has_fit_per_column

    @property
    def names(self) -> list[Hashable]:
        """The columns of y as sktime names them: a Series without a name is column 0."""
        if self.is_series and self.columns[0] is None:
            return [0]
        return list(self.columns)

    # The fits and their labels

    def keys(self, instance: Instance) -> Iterator[Key]:
        """Yield the key of each fit of an instance, in the order of the columns."""
        positions = range(len(self.columns))
        if self.has_fit_per_column:
            for position in positions:
                yield Key(instance, (position,))
        else:
            yield Key(instance, tuple(positions))

    def label(self, key: Key) -> tuple[Hashable, ...]:
        """Return the label by which users know a fit: its instance, and any column of its own."""
        if self.has_fit_per_column:
            return (*key.instance, self.columns[key.columns[0]])
        return key.instance

    def index(self, keys: Sequence[Key]) -> pd.Index:
        """Return an index with a row for each fit. The only fit of a single series is row 0."""
        names = list(self.levels)
        if self.has_fit_per_column:
            names.append(self.columns.name)
        if not names:
            return pd.Index([0] * len(keys))
        labels = [self.label(key) for key in keys]
        if len(names) == 1:
            return pd.Index([label[0] for label in labels], name=names[0])
        return pd.MultiIndex.from_tuples(labels, names=names)

    # From pandas to arrays, and back

    def values(self, y: pd.Series | pd.DataFrame) -> Floats:
        """Return new data as (rows, columns), in the fitted order; absent columns are NaN."""
        if y.index.nlevels != len(self.levels) + 1:
            raise ValueError(
                f"The index of y has {y.index.nlevels} levels, but had "
                f"{len(self.levels) + 1} in fit. Pass data of the same shape."
            )
        values = target_values(y)
        if len(self.columns) == values.shape[1] == 1:  # a lone column may have any name
            return values
        given = [y.name] if isinstance(y, pd.Series) else list(y.columns)
        unknown = [name for name in given if name not in self.columns]
        if unknown:
            fitted = enumerate_some(map(repr, self.columns), _MOST_LISTED_COLUMNS)
            raise ValueError(
                f"y has the column {enumerate_some(map(repr, unknown))}, but was fitted "
                f"with {fitted}. Use those names."
            )
        in_order = np.full((len(y), len(self.columns)), np.nan)
        in_order[:, [self.columns.get_loc(name) for name in given]] = values
        return in_order

    def assemble(
        self, rows: StepsByInstance, parts: Mapping[Key, Floats]
    ) -> tuple[pd.Index, Floats]:
        """Join an array (steps, columns, ...) from each fit, and return the row labels too.

        The fits of one instance lie side by side, and the instances one below the other.
        """
        index = self.row_index(rows)
        if len(parts) == 1:
            return index, next(iter(parts.values()))
        if self.has_fit_per_column:
            blocks = [np.hstack([parts[key] for key in self.keys(instance)]) for instance in rows]
        else:
            blocks = list(parts.values())
        return index, np.concatenate(blocks)

    def row_index(self, rows: StepsByInstance) -> pd.Index:
        """Return the labels of some steps of each instance, with the index levels of y."""
        spans = [(instance, grid, steps) for instance, (grid, steps) in rows.items()]
        return join_index(spans, self.levels)

    def like_y(self, index: pd.Index, values: Floats) -> Any:
        """Return values (rows, columns) as a Series or a DataFrame, whichever y was."""
        if self.is_series:
            return pd.Series(values[:, 0], index, name=self.columns[0])
        return pd.DataFrame(values, index, self.columns)
