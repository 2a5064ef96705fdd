"""Series, panels and hierarchies: cut into single series, and put together again."""

from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sktime_uc._warnings import warn
from sktime_uc.engine._system import Ints
from sktime_uc.timeline._advice import (
    blank_labels,
    misread,
    repeated_labels,
    uneven_dates,
    wrong_labels,
)
from sktime_uc.timeline._columns import regressor_columns
from sktime_uc.timeline._frequency import NoFrequencyError, date_grid
from sktime_uc.timeline._grid import MONDAY, Grid, IntegerGrid, PeriodGrid
from sktime_uc.timeline._history import History, Table, is_too_long, observed_rows
from sktime_uc.timeline._misreadings import misreading

# The outer labels of a series in a panel; empty where there is only one.
Instance = tuple[Hashable, ...]
# A shorter gap, in steps, is never taken for a mistyped label.
_LEAP = 11


@dataclass(frozen=True)
class Span:
    """Where the rows of one instance are, in the order of time."""

    grid: Grid
    steps: Ints
    rows: Ints | slice


def is_time_index(index: pd.Index) -> bool:
    """Tell whether an index holds dates, periods or integers."""
    dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
    return dated or pd.api.types.is_integer_dtype(index.dtype)


def infer_grid(index: pd.Index) -> Grid:
    """Return the grid of increasing labels."""
    if isinstance(index, pd.DatetimeIndex):
        return date_grid(index)
    if not isinstance(index, pd.PeriodIndex):
        return IntegerGrid(index.name)
    short = isinstance(index.freq, pd.offsets.Tick | pd.offsets.Day)
    zero = pd.Period(MONDAY, freq=index.freq).ordinal if short else 0
    origin = zero + int(index.asi8[0] - zero) % index.freq.n
    return PeriodGrid(index.name, index.dtype, origin)


def split_index(
    index: pd.Index,
    what: str,
    grids: Mapping[Instance, Grid] | None = None,
    skip_foreign: bool = False,
    infer: Callable[[pd.Index], Grid] = infer_grid,
) -> dict[Instance, Span]:
    """Place the labels of each instance on its grid, which is inferred if not given.

    Inferring also warns of labels that seem misread. With `skip_foreign`, labels off the
    grid and unknown instances are left out.
    """
    spans: dict[Instance, Span] = {}
    seen: dict[Any, tuple[Grid, Ints, Any]] = {}  # instances often share their labels
    distinct: dict[Grid, Grid] = {}
    for instance, times, codes, rows in _instances(index, what):
        grid = None if grids is None else grids.get(instance)
        if grids is not None and grid is None:
            if skip_foreign:
                continue
            raise ValueError(
                f"{what} has the series {name_of(instance)}, which fit did not see. "
                "Pass the same series as to fit, or fit again with all of them."
            )
        key = (id(grid), None if codes is None else codes.tobytes())
        if key not in seen:
            labels = times if codes is None else times[codes]
            if grid is None:
                dates = labels if len(labels) > 2 else times
                try:
                    grid = infer(dates)
                except NoFrequencyError as error:
                    if doubt := _doubt(index, rows, what):
                        raise ValueError(f"{error} {doubt}") from None
                    raise uneven_dates(str(error), dates, index, what) from None
                grid = distinct.setdefault(grid, grid)
            steps, on_grid = grid.locate(labels)
            if not skip_foreign and not on_grid.all():
                grid.steps(labels, what)
            seen[key] = grid, steps[on_grid], None if on_grid.all() else on_grid
        grid, steps, kept = seen[key]
        if kept is not None:
            rows = np.arange(len(index))[rows][kept]
        spans[instance] = Span(grid, steps, rows)
    if grids is None and spans:
        _check_reading(index, spans.values(), what)
    return spans


def split_regressors(
    X: pd.Series | pd.DataFrame | None, grids: Mapping[Instance, Grid]
) -> dict[Instance, Table]:
    """Return the regressors of those instances that have some."""
    if X is None or not len(X):
        return {}
    columns = regressor_columns(X)
    return {
        instance: Table(span.steps, {c: cells[span.rows] for c, cells in columns.items()})
        for instance, span in split_index(X.index, "X", grids, True).items()
    }


