"""Series, panels and hierarchies: cut into single series, and put together again.

In a panel or a hierarchy the last level of the index is time, and the outer levels name an
*instance*, as sktime calls one series. A single series is the instance `()`. The estimators call
`split_index` on the way in, which also checks the labels, and `join_index` on the way out.

A *grid* maps the time labels of a series to consecutive integers, its *steps*, so an absent label
is a step with no row. Labels are *misread* if the user's own parsing went wrong before they came
here, as when day and month were swapped; `_misreadings.py` recognises that. An argument `what` is
the name by which messages call the data, such as "y".
"""

from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from sktime_uc._warnings import warn
from sktime_uc.engine._system import Ints
from sktime_uc.timeline._advice import (
    blank_labels_error,
    describe_misreading,
    label_type_error,
    repeated_labels_error,
    uneven_dates_error,
)
from sktime_uc.timeline._columns import regressor_columns
from sktime_uc.timeline._frequency import NoFrequencyError, date_grid
from sktime_uc.timeline._grid import MONDAY, Grid, IntegerGrid, PeriodGrid
from sktime_uc.timeline._history import History, Table, is_too_long, observed_rows
from sktime_uc.timeline._misreadings import find_misreading

# The outer labels of a series in a panel; empty where there is only one.
Instance = tuple[Hashable, ...]

# An update that leaves fewer absent steps than this is never taken for a mistyped label.
# Chosen by judgement, just below the 12 that one monthly label leaves if it is a year late.
_MIN_SUSPECT_GAP = 11


@dataclass(frozen=True)
class InstanceRows:
    """Where the rows of one instance are, in the order of time."""

    grid: Grid
    steps: Ints  # the step of each row, increasing
    rows: Ints | slice  # the position of each row in the user's data


class _InstanceLabels(NamedTuple):
    """The time labels of one instance, before they are placed on a grid."""

    instance: Instance
    times: pd.Index  # the sorted time labels of all instances
    codes: Ints | None  # the increasing positions in `times` of this one's; None for all
    rows: Ints | slice  # the position of each in the user's data

    @property
    def labels(self) -> pd.Index:
        """This instance's time labels, sorted."""
        return self.times if self.codes is None else self.times[self.codes]


class _Placement(NamedTuple):
    """Some labels placed on a grid."""

    grid: Grid
    steps: Ints  # of the labels that are on the grid
    on_grid: np.ndarray | None  # which those are; None for all


def is_time_index(index: pd.Index) -> bool:
    """Tell whether an index holds dates, periods or integers."""
    is_dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
    return is_dated or pd.api.types.is_integer_dtype(index.dtype)


def infer_grid(index: pd.Index) -> Grid:
    """Return the grid of increasing labels."""
    if isinstance(index, pd.DatetimeIndex):
        return date_grid(index)
    if not isinstance(index, pd.PeriodIndex):
        return IntegerGrid(index.name)
    # Days and shorter steps count from a Monday at midnight, so that `step % period` is the same
    # day of the week, or time of day, in every series.
    counts_from_monday = isinstance(index.freq, pd.offsets.Tick | pd.offsets.Day)
    epoch = pd.Period(MONDAY, freq=index.freq).ordinal if counts_from_monday else 0
    # With a frequency such as "2M", step 0 is the first period after the epoch that is in phase.
    origin = epoch + int(index.asi8[0] - epoch) % index.freq.n
    return PeriodGrid(index.name, index.dtype, origin)


def split_index(
    index: pd.Index,
    what: str,
    grids: Mapping[Instance, Grid] | None = None,
    skip_foreign: bool = False,
    infer: Callable[[pd.Index], Grid] = infer_grid,
) -> dict[Instance, InstanceRows]:
    """Place the labels of each instance on its grid, in the order in which instances first appear.

    `grids` are those of a fit. Without them each grid comes from `infer`, and labels that seem
    misread get a warning. Labels off the grid and instances that `grids` lacks raise an error,
    or with `skip_foreign` are left out.
    """
    result: dict[Instance, InstanceRows] = {}
    # Instances often share their labels, which are then placed once, and equal grids are
    # made one object. The key of a placement is the identity of the fit's grid (or of None, if
    # the grid is to be inferred), and the instance's positions among all the time labels.
    placements: dict[tuple[int, bytes | None], _Placement] = {}
    distinct_grids: dict[Grid, Grid] = {}
    for series in _instances(index, what):
        grid = None if grids is None else grids.get(series.instance)
        if grids is not None and grid is None:
            if skip_foreign:
                continue
            raise ValueError(
                f"{what} has the series {name_of(series.instance)}, which fit did not see. "
                "Pass the same series as to fit, or fit again with all of them."
            )
        key = (id(grid), None if series.codes is None else series.codes.tobytes())
        if key not in placements:
            labels = series.labels
            if grid is None:
                # One or two labels show no frequency, so those of the whole panel stand in.
                evidence = labels if len(labels) > 2 else series.times
                grid = _infer_or_advise(infer, evidence, index, series.rows, what)
                grid = distinct_grids.setdefault(grid, grid)
            placements[key] = _place(labels, grid, what, skip_foreign)

        placement = placements[key]
        rows = series.rows
        if placement.on_grid is not None:
            rows = np.arange(len(index))[rows][placement.on_grid]
        result[series.instance] = InstanceRows(placement.grid, placement.steps, rows)
    if grids is None and result:
        _warn_of_misreading(index, result.values(), what)
    return result


