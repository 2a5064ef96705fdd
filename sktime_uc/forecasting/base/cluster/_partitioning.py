"""Cutting a panel into parts of whole series, by operations on whole arrays."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sktime_uc.engine._system import Ints
from sktime_uc.forecasting.base._panel_fit import Data
from sktime_uc.forecasting.base._parallel import count_parts


@dataclass(frozen=True)
class Partitioning:
    """The labels of all instances, which are dealt to the parts in runs of equal length."""

    instances: pd.Index

    @property
    def count(self) -> int:
        """The number of parts."""
        return count_parts(len(self.instances))

    def parts_of(self, instances: pd.Index) -> Ints:
        """Return the part that holds each instance, or -1."""
        if instances.nlevels != self.instances.nlevels:
            return np.full(len(instances), -1)
        return self.instances.get_indexer(instances) * self.count // len(self.instances)

    def cut(self, data: Data | None) -> list[Any]:
        """Return the rows of each part; those of unknown instances are left out."""
        if data is None or data.index.nlevels == 1:
            return [None if data is None else data[:0]] * self.count
        instances, codes = instances_of(data.index)
        part = self.parts_of(instances)[codes]
        if (part[1:] < part[:-1]).any():
            order = np.argsort(part, kind="stable")
            data, part = data.iloc[order], part[order]
        bounds = np.searchsorted(part, np.arange(self.count + 1))
        return [_trimmed(data.iloc[start:stop]) for start, stop in itertools.pairwise(bounds)]


def instances_of(index: pd.MultiIndex) -> tuple[pd.Index, Ints]:
    """Return the outer labels in the order of their first rows, and which of them each row has."""
    begins = np.arange(len(index)) == 0
    for codes in index.codes[:-1]:
        begins[1:] |= codes[1:] != codes[:-1]
    starts = np.flatnonzero(begins)
    runs, instances = index[starts].droplevel(-1).factorize(use_na_sentinel=False)
    return instances, np.repeat(runs, np.diff(starts, append=len(index)))


def _trimmed(data: Data) -> Data:
    """Drop the outer labels of other parts, which an index would carry along."""
    index = data.index
    levels, codes = list(index.levels), list(index.codes)
    for k in range(index.nlevels - 1):
        if len(index) and (low := int(codes[k].min())) >= 0:
            levels[k], codes[k] = levels[k][low : int(codes[k].max()) + 1], codes[k] - low
    return data.set_axis(pd.MultiIndex(levels, codes, names=index.names, verify_integrity=False))
