"""Cutting a pandas panel into parts, each with some whole series, for workers to fit.

An *instance* is one set of outer index labels, such as a shop. A panel may have very many, so
everything here works on the integer codes of its MultiIndex, without a loop over the series.
"""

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
    """Which part holds each instance. The parts take them in order, in nearly equal numbers."""

    instances: pd.Index  # the labels of all, each once

    @property
    def n_parts(self) -> int:
        """The number of parts, which is at most the number of instances."""
        return count_parts(len(self.instances))

    def parts_of(self, instances: pd.Index) -> Ints:
        """Return the number of the part that holds each instance, or -1 for an unknown one."""
        if instances.nlevels != self.instances.nlevels:
            return np.full(len(instances), -1)
        positions = self.instances.get_indexer(instances)
        # An unknown instance has the position -1, which the floor division keeps.
        return positions * self.n_parts // len(self.instances)

    def cut(self, data: Data | None) -> list[Any]:
        """Return each part's rows of the data. Rows of unknown instances are left out."""
        if data is None:
            return [None] * self.n_parts
        if data.index.nlevels == 1:  # no row names an instance
            return [data[:0]] * self.n_parts
        instances, instance_of_row = instances_of(data.index)
        part_of_row = self.parts_of(instances)[instance_of_row]
        is_out_of_order = (part_of_row[1:] < part_of_row[:-1]).any()
        if is_out_of_order:
            order = np.argsort(part_of_row, kind="stable")
            data = data.iloc[order]
            part_of_row = part_of_row[order]
        bounds = np.searchsorted(part_of_row, np.arange(self.n_parts + 1))
        return [_trim_levels(data.iloc[start:stop]) for start, stop in itertools.pairwise(bounds)]


def instances_of(index: pd.MultiIndex) -> tuple[pd.Index, Ints]:
    """Return the instances in the order of their first rows, and each row's position among them."""
    # Labels are slow to compare, so only the first of each block of rows with one label is read.
    starts_block = np.arange(len(index)) == 0
    for codes in index.codes[:-1]:
        starts_block[1:] |= codes[1:] != codes[:-1]
    starts = np.flatnonzero(starts_block)
    instance_of_block, instances = index[starts].droplevel(-1).factorize(use_na_sentinel=False)
    block_lengths = np.diff(starts, append=len(index))
    return instances, np.repeat(instance_of_block, block_lengths)


def _trim_levels(data: Data) -> Data:
    """Cut each outer level of the index down to the range of labels that these rows use.

    A slice of a MultiIndex keeps the labels of the whole panel, which would go to every worker.
    """
    index = data.index
    levels = list(index.levels)
    codes = list(index.codes)
    for level in range(index.nlevels - 1):
        # The code -1 stands for a missing label, and must not be shifted.
        if len(index) and codes[level].min() >= 0:
            lowest = int(codes[level].min())
            highest = int(codes[level].max())
            levels[level] = levels[level][lowest : highest + 1]
            codes[level] = codes[level] - lowest
    return data.set_axis(pd.MultiIndex(levels, codes, names=index.names, verify_integrity=False))
