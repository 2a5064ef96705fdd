"""Regressors that the dates themselves give (Proietti 12.2; Koopman-Ooms 3)."""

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

DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_MEAN_MONTH = 365.25 / 12


class Term(NamedTuple):
    """The definition of one calendar regressor. It is saved with a fit, field by field."""

    label: str  # the name of its coefficient
    # For trading days and weekdays: the weight of each day of the week, from Monday.
    weekday_weights: tuple[float, ...] | None = None
    # The other fields are for holidays.
    holiday: str | None = None  # None stands for all holidays together
    day: int = 0  # counted from the holiday
    outruns_calendar: bool = False  # the sample already ends after the country's known years
    shape: str | None = None  # for `AutoUCForecaster`: "weekend", or a wave within the day
    merges_days_in_lieu: bool = True  # otherwise a day in lieu is a holiday of its own


class Calendar(Component):
    """Columns computed from dates. The sample decides which of them enter the model."""

    _slot = "regression"
    _terms: Sequence[Term] = ()

    def _offer(self, spans: Spans) -> list[Term]:
        """Check the settings, and return the columns that suit the observed steps."""
        raise NotImplementedError

    def _values(self, term: Term, spans: Spans) -> Floats:
        raise NotImplementedError

    def _spans(self, rows: Rows) -> Spans:
        return spans_of(rows.grid, rows.steps, type(self).__name__)

    def _candidates(self, observed: Rows) -> tuple[Term, ...]:
        spans = self._spans(observed)
        return tuple(term for term in self._offer(spans) if self._values(term, spans).any())

    def _with(self, terms: Sequence[Term]) -> Self:
        bound = copy.deepcopy(self)
        bound._terms = terms
        return bound

    def _read(self, term: Term, rows: Rows) -> Floats:
        return self._values(term, self._spans(rows))

    def _declare(self, builder: ModelBuilder, suffix: str) -> None:
        for term in self._terms:
            declare_coefficient(
                builder, term.label, Regressor(partial(self._read, term)), "calendar"
            )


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

    def _offer(self, spans: Spans) -> list[Term]:
        count = check_whole("The number of trading-day regressors", self.regressors, 0)
        check_option("number of trading-day regressors", count, (6, 1, 0))
        check_option("length", self.length, (True, False))
        if not count and not self.length:
            raise ValueError("TradingDays(0) has no effect. Set length=True, or leave it out.")
        if spans.lengths.max() < 28:
            raise ValueError(
                "TradingDays needs steps of a month or more. For daily data use Weekdays."
            )
        terms: list[Term] = []
        if count == 6:
            terms = [Term(f"trading_days[{DAYS[day]}]", _contrast(day, 6)) for day in range(6)]
        elif count == 1:
            terms = [Term("trading_days", (1.0,) * 5 + (-2.5,) * 2)]
        return [*terms, Term("length_of_month")] if self.length else terms

    def _values(self, term: Term, spans: Spans) -> Floats:
        if term.weekday_weights is None:
            return spans.lengths - _MEAN_MONTH * np.round(spans.lengths / _MEAN_MONTH)
        return _weigh(term.weekday_weights, spans)


class Weekdays(Calendar):
    """A fixed effect for each day of the week, where a weekly seasonal cannot serve.

    That is so on bank days, whose weeks differ in length. The effects of the weekdays
    in the sample add up to zero, so the last of them has no row in `coef_`.

    Examples
    --------
    >>> from sktime_uc.components import Weekdays
    >>> weekdays = Weekdays()
    """

    def _offer(self, spans: Spans) -> list[Term]:
        if spans.lengths.max() > 1:
            raise ValueError(
                "Weekdays needs steps of a day or less. For monthly data use TradingDays."
            )
        seen = [day for day in range(7) if spans.weekdays(day).any()]
        return [Term(f"weekday[{DAYS[day]}]", _contrast(day, seen[-1])) for day in seen[:-1]]

    def _values(self, term: Term, spans: Spans) -> Floats:
        assert term.weekday_weights is not None
        return _weigh(term.weekday_weights, spans)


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

    def _offer(self, spans: Spans) -> list[Term]:
        days = window_days(self.window)
        return [Term(f"easter[{days[0]},{days[-1]}]")]

    def _values(self, term: Term, spans: Spans) -> Floats:
        sundays = [(pd.Timestamp(year, 1, 1) + pd.offsets.Easter()).date() for year in spans.years]
        days = window_days(self.window)
        return spans.holding(np.add.outer(np.array(sundays, "M8[D]"), days).ravel()) / len(days)


def window_days(window: Any) -> list[int]:
    """Return the days of a (first, last) window, counted from its holiday."""
    if not is_list(window) or len(window) != 2:
        raise ValueError(
            f"window must be a pair of days (first, last), such as (-1, 1), not {window!r}."
        )
    first = check_whole("The first day of the window", window[0], -180, 180)
    return list(range(first, check_whole("The last day of the window", window[1], first, 180) + 1))


def _contrast(day: int, reference: int) -> tuple[float, ...]:
    return tuple(float(other == day) - float(other == reference) for other in range(7))


def _weigh(weights: Sequence[float], spans: Spans) -> Floats:
    return np.sum([w * spans.weekdays(day) for day, w in enumerate(weights) if w], axis=0)
