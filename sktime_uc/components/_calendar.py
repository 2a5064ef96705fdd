"""Regressors that the dates themselves give: trading days, weekdays and Easter.

Each is a count of certain days within the *span* of a time step, the days that the step covers
(`timeline/_spans.py`). Proietti 12.2 has a model with trading days.

Which regressors a component has depends on the sample: a holiday that never occurs in it gets no
coefficient. So a fit first asks a `Calendar` for the *terms* that the observed steps show, each
the definition of one regressor. The fit saves the terms, and builds its model from a copy of the
component that holds them. A `Rows` is some time steps together with the grid that dates them.
"""

import copy
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from sktime_uc._arguments import check_option, check_whole, is_list
from sktime_uc.components._coefficient import declare_coefficient
from sktime_uc.components.base._builder import ModelBuilder, Regressor, Rows
from sktime_uc.components.base._component import Component
from sktime_uc.engine._system import Floats
from sktime_uc.timeline._spans import Spans, spans_of

# The days of the week, in the order in which they are numbered from zero.
DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_SUNDAY = DAYS.index("Sunday")
# Five working days against two days of the weekend, so that a whole week counts as zero.
_WORKING_DAY_WEIGHTS = (1.0, 1.0, 1.0, 1.0, 1.0, -2.5, -2.5)
_DAYS_IN_MEAN_MONTH = 365.25 / 12
_DAYS_IN_SHORTEST_MONTH = 28
# A window reaches at most this many days from its holiday, which is about half a year.
_FURTHEST_DAY = 180


class Term(NamedTuple):
    """The definition of one calendar regressor. It is saved with a fit, field by field."""

    label: str  # the name of its coefficient
    # For trading days and weekdays: the weight of each day of the week, from Monday.
    weekday_weights: tuple[float, ...] | None = None
    # The other fields are for holidays.
    holiday: str | None = None  # None stands for all holidays together
    day: int = 0  # counted from the holiday
    # The sample ends in a year whose holidays are not known, and the fit has warned of that.
    outruns_calendar: bool = False
    shape: str | None = None  # for `AutoUCForecaster`: "weekend", or a wave within the day
    # A day off that makes up for a holiday on a weekend counts as that holiday, not as its own.
    merges_days_in_lieu: bool = True


class Calendar(Component):
    """Regressors computed from dates. A subclass defines `_possible_terms` and `_values`."""

    _slot = "regression"
    _terms: Sequence[Term] = ()  # those that enter the model; `_with_terms` sets them

    def _possible_terms(self, spans: Spans) -> list[Term]:
        """Check the settings, and return the terms that could suit the observed steps."""
        raise NotImplementedError

    def _values(self, term: Term, spans: Spans) -> Floats:
        """Return the value of a term's regressor for each span."""
        raise NotImplementedError

    def _spans(self, rows: Rows) -> Spans:
        return spans_of(rows.grid, rows.steps, type(self).__name__)

    def _candidates(self, observed: Rows) -> tuple[Term, ...]:
        """Return the terms whose regressors are not zero at all the observed steps."""
        spans = self._spans(observed)
        return tuple(
            term for term in self._possible_terms(spans) if self._values(term, spans).any()
        )

    def _with_terms(self, terms: Sequence[Term]) -> Self:
        """Return a copy that declares a coefficient for each of these terms."""
        with_terms = copy.deepcopy(self)
        with_terms._terms = terms
        return with_terms

    def _read(self, term: Term, rows: Rows) -> Floats:
        """Return a term's regressor at some steps, whether of the sample or of a forecast."""
        return self._values(term, self._spans(rows))

    def _declare(self, builder: ModelBuilder, suffix: str) -> None:
        for term in self._terms:
            regressor = Regressor(partial(self._read, term))
            declare_coefficient(builder, term.label, regressor, view="calendar")


