"""What a series contributes to the choice of its components.

The user's arguments (`Slots`) leave some things to the data: the seasonal periods, the
columns of X, which holidays occur. A `DataSpec` holds those facts. The two together decide
the model, so series with equal specs share one `Structure`, and a saved spec rebuilds it.

A season is *closed* if it is never observed, as Sundays are for many shops. A column of X is
*idle* if it has been constant so far, and so has no effect to estimate.
"""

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

# Two open seasons count as a period apart if they miss it by at most the period over this
# number, which is a month in a year. A judgement.
_SLACKS_IN_PERIOD = 12


class FoundEvent(NamedTuple):
    """An intervention that a search has put into the model."""

    kind: str  # a key of `INTERVENTIONS`, such as "outlier"
    at: Any  # its label in the index of y
    column: int = 0  # the position of its series, in a joint model


Found = tuple[FoundEvent, ...]
# Each column of X with its sorted categories, or with None if it holds numbers.
Schema = tuple[tuple[Hashable, tuple[Hashable, ...] | None], ...]


class DataSpec(NamedTuple):
    """All that a series contributes to the choice of its components. It is hashable."""

    periods: tuple[float, ...]  # the seasonal periods of the index that the series spans twice
    dated: bool  # the index suggests some period, whether it is used or not
    schema: Schema
    calendar: tuple[tuple[Term, ...], ...] = ()  # the regressors of each calendar component
    found: Found | None = None  # None where the estimator cannot search for interventions
    short_steps: bool = False  # a time step is shorter than a week
    harmonics: tuple[tuple[float, int], ...] = ()  # (period, count), where more than usual
    clock: Clock | None = None  # set if the seasonals follow local time across clock changes
    closed: Closed = ()
    idle: tuple[Idle, ...] = ()  # the regressors that are left out

    @classmethod
    def of(cls, history: History) -> "DataSpec":
        """Read what does not depend on the model; `Slots.adapt` adds the rest."""
        suggested = history.grid.periods()
        short_steps = has_short_steps(history.grid)
        clock = Clock.of(history.grid, history.first, history.last) if short_steps else None
        if not suggested and not history.X.columns:
            return cls((), False, (), short_steps=short_steps, clock=clock)
        observed = observed_rows(history.values)
        periods = tuple(period for period in suggested if comes_twice(period, observed))
        schema = _schema_of(history, observed)
        return cls(periods, bool(suggested), schema, short_steps=short_steps, clock=clock)

    def with_seasons(self, history: History, harmonics: Mapping[float, int]) -> "DataSpec":
        """Settle the clock and the closed seasons, given each period's highest harmonic."""
        clock = self.clock
        if clock and harmonics and not any(map(clock.is_whole_days, harmonics)):
            return self._replace(clock=None).with_seasons(history, harmonics)
        observed = observed_rows(history.values)
        closed = []
        if not observed.all():
            for period, harmonic in harmonics.items():
                times = local_steps(clock, period, history.grid, history.steps)
                seasons = closed_seasons(times, observed, period, harmonic)
                if len(seasons):
                    closed.append((float(period), tuple(seasons.tolist())))
        return self._replace(closed=tuple(closed))

    def with_idle(
        self, history: History, lags: Sequence[tuple[Hashable, int]], constants: bool
    ) -> "DataSpec":
        """Leave out those of the (column, lag) pairs that do not vary in the sample.

        A constant number other than zero could serve as an intercept, so it is left out only
        if `constants` is set.
        """
        steps = history.steps[observed_rows(history.values)]
        left_out = []
        for column, lag in lags:
            idle = Idle.of(column, lag, history.X, steps)
            if idle is not None and (constants or not is_number(idle.value) or idle.value == 0):
                left_out.append(idle)
        return self._replace(idle=tuple(left_out))

    @property
    def timing(self) -> Timing:
        """The clock and the closed seasons, as the seasonal components take them."""
        return Timing(self.clock, self.closed)

    def seasons(self, history: History, periods: Iterable[float]) -> dict[float, Floats]:
        """Return the place of each row within each period; NaN in a closed season."""
        rows = Rows(history.grid, history.steps, history.X)
        return {period: self.timing.times(period, rows) % period for period in periods}

    def closed_at(self, history: History, steps: Ints) -> np.ndarray:
        """Tell which steps lie in closed seasons."""
        if not self.closed:
            return np.zeros(len(steps), bool)
        return np.isnan(self.timing.times(1.0, Rows(history.grid, steps, history.X)))

    def is_outgrown(self, history: History, unchanged: int) -> bool:
        """Tell whether the rows after the first `unchanged` show what the model leaves out.

        That is so if an idle column changes there, or a closed season is observed.
        """
        if not self.closed and not self.idle:
            return False
        steps = history.steps[unchanged:][observed_rows(history.values[unchanged:])]
        has_changed = any(len(idle.changes(history.X, steps)) for idle in self.idle)
        return has_changed or bool(self.closed_at(history, steps).any())

    def record(self) -> dict[str, Any]:
        """Return the spec as plain data, for a saved file."""
        record = self._asdict()
        record["calendar"] = [[term._asdict() for term in terms] for terms in self.calendar]
        record["idle"] = [tuple(idle) for idle in self.idle]
        if self.found is not None:
            record["found"] = [tuple(event) for event in self.found]
        if self.clock is not None:
            record["clock"] = tuple(self.clock)
        return record

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "DataSpec":
        """Undo `record`."""
        fields = dict(record)
        calendars = record["calendar"]
        fields["calendar"] = tuple(tuple(Term(**term) for term in terms) for terms in calendars)
        fields["idle"] = tuple(Idle(*idle) for idle in record["idle"])
        if record["found"] is not None:
            fields["found"] = tuple(FoundEvent(*event) for event in record["found"])
        if record["clock"] is not None:
            fields["clock"] = Clock(*record["clock"])
        return cls(**fields)

    def __eq__(self, other: object) -> bool:
        if tuple.__eq__(self, other) is not True:
            return False
        # Models are cached by their spec, and name coefficients after its labels. So labels
        # must also read the same: 1 equals True, and noon in UTC equals one o'clock in Berlin.
        has_labels = self.schema or self.found
        return not has_labels or repr(self) == repr(other)

    def __hash__(self) -> int:
        return tuple.__hash__(self)


