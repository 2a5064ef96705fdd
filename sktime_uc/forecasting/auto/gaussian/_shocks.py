"""The shocks of a series: the events that are set aside, and how."""

from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.auto.gaussian._events import Event, find_events

SEARCHED = 2000  # the latest rows
_FEWEST_ROWS, _FEW_CHANGES = 10, 2
_ALIKE = 3.0  # a ratio of two effects


class Shocks(NamedTuple):
    """Rows that the model does not explain."""

    outliers: tuple[int, ...] = ()  # they count as missing
    breaks: tuple[int, ...] = ()  # the level moves freely into these

    def moved(self, by: int) -> "Shocks":
        """Return them with rows that are counted from another."""
        return Shocks(*(tuple(int(row + by) for row in rows) for rows in self))

    @property
    def patches(self) -> list[Ints]:
        """The runs of outliers."""
        rows = np.array(self.outliers, np.int64)
        return np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if len(rows) else []

    def without(self, y: Floats) -> Floats:
        """Return the values with gaps in the place of the outliers."""
        y = y.copy()
        y[list(self.outliers)] = np.nan
        return y

    def steps(self, rows: Ints) -> Floats:
        """Return a column for each break."""
        return (rows[:, None] >= np.array(self.breaks, np.int64)).astype(float)


NO_SHOCKS = Shocks()


def find_shocks(
    z: Floats,
    X: Floats,
    autocovariances: Floats,
    sizes: Floats,
    periods: Sequence[float],
    trial: bool,
) -> Shocks:
    """Search as `find_events` does, in a series with these seasonal periods."""
    observed = ~np.isnan(z)
    if (count := int(observed.sum())) < _FEWEST_ROWS:
        return NO_SHOCKS
    # Where most values repeat the last, every other one would stand out, and leave no noise.
    if _FEW_CHANGES < np.count_nonzero(np.diff(z[observed])) < count / 2:
        return NO_SHOCKS
    events = _unseasonal(find_events(z, X, autocovariances, sizes, trial), periods)
    outliers = {row for e in events for row in range(e.row, e.row + e.length) if observed[row]}
    breaks = {event.row for event in events if not event.length}
    # Nothing says yet that a shock in the last row is over.
    if (last := int(np.flatnonzero(observed)[-1])) in outliers:
        outliers, breaks = outliers - {last}, breaks | {last}
    usable = np.setdiff1d(np.flatnonzero(observed), list(outliers))
    places = np.unique(np.searchsorted(usable, list(breaks)))
    return Shocks(tuple(sorted(map(int, outliers))), tuple(usable[places[places > 0]].tolist()))


def _unseasonal(events: list[Event], periods: Sequence[float]) -> list[Event]:
    """Drop outliers that come again after a period: the seasonal is changing there."""
    recurring = [
        one
        for one, other in permutations([e for e in events if e.length and e.effect], 2)
        if any(abs(abs(one.peak - other.peak) - period) <= (period > 7) for period in periods)
        and 1 / _ALIKE < one.effect / other.effect < _ALIKE
    ]
    return [event for event in events if event not in recurring]
