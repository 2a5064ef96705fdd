"""From a series and a model of it to its shocks: its outliers and its level breaks.

`_events.py` does the search, and returns *events*: breaks, and *patches* of consecutive outliers.
This file chooses the rows to search, and turns those events into rows that a filter sets aside.
"""

from collections.abc import Callable, Sequence
from itertools import permutations

import numpy as np

from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.auto.shocks._events import Event, find_events
from sktime_uc.forecasting.auto.shocks._regression import SearchedModel
from sktime_uc.forecasting.auto.shocks._settings import ShockSettings
from sktime_uc.forecasting.auto.shocks._shocks import NO_SHOCKS, Shocks, launch_row

# A series that changes no more often than this is a constant with a shock, and is searched.
_CHANGES_OF_ONE_SHOCK = 2
# In a longer period than this, a seasonal peak may come a step early or late.
_LONGEST_EXACT_PERIOD = 7


def find(
    y: Floats,
    model_from: Callable[[int], SearchedModel],
    earliest: int,
    known: Shocks,
    settings: ShockSettings,
    is_trial: bool = False,
) -> Shocks:
    """Return the shocks of y.

    The latest rows are searched, but none before `earliest`. In the earlier rows the `known` shocks
    are kept. `model_from(row)` gives the model of the rows from that one on. `is_trial` asks for
    less evidence, because parameters that were fitted to a shock hide it.
    """
    # A launch ends a long first run of one value, such as zeros. It is a break without a test.
    launch = launch_row(y)
    start = _first_searched_row(y, max(earliest, launch or 0), settings)
    outliers, breaks = _search(model_from(start), settings, is_trial).moved(start)
    if launch == start:
        outliers = tuple(row for row in outliers if row > start)
        breaks = (start, *breaks)
    kept = known.before(min(start, len(y)))
    return Shocks(kept.outliers + outliers, kept.breaks + breaks)


def _first_searched_row(y: Floats, earliest: int, settings: ShockSettings) -> int:
    """Return the first observed row from which on neither rows nor gaps are too many."""
    start = max(earliest, len(y) - settings.most_rows)
    gaps = np.flatnonzero(np.isnan(y))
    if len(gaps) > settings.most_gaps:
        start = max(start, int(gaps[-settings.most_gaps - 1]))
    leading_gaps = int(np.append(np.isnan(y[start:]), False).argmin())
    return start + leading_gaps


def _search(model: SearchedModel, settings: ShockSettings, is_trial: bool) -> Shocks:
    """Return the shocks among the model's rows."""
    is_observed = ~np.isnan(model.y)
    n_observed = int(is_observed.sum())
    if n_observed < settings.fewest_observations:
        return NO_SHOCKS
    # Where most values repeat the last, all the others would stand out and leave no noise.
    n_changes = np.count_nonzero(np.diff(model.y[is_observed]))
    if _CHANGES_OF_ONE_SHOCK < n_changes < n_observed / 2:
        return NO_SHOCKS
    events = find_events(model, settings, is_trial)
    return _as_shocks(_without_seasonal_peaks(events, model.periods, settings), is_observed)


def _without_seasonal_peaks(
    events: list[Event], periods: Sequence[float], settings: ShockSettings
) -> list[Event]:
    """Drop outliers that come again after a period: the seasonal is changing there."""

    def is_repeated(one: Event, other: Event) -> bool:
        distance = abs(one.peak - other.peak)
        is_a_period_apart = any(
            abs(distance - period) <= (1 if period > _LONGEST_EXACT_PERIOD else 0)
            for period in periods
        )
        ratio = one.effect / other.effect
        return is_a_period_apart and 1 / settings.alike_ratio < ratio < settings.alike_ratio

    patches = [event for event in events if event.length and event.effect]
    peaks = [one for one, other in permutations(patches, 2) if is_repeated(one, other)]
    return [event for event in events if event not in peaks]


def _as_shocks(events: list[Event], is_observed: np.ndarray) -> Shocks:
    """Turn events into rows that the filters can set aside."""
    observed = np.flatnonzero(is_observed)
    patch_rows = {row for event in events for row in range(event.row, event.stop)}
    outliers = {row for row in patch_rows if is_observed[row]}
    breaks = {event.row for event in events if not event.length}
    # Nothing says yet that a shock in the last row is over.
    last = int(observed[-1])
    if last in outliers:
        outliers.remove(last)
        breaks.add(last)
    # A break moves on to the first row that can show it. There is none into the first row.
    usable = np.setdiff1d(observed, list(outliers))
    positions = np.unique(np.searchsorted(usable, list(breaks)))
    break_rows = usable[positions[positions > 0]]
    return Shocks(tuple(sorted(map(int, outliers))), tuple(break_rows.tolist()))