def comes_twice(period: float, observed: np.ndarray) -> bool:
    """Tell whether a series spans two periods, or has two open seasons a period apart.

    `observed` marks the rows that have a value. Two summers with no winter are an example of
    the second case.
    """
    span = len(observed) - observed.argmax() - observed[::-1].argmax()
    if not period < span < 2 * period:
        return bool(span >= 2 * period)
    rows = np.flatnonzero(observed)
    gaps = np.diff(rows)
    first, second = np.split(rows, [gaps.argmax() + 1])
    shifts = np.array([second[0] - first[0], second[-1] - first[-1]])
    is_a_period_later = (abs(shifts - period) <= period / _SLACKS_IN_PERIOD).all()
    return bool(gaps.max() > LONG_CLOSURE * period and is_a_period_later)


def _schema_of(history: History, observed: np.ndarray) -> Schema:
    """List the columns of X, with the categories that occur where y is observed."""
    schema = []
    for name, column in history.X.columns.items():
        categories = None
        if column.dtype == object:
            seen = history.X.take(name, history.steps[observed])
            categories = tuple(sorted(set(seen[~is_blank(seen)]), key=_sort_key))
        schema.append((name, categories))
    return tuple(schema)


def _sort_key(category: Any) -> tuple[bool, Any]:
    """Sort numbers first and by size, then all other categories by their text."""
    return (False, category) if is_number(category) else (True, str(category))
