"""What a series contributes to the choice of its components.

The user's arguments (`Slots`) leave some things to the data: the seasonal periods, the
columns of X, which holidays occur. A `DataSpec` holds those facts. The two together decide
the model, so series with equal specs share one `Structure`, and a saved spec rebuilds it.

A season is *closed* if it is never observed, as Sundays are for many shops. A column of X is
*idle* if it has been constant so far, and so has no effect to estimate. A *grid* maps a series'
time labels to consecutive whole numbers, its *steps*, and a `History` is a series on its grid,
with its X. A `Clock` says how far local time is ahead of the steps, as summer time comes and goes.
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

# Two stretches of data count as a period apart if they miss that by at most one of so many
# parts of the period: a month, if the period is a year. Chosen by judgement.
_PARTS_OF_PERIOD = 12


class FoundEvent(NamedTuple):
    """An intervention that a search has put into the model."""

    kind: str  # a key of `INTERVENTIONS`, such as "outlier"
    at: Any  # its label in the index of y
    column: int = 0  # the position of its series, in a joint model


# The interventions that a search has found.
FoundEvents = tuple[FoundEvent, ...]
# Each column of X with its sorted categories, or with None if it holds numbers.
SchemaItems = tuple[tuple[Hashable, tuple[Hashable, ...] | None], ...]


class DataSpec(NamedTuple):
    """All that a series contributes to the choice of its components.

    It is hashable, and its fields are saved by name.
    """

    periods: tuple[float, ...]  # the seasonal periods of the index that the series spans twice
    dated: bool  # the index suggests some period, whether it is used or not
    schema: SchemaItems  # the columns of X
    calendar: tuple[tuple[Term, ...], ...] = ()  # the regressors of each calendar component
    # The interventions that a search has found; None if the estimator cannot search for any.
    found: FoundEvents | None = None
    short_steps: bool = False  # a time step is shorter than a week
    harmonics: tuple[tuple[float, int], ...] = ()  # (period, count), where above the default
    clock: Clock | None = None  # set if the seasonals follow local time across clock changes
    closed: Closed = ()  # each period that has closed seasons, with those seasons
    idle: tuple[Idle, ...] = ()  # the regressors that are left out

    @classmethod
    def of(cls, history: History) -> "DataSpec":
        """Read from a series what does not depend on the model. `Slots.adapt` adds the rest."""
        suggested = history.grid.periods()
        short_steps = has_short_steps(history.grid)
        clock = Clock.of(history.grid, history.first, history.last) if short_steps else None
        if not suggested and not history.X.columns:
            return cls(periods=(), dated=False, schema=(), short_steps=short_steps, clock=clock)
        observed = observed_rows(history.values)
        periods = tuple(period for period in suggested if comes_twice(period, observed))
        schema = _schema_of(history, observed)
        return cls(periods, bool(suggested), schema, short_steps=short_steps, clock=clock)

    def with_seasons(self, history: History, harmonics: Mapping[float, int]) -> "DataSpec":
        """Settle the clock and the closed seasons, given each period's highest harmonic.

        A gap shorter than half that harmonic's wave does not count as closed, since the seasonal
        is known there from its neighbours.
        """
        clock = self.clock
        if clock and harmonics and not any(map(clock.is_whole_days, harmonics)):
            clock = None  # local time is followed only if some period is of whole days
        observed = observed_rows(history.values)
        closed = []
        if not observed.all():
            for period, harmonic in harmonics.items():
                times = local_steps(clock, period, history.grid, history.steps)
                seasons = closed_seasons(times, observed, period, harmonic)
                if len(seasons):
                    closed.append((float(period), tuple(seasons.tolist())))
        return self._replace(clock=clock, closed=tuple(closed))

    def with_idle(
        self, history: History, lags: Sequence[tuple[Hashable, int]], has_trend: bool
    ) -> "DataSpec":
        """Leave out the (column, lag) pairs that do not vary in the sample.

        In a model without a trend, a constant number other than zero stays, as the intercept.
        """
        steps = history.steps[observed_rows(history.values)]
        left_out = []
        for column, lag in lags:
            idle = Idle.of(column, lag, history.X, steps)
            if idle is None:
                continue
            is_intercept = not has_trend and is_number(idle.value) and idle.value != 0
            if not is_intercept:
                left_out.append(idle)
        return self._replace(idle=tuple(left_out))

    @property
    def timing(self) -> Timing:
        """The clock and the closed seasons, as the seasonal components take them."""
        return Timing(self.clock, self.closed)

    def seasons(self, history: History, periods: Iterable[float]) -> dict[float, Floats]:
        """Return, for each period, every row's time (n,) modulo it; NaN in a closed season."""
        rows = Rows(history.grid, history.steps, history.X)
        return {period: self.timing.times(period, rows) % period for period in periods}

    def closed_at(self, history: History, steps: Ints) -> np.ndarray:
        """Tell which steps lie in closed seasons."""
        if not self.closed:
            return np.zeros(len(steps), bool)
        # The times of any period are NaN at a step that is closed in some period.
        any_period = 1.0
        return np.isnan(self.timing.times(any_period, Rows(history.grid, steps, history.X)))

    def is_outgrown(self, history: History, unchanged: int) -> bool:
        """Tell whether the rows after the first `unchanged` show what the model leaves out.

        That is so if an idle column changes there, or a closed season is observed.
        """
        if not self.closed and not self.idle:
            return False
        new_steps = history.steps[unchanged:][observed_rows(history.values[unchanged:])]
        if any(len(idle.changes(history.X, new_steps)) for idle in self.idle):
            return True
        return bool(self.closed_at(history, new_steps).any())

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
        """Rebuild a spec from the plain data that `record` returns."""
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
        if tuple.__eq__(self, other) is not True:  # False, or NotImplemented for another type
            return False
        # Models are cached by their spec, and name coefficients after its labels. So labels
        # must also read the same: 1 equals True, and noon in UTC equals one o'clock in Berlin.
        has_labels = self.schema or self.found
        return not has_labels or repr(self) == repr(other)

    def __ne__(self, other: object) -> bool:
        return not self == other  # a tuple's own would disagree with `__eq__`

    def __hash__(self) -> int:
        return tuple.__hash__(self)


