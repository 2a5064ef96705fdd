"""The shape in which the data came, and results in that same shape."""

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


class Key(NamedTuple):
    """What one fit covers: an instance, and some columns by position."""

    instance: Instance
    columns: tuple[int, ...]

    @property
    def column_slice(self) -> slice:
        """The same columns as a slice, which they always form."""
        return slice(self.columns[0], self.columns[-1] + 1)


@dataclass(frozen=True)
class Layout:
    """The outer index levels and the columns of y."""

    levels: tuple[Hashable, ...]
    columns: pd.Index
    is_series: bool
    joint: bool  # the columns of an instance share one fit

    @classmethod
    def of(cls, y: pd.Series | pd.DataFrame, joint: bool) -> "Layout":
        """Read the layout of y."""
        is_series = isinstance(y, pd.Series)
        columns = pd.Index([y.name], object, tupleize_cols=False) if is_series else y.columns
        return cls(tuple(y.index.names[:-1]), columns, is_series, joint)

    @property
    def split_columns(self) -> bool:
        """Whether an instance has several fits."""
        return len(self.columns) > 1 and not self.joint

    @property
    def is_single(self) -> bool:
        """Whether there is only one fit, whatever the data."""
        return not self.levels and not self.split_columns

    @property
    def names(self) -> list[Hashable]:
        """sktime's names for the columns of y."""
        return [0] if self.is_series and self.columns[0] is None else self.columns.to_list()

    def keys(self, instance: Instance) -> Iterator[Key]:
        """Yield the fits of an instance."""
        positions = tuple(range(len(self.columns)))
        for columns in [(i,) for i in positions] if self.split_columns else [positions]:
            yield Key(instance, columns)

    def label(self, key: Key) -> tuple[Hashable, ...]:
        """Return the label by which users know a fit."""
        return key.instance + ((self.columns[key.columns[0]],) if self.split_columns else ())

    def index(self, keys: Sequence[Key]) -> pd.Index:
        """Return an index with a row for each fit."""
        names = [*self.levels, *([self.columns.name] if self.split_columns else [])]
        labels = [self.label(key) for key in keys]
        if len(names) > 1:
            return pd.MultiIndex.from_tuples(labels, names=names)
        name = names[0] if names else None
        return pd.Index([label[0] if label else 0 for label in labels], name=name)

    def values(self, y: pd.Series | pd.DataFrame) -> Floats:
        """Return new data in the fitted order of columns; absent ones are NaN."""
        if y.index.nlevels != len(self.levels) + 1:
            raise ValueError(
                f"The index of y has {y.index.nlevels} levels, but had "
                f"{len(self.levels) + 1} in fit. Pass data of the same shape."
            )
        values = target_values(y)
        if len(self.columns) == values.shape[1] == 1:
            return values
        given = [y.name] if isinstance(y, pd.Series) else list(y.columns)
        if unknown := [name for name in given if name not in self.columns]:
            raise ValueError(
                f"y has the column {enumerate_some(map(repr, unknown))}, but was fitted "
                f"with {enumerate_some(map(repr, self.columns), 10)}. Use those names."
            )
        result = np.full((len(y), len(self.columns)), np.nan)
        result[:, [self.columns.get_loc(name) for name in given]] = values
        return result

    def assemble(
        self, rows: Mapping[Instance, tuple[Grid, Ints]], parts: Mapping[Key, Floats]
    ) -> tuple[pd.Index, Floats]:
        """Join arrays shaped (steps, columns, ...) into one, and label its rows."""
        index = self.row_index(rows)
        if len(parts) == 1:
            return index, next(iter(parts.values()))
        if not self.split_columns:
            return index, np.concatenate(list(parts.values()))
        return index, np.concatenate([np.hstack([parts[k] for k in self.keys(i)]) for i in rows])

    def row_index(self, rows: Mapping[Instance, tuple[Grid, Ints]]) -> pd.Index:
        """Return the labels of some steps of each instance."""
        return join_index([(instance, *where) for instance, where in rows.items()], self.levels)

    def like_y(self, index: pd.Index, values: Floats) -> Any:
        """Return values as the kind of object that y was."""
        if self.is_series:
            return pd.Series(values[:, 0], index, name=self.columns[0])
        return pd.DataFrame(values, index, self.columns)