def split_regressors(
    X: pd.Series | pd.DataFrame | None, grids: Mapping[Instance, Grid]
) -> dict[Instance, Table]:
    """Return the regressors of the instances that have some. Other rows of X are left out."""
    if X is None or not len(X):
        return {}
    columns = regressor_columns(X)
    tables = {}
    for instance, series in split_index(X.index, "X", grids, skip_foreign=True).items():
        cells = {name: column[series.rows] for name, column in columns.items()}
        tables[instance] = Table(series.steps, cells)
    return tables


def join_index(parts: Sequence[tuple[Instance, Grid, Ints]], names: Sequence[Hashable]) -> pd.Index:
    """Return the index of a result, given each instance with its grid and its increasing steps.

    `names` are those of the outer levels; there are none for a single series.
    """
    if not names:
        _, grid, steps = parts[0]
        return grid.labels(steps)
    instances, instance_grids, instance_steps = zip(*parts, strict=True)
    lengths = [len(steps) for steps in instance_steps]
    grid_codes, grids = pd.factorize(np.array(instance_grids, object))
    grid_of_row = np.repeat(grid_codes, lengths)
    step_of_row = np.concatenate(instance_steps)

    # Labels are slow to make, so each grid labels each of its distinct steps once.
    labels: list[pd.Index] = []
    label_of_row = np.empty(len(step_of_row), np.int64)  # a position in all labels, end to end
    for code, grid in enumerate(grids):
        rows = grid_of_row == code
        distinct_steps, inverse = np.unique(step_of_row[rows], return_inverse=True)
        label_of_row[rows] = inverse + sum(map(len, labels))
        labels.append(grid.labels(distinct_steps))
    time_codes, times = labels[0].append(labels[1:]).factorize(sort=True)
    if len(labels) == 1:
        times = labels[0]  # the same labels, with their frequency

    outer = pd.MultiIndex.from_tuples(list(instances))
    outer_codes = [np.repeat(codes, lengths) for codes in outer.codes]
    return pd.MultiIndex(
        levels=[*outer.levels, times],
        codes=[*outer_codes, time_codes[label_of_row]],
        names=[*names, grids[0].name],
    )


def name_of(key: tuple[Hashable, ...]) -> str:
    """Return how a message names the series with these outer labels."""
    return repr(key[0] if len(key) == 1 else key)


def gap_warning(old: History, new: History, n_rows: int, index: pd.Index) -> str | None:
    """Return a warning's text if an update has left a long gap and the labels now seem misread.

    `old` and `new` are the series before and after the update. The user passed `n_rows` rows for
    it, and `index` is that of all the data passed.
    """
    n_absent = len(new.values) - len(old.values) - n_rows
    if n_absent < _MIN_SUSPECT_GAP:
        return None
    labels = new.grid.labels(new.steps[observed_rows(new.values)])
    # The order in which the user gave these labels is not kept, so they count as given in order.
    found = find_misreading(labels, given=labels)
    return describe_misreading(found, index, "y") if found else None


def _instances(index: pd.Index, what: str) -> Iterator[_InstanceLabels]:
    """Yield the labels of each instance, refusing any that are blank, repeated or no times."""
    if isinstance(index, pd.MultiIndex):
        yield from _panel_instances(index, what)
        return
    _check_labels(index, index, what, has_blanks=index.hasnans)
    if not index.is_unique:
        raise repeated_labels_error(index[index.duplicated()], index, what)
    if index.is_monotonic_increasing:
        yield _InstanceLabels((), index, None, slice(None))
    else:
        order = index.argsort()
        yield _InstanceLabels((), index[order], None, order)