def comes_twice(period: float, observed: np.ndarray) -> bool:
    """Tell whether a series shows a seasonal pattern twice; `observed` marks rows with a value.

    It does if it spans two periods. It also does if it consists of two stretches a period apart
    with a long closure between them, such as two summers with no winter.
    """
    n_missing_before = observed.argmax()
    n_missing_after = observed[::-1].argmax()
    span = len(observed) - n_missing_before - n_missing_after
    if span >= 2 * period:
        return True
    if span <= period:
        return False

    rows = np.flatnonzero(observed)
    distances = np.diff(rows)
    has_long_closure = distances.max() > LONG_CLOSURE * period
    earlier, later = np.split(rows, [distances.argmax() + 1])
    shifts_of_ends = np.array([later[0] - earlier[0], later[-1] - earlier[-1]])
    is_a_period_later = (abs(shifts_of_ends - period) <= period / _PARTS_OF_PERIOD).all()
    return bool(has_long_closure and is_a_period_later)


def _schema_of(history: History, observed: np.ndarray) -> SchemaItems:
    """List the columns of X, with the categories that occur where y is observed."""
    schema = []
    for name, column in history.X.columns.items():
        categories = None
        if column.dtype == object:
            seen = history.X.take(name, history.steps[observed])
            categories = tuple(sorted(set(seen[~is_blank(seen)]), key=_sort_key))
        schema.append((name, categories))
    return tuple(schema)


def _sort_key(category: Any) -> tuple[int, Any]:
    """Sort numbers first and by size, then all other categories by their text."""
    if is_number(category):
        return 0, category
    return 1, str(category)