def join_index(parts: Sequence[tuple[Instance, Grid, Ints]], names: Sequence[Hashable]) -> pd.Index:
    """Return the labels of the given steps; `names` are those of the outer levels."""
    if not names:
        return parts[0][1].labels(parts[0][2])
    lengths = [len(steps) for _, _, steps in parts]
    grid_codes, grids = pd.factorize(np.array([grid for _, grid, _ in parts], object))
    grid_codes = np.repeat(grid_codes, lengths)
    steps = np.concatenate([steps for _, _, steps in parts])
    position = np.empty(len(steps), np.int64)
    labels: list[pd.Index] = []
    for code, grid in enumerate(grids):
        distinct, inverse = np.unique(steps[grid_codes == code], return_inverse=True)
        position[grid_codes == code] = inverse + sum(map(len, labels))
        labels.append(grid.labels(distinct))
    time_codes, times = labels[0].append(labels[1:]).factorize(sort=True)
    outer = pd.MultiIndex.from_tuples([instance for instance, _, _ in parts])
    return pd.MultiIndex(
        [*outer.levels, labels[0] if len(labels) == 1 else times],
        [*(np.repeat(codes, lengths) for codes in outer.codes), time_codes[position]],
        names=[*names, grids[0].name],
    )


def name_of(key: tuple[Hashable, ...]) -> str:
    """Name a series in a message."""
    return repr(key[0] if len(key) == 1 else key)


def _instances(
    index: pd.Index, what: str
) -> Iterator[tuple[Instance, pd.Index, Ints | None, Ints | slice]]:
    """Yield each instance, sorted labels, which of them it has, and in which rows."""
    if not isinstance(index, pd.MultiIndex):
        _check_labels(index, index, what, index.hasnans)
        if not index.is_unique:
            raise repeated_labels(index[index.duplicated()], index, what)
        if index.is_monotonic_increasing:
            yield (), index, None, slice(None)
        else:
            order = index.argsort()
            yield (), index[order], None, order
        return

    times, codes = index.levels[-1], np.asarray(index.codes[-1], np.int64)
    _check_labels(times, index, what, any(level.min() < 0 for level in index.codes))
    if not times.is_monotonic_increasing:
        times, order = times.sort_values(return_indexer=True)
        codes = np.argsort(order)[codes]
    group = np.zeros(len(index), np.int64)
    for level, level_codes in zip(index.levels[:-1], index.codes[:-1], strict=True):
        group = pd.factorize(group * len(level) + level_codes)[0]
    rank = group * len(times) + codes
    order = np.argsort(rank, kind="stable")
    if (repeats := np.diff(rank[order]) == 0).any():
        raise repeated_labels(index[order[1:][repeats]], index, what)
    bounds = np.concatenate([[0], np.cumsum(np.bincount(group))])
    for label, start, stop in zip(index[order[bounds[:-1]]], bounds, bounds[1:], strict=False):
        yield label[:-1], times, codes[order[start:stop]], order[start:stop]


def _check_labels(times: pd.Index, index: pd.Index, what: str, blank: bool) -> None:
    if blank:
        raise blank_labels(index, what)
    if not is_time_index(times):
        raise wrong_labels(index.unique(-1) if index.nlevels > 1 else times, index, what)


def _doubt(index: pd.Index, rows: Ints | slice, what: str, complete: bool = False) -> str | None:
    """Word what seems misread in the labels; `rows` are those of one series.

    A parser treats all series alike, so a panel's labels are judged once, together.
    """
    if isinstance(index, pd.MultiIndex):
        times, codes = index.levels[-1], index.codes[-1]
        labels = times[np.bincount(codes, minlength=len(times)) > 0].sort_values()
        given = times[codes[np.sort(np.r_[rows])]]
    else:
        labels, given = index if isinstance(rows, slice) else index[rows], index
    found = misreading(labels, given, complete)
    return misread(found, index, what) if found else None


def _check_reading(index: pd.Index, spans: Collection[Span], what: str) -> None:
    first = next(iter(spans))
    complete = first.steps[-1] - first.steps[0] + 1 == len(first.steps) == len(index)
    if doubt := _doubt(index, first.rows, what, complete):
        if any(is_too_long(s.steps[-1] - s.steps[0] + 1, len(s.steps)) for s in spans):
            raise ValueError(doubt)
        warn(doubt, UserWarning)


def leap_doubt(old: History, new: History, rows: int, index: pd.Index) -> str | None:
    """Judge the labels again if an update of so many rows has left a long gap."""
    if len(new.values) - len(old.values) - rows < _LEAP:
        return None
    labels = new.grid.labels(new.steps[observed_rows(new.values)])
    found = misreading(labels, labels)
    return misread(found, index, "y") if found else None
