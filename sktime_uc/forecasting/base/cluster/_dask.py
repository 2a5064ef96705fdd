"""Panels in dask DataFrames: their labels, and the routing of their rows to the parts of a fit.

dask has no MultiIndex, so sktime keeps each index level in a column named `__index__<level>`.

A *partition* is dask's own chunk of rows, and may end in the middle of a series. A *part* is
ours: it holds all the rows of some *instances*, which are the sets of outer labels. dask is
optional, and is imported only when it is needed.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sktime_uc._arguments import require
from sktime_uc.forecasting.base._panel_fit import Data
from sktime_uc.forecasting.base.cluster._partitioning import Partitioning, instances_of

# How sktime begins the name of a column that holds an index level, in dask and in polars.
LABEL_PREFIX = "__index__"


def is_dask(data: Any) -> bool:
    """Tell whether data are a dask collection, without importing dask."""
    # Asked of the type, since a pandas object would search its labels for the name.
    return hasattr(type(data), "__dask_graph__")


def is_dask_panel(data: Any) -> bool:
    """Tell whether data are a dask DataFrame with labels of series and of time."""
    return is_dask(data) and len(_label_columns(data)) > 1


def labelled(frame: Data) -> Data:
    """Return computed rows with their columns of labels, if they have any, as the index."""
    columns = _label_columns(frame)
    if not columns:
        return frame
    level_names = [name.removeprefix(LABEL_PREFIX) for name in columns]
    return frame.set_index(columns).rename_axis(level_names)


def first_row(data: Any) -> pd.DataFrame:
    """Return the first row of a dask panel with its labels, or an empty frame if it has none."""
    for partition in data.partitions:
        row = partition.head(1, compute=False).compute()
        if len(row):
            return labelled(row)
    return _empty_like(data)


def as_dask(frames: Sequence[Any]) -> Any:
    """Join delayed pandas panels into a dask DataFrame.

    dask computes the first at once to learn the columns, so a bad argument shows now.
    """
    delayed = require("dask", "dask").delayed
    partitions = [delayed(_labels_as_columns)(frame) for frame in frames]
    return require("dask.dataframe", "dask").from_delayed(partitions, verify_meta=False)


def instances_in(data: Any) -> list[pd.Index]:
    """Return the instances that have rows in each partition of a dask panel."""
    dask = require("dask", "dask")
    partitions = data[_label_columns(data)].to_delayed()
    tasks = [dask.delayed(_instances_in_partition)(labels) for labels in partitions]
    return list(dask.compute(*tasks))


def routed(
    data: Any, partitioning: Partitioning, by_partition: Sequence[pd.Index] = ()
) -> list[Any]:
    """Return each part's rows of the data. Those of a dask panel are delayed pandas frames.

    A caller that already has `instances_in(data)` passes it as `by_partition`, to save a pass.
    """
    delayed = require("dask", "dask").delayed
    if not is_dask(data):
        return partitioning.cut(data)
    if not is_dask_panel(data):  # no row names an instance, so none need be computed
        return partitioning.cut(_empty_like(data))

    by_partition = by_partition or instances_in(data)
    pieces_by_part: list[list[Any]] = [[] for _ in range(partitioning.n_parts)]
    for partition, instances in zip(data.to_delayed(), by_partition, strict=True):
        frame = delayed(labelled)(partition)
        parts = partitioning.parts_of(instances)
        for part in np.unique(parts[parts >= 0]):  # -1 marks an instance that no part holds
            piece = delayed(_rows_of)(frame, instances[parts == part])
            pieces_by_part[part].append(piece)
    concat = delayed(pd.concat)
    return [concat(pieces) if pieces else _empty_like(data) for pieces in pieces_by_part]


def _empty_like(data: Any) -> Data:
    """Return a pandas object with the index levels and the columns of dask data, and no rows."""
    return labelled(data._meta)


def _labels_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.rename_axis([LABEL_PREFIX + name for name in frame.index.names]).reset_index()


def _label_columns(frame: Any) -> list[str]:
    """Return the names of the columns that hold index levels. A Series has none."""
    names = getattr(frame, "columns", ())
    return [name for name in names if isinstance(name, str) and name.startswith(LABEL_PREFIX)]


def _instances_in_partition(labels: pd.DataFrame) -> pd.Index:
    instances, _ = instances_of(labelled(labels).index)
    return instances


def _rows_of(frame: pd.DataFrame, wanted: pd.Index) -> pd.DataFrame:
    """Return the rows of a pandas panel that belong to the wanted instances."""
    instances, instance_of_row = instances_of(frame.index)
    is_wanted = instances.isin(wanted)
    return frame[is_wanted[instance_of_row]]