def _panel_instances(index: pd.MultiIndex, what: str) -> Iterator[_InstanceLabels]:
    """Yield the labels of each instance of a panel, by one sort of the index's integer codes."""
    times = index.levels[-1]
    time_codes = np.asarray(index.codes[-1], np.int64)
    # pandas gives a blank label the code -1.
    _check_labels(times, index, what, has_blanks=any(codes.min() < 0 for codes in index.codes))
    if not times.is_monotonic_increasing:
        times, time_order = times.sort_values(return_indexer=True)
        time_codes = np.argsort(time_order)[time_codes]

    # Number the instances in the order in which they first appear.
    instance_codes = np.zeros(len(index), np.int64)
    for level, level_codes in zip(index.levels[:-1], index.codes[:-1], strict=True):
        instance_codes, _ = pd.factorize(instance_codes * len(level) + level_codes)

    sort_key = instance_codes * len(times) + time_codes
    order = np.argsort(sort_key, kind="stable")
    is_repeat = np.diff(sort_key[order]) == 0
    if is_repeat.any():
        raise repeated_labels_error(index[order[1:][is_repeat]], index, what)

    stops = np.cumsum(np.bincount(instance_codes))
    starts = np.concatenate([[0], stops])[:-1]
    for first_label, start, stop in zip(index[order[starts]], starts, stops, strict=True):
        rows = order[start:stop]
        yield _InstanceLabels(first_label[:-1], times, time_codes[rows], rows)


def _check_labels(times: pd.Index, index: pd.Index, what: str, has_blanks: bool) -> None:
    """Refuse an index that has blank labels, or whose `times` are of no supported type."""
    if has_blanks:
        raise blank_labels_error(index, what)
    if not is_time_index(times):
        raise label_type_error(index.unique(-1) if index.nlevels > 1 else times, index, what)


def _infer_or_advise(
    infer: Callable[[pd.Index], Grid],
    labels: pd.Index,
    index: pd.Index,
    rows: Ints | slice,
    what: str,
) -> Grid:
    """Return the grid of the series in `rows`, or raise an error that says how to give it one."""
    try:
        return infer(labels)
    except NoFrequencyError as error:
        message = _misreading_message(index, rows, what)
        if message:
            raise ValueError(f"{error} {message}") from None
        raise uneven_dates_error(str(error), labels, index, what) from None


def _place(labels: pd.Index, grid: Grid, what: str, skip_foreign: bool) -> _Placement:
    """Place labels on a grid. Those off it raise an error, or with `skip_foreign` are left out."""
    steps, on_grid = grid.locate(labels)
    are_all_on_grid = on_grid.all()
    if not are_all_on_grid and not skip_foreign:
        grid.steps(labels, what)  # raises the error that this kind of grid has for them
    return _Placement(grid, steps[on_grid], None if are_all_on_grid else on_grid)


def _misreading_message(
    index: pd.Index, rows: Ints | slice, what: str, complete: bool = False
) -> str | None:
    """Return a message on what seems misread in the labels, if anything does.

    The user's parser treated all series alike, so a panel's labels are judged once, together.
    The order in which labels were given is evidence too, and is read from the one series whose
    positions in `index` are `rows`. `complete` says that there are no gaps.
    """
    if isinstance(index, pd.MultiIndex):
        times = index.levels[-1]
        codes = index.codes[-1]
        is_used = np.bincount(codes, minlength=len(times)) > 0
        labels = times[is_used].sort_values()
        rows_as_given = np.sort(np.asarray(rows))
        given = times[codes[rows_as_given]]
    else:
        labels = index if isinstance(rows, slice) else index[rows]
        given = index
    found = find_misreading(labels, given, complete)
    return describe_misreading(found, index, what) if found else None


def _warn_of_misreading(index: pd.Index, placed: Collection[InstanceRows], what: str) -> None:
    """Warn of labels that seem misread, or raise if they also span too many steps to be fitted."""
    first = next(iter(placed))
    has_no_gaps = _count_steps(first) == len(first.steps)
    is_only_series = len(first.steps) == len(index)
    message = _misreading_message(index, first.rows, what, complete=has_no_gaps and is_only_series)
    if message is None:
        return
    if any(is_too_long(_count_steps(series), len(series.steps)) for series in placed):
        raise ValueError(message)
    warn(message, UserWarning)


def _count_steps(series: InstanceRows) -> int:
    """Return the number of steps from an instance's first row to its last, inclusive."""
    return series.steps[-1] - series.steps[0] + 1
