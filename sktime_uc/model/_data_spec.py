"""What a series contributes to the choice of its components."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sktime_uc._arguments import is_number
from sktime_uc.components._calendar import Term
from sktime_uc.components._regression import Idle
from sktime_uc.components._timing import Timing
from sktime_uc.components.base._builder import Rows
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.timeline._clock import Clock, has_short_steps, local_steps
from sktime_uc.timeline._closed import LONG_CLOSURE, Closed, closed_seasons
from sktime_uc.timeline._history import History, is_blank, observed_rows

# The kind and the date of each intervention that a search has found, and its column unless 0.
Found = tuple[tuple[Any, ...], ...]


def column_of(event: tuple[Any, ...]) -> int:
    """Return the column of y that an item of `Found` belongs to."""
    return int(event[2]) if len(event) > 2 else 0


class DataSpec(NamedTuple):
    """All that a series contributes to the choice of its components."""

    periods: tuple[float, ...]  # read from the index, and spanned twice
    dated: bool  # the index suggests some period, used or not
    schema: tuple[tuple[Hashable, tuple[Hashable, ...] | None], ...]
    calendar: tuple[tuple[Term, ...], ...] = ()  # the columns of each calendar component
    found: Found | None = None  # None where there can be no search
    short_steps: bool = False  # they are shorter than a week
    harmonics: tuple[tuple[float, int], ...] = ()  # by period, where the data ask for more
    # The last three are plain tuples, as saved files need.
    clock: tuple[float, float] | None = None  # a Clock, where patterns follow local time
    closed: Closed = ()
    idle: tuple[tuple[Any, ...], ...] = ()  # each an Idle

    @classmethod
    def of(cls, history: History) -> "DataSpec":
        """Read them from the data; `Slots.adapt` adds what depends on the model."""
        suggested, short, schema = history.grid.periods(), has_short_steps(history.grid), []
        wall = Clock.of(history.grid, history.first, history.last) if short else None
        clock = wall and (wall.week, wall.phase)
        if not suggested and not history.X.columns:
            return cls((), False, (), short_steps=short, clock=clock)
        observed = observed_rows(history.values)
        for name, column in history.X.columns.items():
            categories = None
            if column.dtype == object:
                seen = history.X.take(name, history.steps[observed])
                categories = tuple(sorted(set(seen[~is_blank(seen)]), key=_sort_key))
            schema.append((name, categories))
        periods = tuple(period for period in suggested if comes_twice(period, observed))
        return cls(periods, bool(suggested), tuple(schema), short_steps=short, clock=clock)

    def with_seasons(self, history: History, harmonics: Mapping[float, int]) -> "DataSpec":
        """Settle the clock and the closed seasons, given each period's highest harmonic."""
        clock, observed, closed = self.timing.clock, observed_rows(history.values), []
        if clock and harmonics and not any(map(clock.is_whole_days, harmonics)):
            return self._replace(clock=None).with_seasons(history, harmonics)
        for period, harmonic in () if observed.all() else harmonics.items():
            times = local_steps(clock, period, history.grid, history.steps)
            if len(seasons := closed_seasons(times, observed, period, harmonic)):
                closed.append((float(period), tuple(seasons.tolist())))
        return self._replace(closed=tuple(closed))

    def with_idle(
        self, history: History, lags: Sequence[tuple[Hashable, int]], constants: bool
    ) -> "DataSpec":
        """Leave out the lags of columns that are zero throughout, or any `constants` too."""
        steps = history.steps[observed_rows(history.values)]
        found = filter(None, (Idle.of(column, lag, history.X, steps) for column, lag in lags))
        idle = (x for x in found if constants or not is_number(x.value) or x.value == 0)
        return self._replace(idle=tuple(map(tuple, idle)))

    @property
    def timing(self) -> Timing:
        """When the seasons are."""
        return Timing(self.clock and Clock(*self.clock), self.closed)

    @property
    def left_out(self) -> list[Idle]:
        """The regressors that are left out."""
        return [Idle(*idle) for idle in self.idle]

    def seasons(self, history: History, periods: Iterable[float]) -> dict[float, Floats]:
        """Return the place of each row in each period; NaN where closed."""
        rows = Rows(history.grid, history.steps, history.X)
        return {period: self.timing.times(period, rows) % period for period in periods}

    def closed_at(self, history: History, steps: Ints) -> np.ndarray:
        """Tell which steps lie in closed seasons."""
        if not self.closed:
            return np.zeros(len(steps), bool)
        return np.isnan(self.timing.times(1.0, Rows(history.grid, steps, history.X)))

    def is_outgrown(self, history: History, unchanged: int) -> bool:
        """Tell whether the rows after the first `unchanged` show what the model leaves out."""
        if not self.closed and not self.idle:
            return False
        steps = history.steps[unchanged:][observed_rows(history.values[unchanged:])]
        woken = any(len(idle.changes(history.X, steps)) for idle in self.left_out)
        return woken or bool(self.closed_at(history, steps).any())

    def __eq__(self, other: object) -> bool:
        # Models are cached by this, and name things after it: 1 is not True, nor UTC Berlin.
        labelled = self.schema or self.found
        return tuple.__eq__(self, other) is True and not (labelled and repr(self) != repr(other))

    def __hash__(self) -> int:
        return tuple.__hash__(self)


def comes_twice(period: float, observed: np.ndarray) -> bool:
    """Tell whether the series spans two periods, or has two open seasons a period apart."""
    span = len(observed) - observed.argmax() - observed[::-1].argmax()
    if not period < span < 2 * period:
        return bool(span >= 2 * period)
    rows = np.flatnonzero(observed)
    gaps = np.diff(rows)
    first, second = np.split(rows, [gaps.argmax() + 1])
    shifts = np.array([second[0] - first[0], second[-1] - first[-1]])
    return bool(gaps.max() > LONG_CLOSURE * period and (abs(shifts - period) <= period / 12).all())


def _sort_key(category: Any) -> tuple[bool, Any]:
    return (False, category) if is_number(category) else (True, str(category))
