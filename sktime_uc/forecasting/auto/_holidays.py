"""Holidays whose effects are shrunk towards one another, and towards none.

    effect of a holiday = the effect common to all holidays + its own departure from that

Each effect is the coefficient of a regressor, which a `Term` defines, and has a normal prior
around zero. The prior's variance, its *size*, is an `Input`: a parameter that is drawn.
`Spans` are the days that each time step covers.
"""

from typing import Any, NamedTuple

import numpy as np

from sktime_uc.components._calendar import Term, window_days
from sktime_uc.components._holidays import Holidays, day_label
from sktime_uc.components.base._builder import Rows
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.auto._inputs import Input, Kind
from sktime_uc.model._slots import Slots
from sktime_uc.timeline._spans import Spans, spans_of

# Unless a window is stated, these offsets in days get effects: in daily and in weekly data.
_AROUND_DAYS = (0, -1, 1, -2, 2)
_AROUND_WEEKS = (0, -7, 7)
_DAYS_IN_SHORTEST_MONTH = 28
# As `Spans.weekdays` counts.
_SATURDAY = 5
_SUNDAY = 6

# The values of `Term.shape`.
_WEEKEND = "weekend"
_DAILY_WAVES = ("cos 1", "sin 1", "cos 2", "sin 2", "cos 3", "sin 3")
# The prior variance of one of those waves, over that of the effect on the whole day.
_WAVE_SHARE = 0.1

# The prior variances of the effect common to all holidays, of each one's departure from it,
# and of the effects on the days around.
COMMON_SIZE = Input("holidays.size", Kind.VARIANCE, "holidays.size", "holidays")
_DEPARTURE_SIZE = Input("holidays.own.size", Kind.VARIANCE, "holidays.own.size", "holidays")
_AROUND_SIZE = Input("holidays.around.size", Kind.VARIANCE, "holidays.around.size", "holidays")


class PriorSize(NamedTuple):
    """The prior variance of a coefficient is an input times a factor."""

    size: Input
    factor: float = 1.0


class PooledHolidays(Holidays):
    """Regressors for the effect that all holidays have, and for how each departs from it.

    Terms with a `shape` refine the common effect: it differs on a weekend, and by the hour.
    """

    @staticmethod
    def prior_size(term: Term) -> PriorSize:
        """Return the prior variance of a term's coefficient."""
        if term.day:
            # The week before or after counts as next to the holiday, like the day before.
            distance = abs(term.day) % 7 or 1
            return PriorSize(_AROUND_SIZE, 1 / distance**2)
        if term.holiday is not None:
            return PriorSize(_DEPARTURE_SIZE)
        if term.shape in _DAILY_WAVES:
            return PriorSize(COMMON_SIZE, _WAVE_SHARE)
        return PriorSize(COMMON_SIZE)

    def _spans(self, rows: Rows) -> Spans:
        """Return the days of some rows. An error names the user's argument, not this class."""
        return spans_of(rows.grid, rows.steps, "holidays=")

    def _possible_terms(self, spans: Spans) -> list[Term]:
        """Return the common and the holidays' own terms for each offset, and then the shapes."""
        days_in_step = spans.lengths.max()
        days = self._offsets(days_in_step)
        outruns_calendar = self._runs_out(spans)
        named = [
            term.holiday for term in super()._possible_terms(spans) if term.holiday is not None
        ]
        holidays = list(dict.fromkeys(named))
        if len(holidays) == 1:  # its effect is the common one
            holidays = []
        terms = [
            Term(
                day_label(holiday, day), holiday=holiday, day=day, outruns_calendar=outruns_calendar
            )
            for day in days
            for holiday in (None, *holidays)  # None stands for all holidays together
        ]
        if days_in_step <= 1 and 0 in days:
            is_within_days = len(np.unique(spans.start)) < len(spans.start)
            for shape in (_WEEKEND, *_DAILY_WAVES) if is_within_days else (_WEEKEND,):
                label = f"holidays[{shape}]"
                terms.append(Term(label, outruns_calendar=outruns_calendar, shape=shape))
        return terms

    def _offsets(self, days_in_step: float) -> list[int]:
        """Return the days, counted from a holiday, that get effects; the nearest come first."""
        stated = sorted(window_days(self.window), key=abs)
        if stated != [0] or days_in_step >= _DAYS_IN_SHORTEST_MONTH:
            return stated
        return list(_AROUND_DAYS if days_in_step < 7 else _AROUND_WEEKS)

    def _values(self, term: Term, spans: Spans) -> Floats:
        """Return a term's regressor by the day. The daily waves apply only on weekdays."""
        values = super()._values(term, spans)
        if term.shape is None:
            return values
        weekend = spans.weekdays(_SATURDAY) + spans.weekdays(_SUNDAY)
        return values * (weekend if term.shape == _WEEKEND else 1 - weekend)

    def _read(self, term: Term, rows: Rows) -> Floats:
        """Return a term's regressor at some rows: `_values`, times any wave in the time of day."""
        values = super()._read(term, rows)
        if term.shape not in _DAILY_WAVES:
            return values
        function, harmonic = term.shape.split()
        labels = rows.grid.labels(rows.steps)
        hours = np.asarray(labels.hour + labels.minute / 60)
        angle = hours * (int(harmonic) * np.pi / 12)
        return values * (np.cos(angle) if function == "cos" else np.sin(angle))


def holiday_slots(holidays: Any) -> Slots | None:
    """Return the forecaster's argument `holidays` as the `regression` of otherwise default slots.

    `Slots` are the arguments that state a model. They are hashable, and can list a series' terms.
    """
    if holidays is None:
        return None
    if isinstance(holidays, Holidays):
        arguments = holidays.get_params(deep=False)
    elif isinstance(holidays, str):
        arguments = {"country": holidays}
    else:
        arguments = {"dates": holidays}
    return Slots(regression=PooledHolidays(**arguments))
