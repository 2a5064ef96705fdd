"""Panels in dask DataFrames, whose labels are the columns that sktime names `__index__...`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sktime_uc._arguments import require
from sktime_uc.forecasting.base._panel_fit import Data
from sktime_uc.forecasting.base.cluster._partitioning import Partitioning, instances_of

_PREFIX = "__index__"


def is_dask(data: Any) -> bool:
    """Tell whether data are a dask collection, without importing dask."""
    return hasattr(type(data), "__dask_graph__")  # pandas would search its labels for the name


def is_dask_panel(data: Any) -> bool:
    """Tell whether data are a dask DataFrame with labels of series and of time."""
    return is_dask(data) and len(_label_columns(data)) > 1


def labelled(frame: Data) -> Data:
    """Return computed rows with their labels as the index."""
    if not (columns := _label_columns(frame)):
        return frame
    return frame.set_index(columns).rename_axis([name.removeprefix(_PREFIX) for name in columns])


def first_row(data: Any) -> pd.DataFrame:
    """Return the first row of a dask panel, with its labels."""
    rows = (partition.head(1, compute=False).compute() for partition in data.partitions)
    return labelled(next((row for row in rows if len(row)), data._meta))


def as_dask(frames: Sequence[Any]) -> Any:
    """Join delayed pandas panels. The first is computed now, which shows any bad argument."""
    flat = list(map(require("dask", "dask").delayed(_unlabelled), frames))
    return require("dask.dataframe", "dask").from_delayed(flat, verify_meta=False)


def instances_in(data: Any) -> list[pd.Index]:
    """Return the instances that have rows in each of dask's partitions."""
    dask, labels = require("dask", "dask"), data[_label_columns(data)].to_delayed()
    return list(dask.compute(*map(dask.delayed(_instances), labels)))


def routed(data: Any, partitioning: Partitioning, found: Sequence[pd.Index] = ()) -> list[Any]:
    """Return delayed rows for each part. `found` is `instances_in(data)`, if that is known."""
    delayed = require("dask", "dask").delayed
    if not is_dask_panel(data):
        return partitioning.cut(labelled(data._meta) if is_dask(data) else data)
    pieces: list[list[Any]] = [[] for _ in range(partitioning.count)]
    for partition, instances in zip(data.to_delayed(), found or instances_in(data), strict=True):
        parts, frame = partitioning.parts_of(instances), delayed(labelled)(partition)
        for part in np.unique(parts[parts >= 0]):
            pieces[part].append(delayed(_rows_of)(frame, instances[parts == part]))
    return [delayed(pd.concat)(own) if own else labelled(data._meta) for own in pieces]


def _unlabelled(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.rename_axis([_PREFIX + name for name in frame.index.names]).reset_index()


def _label_columns(frame: Any) -> list[str]:
    names = getattr(frame, "columns", ())
    return [name for name in names if isinstance(name, str) and name.startswith(_PREFIX)]


def _instances(labels: pd.DataFrame) -> pd.Index:
    return instances_of(labelled(labels).index)[0]


def _rows_of(frame: pd.DataFrame, wanted: pd.Index) -> pd.DataFrame:
    instances, codes = instances_of(frame.index)
    return frame[instances.isin(wanted)[codes]]
