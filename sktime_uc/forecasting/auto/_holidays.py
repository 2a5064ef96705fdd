"""Holidays whose effects lean on one another, and towards none."""

from typing import Any

import numpy as np

from sktime_uc.components._calendar import Term, window_days
from sktime_uc.components._holidays import Holidays, day_label
from sktime_uc.components.base._builder import Rows
from sktime_uc.engine._system import Floats
from sktime_uc.model._slots import Slots
from sktime_uc.timeline._spans import Spans, spans_of

_AROUND_DAYS, _AROUND_WEEKS = (0, -1, 1, -2, 2), (0, -7, 7)
_WEEKEND, _WAVES = "weekend", ("cos 1", "sin 1", "cos 2", "sin 2", "cos 3", "sin 3")


class WeighedHolidays(Holidays):
    """Columns for what all holidays do, and for how each differs from that.

    A fifth item of a term shapes the common effect: it differs on a weekend, and within a day.
    """

    def _spans(self, rows: Rows) -> Spans:
        return spans_of(rows.grid, rows.steps, "holidays=")

    def _offer(self, spans: Spans) -> list[Term]:
        own, step = super()._offer(spans), spans.lengths.max()
        overran = self._runs_out(spans)
        days = sorted(window_days(self.window), key=abs)
        if days == [0] and step < 28:
            days = list(_AROUND_DAYS if step < 7 else _AROUND_WEEKS)
        names = list(dict.fromkeys(term[1] for term in own if term[1] is not None))
        names = names * (len(names) > 1)
        terms = [
            (day_label(name, day), name, day, overran) for day in days for name in (None, *names)
        ]
        within_days = len(np.unique(spans.start)) < len(spans.start)
        shapes = [_WEEKEND, *_WAVES * within_days] if step <= 1 and 0 in days else []
        return terms + [(f"holidays[{shape}]", None, 0, overran, shape) for shape in shapes]

    def _values(self, term: Term, spans: Spans) -> Floats:
        values = super()._values(term, spans)
        if len(term) < 5:
            return values
        weekend = spans.weekdays(5) + spans.weekdays(6)
        return values * (weekend if term[4] == _WEEKEND else 1 - weekend)

    def _read(self, term: Term, rows: Rows) -> Floats:
        values = super()._read(term, rows)
        if term[-1] not in _WAVES:
            return values
        labels, (wave, harmonic) = rows.grid.labels(rows.steps), term[-1].split()
        angle = np.asarray(labels.hour + labels.minute / 60) * (int(harmonic) * np.pi / 12)
        return values * (np.cos(angle) if wave == "cos" else np.sin(angle))

    @staticmethod
    def group(term: Term) -> tuple[str, float]:
        """Return the input that is the variance of a term's coefficient, and a factor."""
        name, day = term[1:3]
        if day:
            return "holidays.around.size", 1 / (abs(day) % 7 or 1) ** 2
        if name is None:
            return "holidays.size", 0.1 if term[-1] in _WAVES else 1.0
        return "holidays.own.size", 1.0


def holiday_slots(holidays: Any) -> Slots | None:
    """Return the argument `holidays` as a model's only slot."""
    if holidays is None:
        return None
    if isinstance(holidays, Holidays):
        return Slots(regression=WeighedHolidays(**holidays.get_params(deep=False)))
    stated = {"country" if isinstance(holidays, str) else "dates": holidays}
    return Slots(regression=WeighedHolidays(**stated))