class TradingDays(Calendar):
    """The effect of how many of each weekday a month or quarter has.

    Parameters
    ----------
    regressors : int, default 6
        With 6, the number of Mondays, ..., Saturdays, each less that of Sundays. With
        1, the number of working days less 5/2 times that of weekend days. With 0, none.
    length : bool, default False
        Add the length of the month or quarter, in days above its average. Beside a
        seasonal, this is the effect of leap years.

    Examples
    --------
    >>> from sktime_uc.components import TradingDays
    >>> working_days = TradingDays(1, length=True)
    """

    def __init__(self, regressors: int = 6, length: bool = False) -> None:
        self.regressors = regressors
        self.length = length
        super().__init__()

    def _possible_terms(self, spans: Spans) -> list[Term]:
        n_regressors = check_whole("The number of trading-day regressors", self.regressors, low=0)
        check_option("number of trading-day regressors", n_regressors, (6, 1, 0))
        check_option("length", self.length, (True, False))
        if n_regressors == 0 and not self.length:
            raise ValueError("TradingDays(0) has no effect. Set length=True, or leave it out.")
        if spans.lengths.max() < _DAYS_IN_SHORTEST_MONTH:
            raise ValueError(
                "TradingDays needs steps of a month or more. For daily data use Weekdays."
            )
        terms = []
        if n_regressors == 6:
            for day in range(_SUNDAY):
                terms.append(Term(f"trading_days[{DAYS[day]}]", _contrast(day, _SUNDAY)))
        elif n_regressors == 1:
            terms.append(Term("trading_days", _WORKING_DAY_WEIGHTS))
        if self.length:
            terms.append(Term("length_of_month"))
        return terms

    def _values(self, term: Term, spans: Spans) -> Floats:
        if term.weekday_weights is not None:
            return _weighted_day_count(term.weekday_weights, spans)
        # The length of the step, above the average of as many months.
        n_months = np.round(spans.lengths / _DAYS_IN_MEAN_MONTH)
        return spans.lengths - _DAYS_IN_MEAN_MONTH * n_months


class Weekdays(Calendar):
    """A fixed effect for each day of the week, where a weekly seasonal cannot serve.

    That is so on bank days, whose weeks differ in length. The effects of the weekdays
    in the sample add up to zero, so the last of them has no row in `coef_`.

    Examples
    --------
    >>> from sktime_uc.components import Weekdays
    >>> weekdays = Weekdays()
    """

    def _possible_terms(self, spans: Spans) -> list[Term]:
        if spans.lengths.max() > 1:
            raise ValueError(
                "Weekdays needs steps of a day or less. For monthly data use TradingDays."
            )
        seen = [day for day in range(len(DAYS)) if spans.weekdays(day).any()]
        return [
            Term(f"weekday[{DAYS[day]}]", _contrast(day, reference=seen[-1])) for day in seen[:-1]
        ]

    def _values(self, term: Term, spans: Spans) -> Floats:
        assert term.weekday_weights is not None
        return _weighted_day_count(term.weekday_weights, spans)


class Easter(Calendar):
    """One effect, spread evenly over some days around Western Easter Sunday.

    The regressor is the share of those days that falls in each time step.

    Parameters
    ----------
    window : (int, int), default (-8, -1)
        The first and the last day, counted from Easter Sunday.

    Examples
    --------
    >>> from sktime_uc.components import Easter
    >>> friday_to_monday = Easter(window=(-2, 1))
    """

    def __init__(self, window: tuple[int, int] = (-8, -1)) -> None:
        self.window = window
        super().__init__()

    def _possible_terms(self, spans: Spans) -> list[Term]:
        offsets = window_days(self.window)
        return [Term(f"easter[{offsets[0]},{offsets[-1]}]")]

    def _values(self, term: Term, spans: Spans) -> Floats:
        sundays = [(pd.Timestamp(year, 1, 1) + pd.offsets.Easter()).date() for year in spans.years]
        offsets = window_days(self.window)
        days = np.add.outer(np.array(sundays, "datetime64[D]"), offsets).ravel()
        return spans.holding(days) / len(offsets)


def window_days(window: Any) -> list[int]:
    """Return the days of a (first, last) window, counted from its holiday; or refuse it."""
    if not is_list(window) or len(window) != 2:
        raise ValueError(
            f"window must be a pair of days (first, last), such as (-1, 1), not {window!r}."
        )
    first = check_whole("The first day of the window", window[0], -_FURTHEST_DAY, _FURTHEST_DAY)
    last = check_whole("The last day of the window", window[1], first, _FURTHEST_DAY)
    return list(range(first, last + 1))


def _contrast(day: int, reference: int) -> tuple[float, ...]:
    """Return the weights that count one day of the week less another."""
    weights = [0.0] * len(DAYS)
    weights[day] = 1.0
    weights[reference] = -1.0
    return tuple(weights)


def _weighted_day_count(weights: Sequence[float], spans: Spans) -> Floats:
    """Count the days of each span, each with the weight of its day of the week."""
    by_day = [weight * spans.weekdays(day) for day, weight in enumerate(weights) if weight != 0]
    return np.sum(by_day, axis=0)
