"""Named holidays, from the `holidays` package or from the user's dates."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sktime_uc._arguments import as_list, check_option
from sktime_uc._warnings import warn
from sktime_uc.components._calendar import Calendar, Term, window_days
from sktime_uc.components.base._builder import Rows
from sktime_uc.engine._system import Floats
from sktime_uc.timeline._national import Named, listing, not_covered, once_each
from sktime_uc.timeline._spans import Spans, as_days

# `names` is checked against these years besides those of the sample.
_USUAL_YEARS = range(2000, 2031)


class Holidays(Calendar):
    """An effect for each holiday, and for each day of a window around it.

    The regressor counts such days in each time step. A holiday that the sample does
    not show has no coefficient, and no effect on forecasts. A day off in lieu counts as
    its holiday, and years that the country's calendar lacks get a warning.

    Parameters
    ----------
    country : str, optional
        A code of the `holidays` package, such as `"US"`, or with a subdivision,
        `"DE-BY"`. Names are in American English where the package has them.
    dates : dict or list, optional
        Your own holidays: a list of dates for each name, or one list, which is named
        `"holiday"`. Include the dates that you will forecast.
    names : str or list of str, optional
        The holidays to use; by default all.
    window : (int, int), default (0, 0)
        The first and the last calendar day, counted from the holiday.
    pooled : bool, default False
        Let all the holidays share their coefficients.

    Examples
    --------
    >>> from sktime_uc.components import Holidays
    >>> christmas = Holidays("US", names="Christmas Day", window=(-1, 1))
    >>> sales = Holidays(dates={"sale": ["2023-07-11", "2024-07-16"]})
    """

    _warned = False  # a fit has its own copy of the component, and so a panel warns once

    def __init__(
        self,
        country: str | None = None,
        dates: Any = None,
        names: str | Sequence[str] | None = None,
        window: tuple[int, int] = (0, 0),
        pooled: bool = False,
    ) -> None:
        self.country = country
        self.dates = dates
        self.names = names
        self.window = window
        self.pooled = pooled
        super().__init__()

    def _offer(self, spans: Spans) -> list[Term]:
        check_option("pooled", self.pooled, (True, False))
        if self.country is None and self.dates is None:
            raise ValueError("Holidays needs a country, such as 'US', or your own dates.")
        if self.country is not None and not isinstance(self.country, str):
            raise ValueError(
                f"country must be a code such as 'US', not {self.country!r}. Pass your "
                "own holidays as dates=."
            )
        known = self._all(spans.years)
        if absent := [name for name in as_list(self.names) if name not in known]:
            known = known | self._all(_USUAL_YEARS)
            for name in absent:
                check_option("holiday", name, known)
        names = [None] if self.pooled else self._chosen(known)
        lacking = self._lacking(spans)
        if lacking and not self._warned:
            self._warned = True
            self._warn(lacking)
        # Forecasts warn when they pass the calendar's end, unless the sample has done so.
        overran = self._runs_out(spans)
        # A holiday comes before any window, and so is kept where two always coincide.
        return [
            Term(day_label(name, day), holiday=name, day=day, outruns_calendar=overran)
            for day in sorted(window_days(self.window), key=abs)
            for name in names
        ]

    def _read(self, term: Term, rows: Rows) -> Floats:
        spans = self._spans(rows)
        if term == self._terms[0] and not term.outruns_calendar and self._runs_out(spans):
            self._warn(self._lacking(spans))
        return self._values(term, spans)

    def _values(self, term: Term, spans: Spans) -> Floats:
        # In a longer step, a day off in lieu would count the holiday twice.
        in_lieu = bool(spans.lengths.max(initial=0) <= 1)
        known = self._all(spans.years, in_lieu, as_worded=not term.merges_days_in_lieu)
        names = self._chosen(known) if term.holiday is None else [term.holiday]
        days = np.concatenate([np.zeros(0, "M8[D]"), *(known[n] for n in names if n in known)])
        return spans.holding(np.unique(days) + term.day)

    def _chosen(self, known: Named) -> list[str]:
        return list(known) if self.names is None else as_list(self.names)

    def _all(self, years: range, in_lieu: bool = True, as_worded: bool = False) -> Named:
        known: Named = {}
        if self.country is not None:
            listed = listing(self.country, years, in_lieu)
            worded, asked = listed.as_worded, as_list(self.names)
            # `names` may also pick a day in lieu by its own wording.
            known = {name: days for name, days in worded.items() if as_worded or name in asked}
            if not as_worded and in_lieu:
                # A name that has a coefficient of its own keeps its days.
                known |= listed.merged(apart={*asked, *(term.holiday for term in self._terms)})
            elif not as_worded:
                known |= once_each(self.country, years)
        for name, days in self._own().items():
            known[name] = np.union1d(known.get(name, days), days)
        return known

    def _own(self) -> Named:
        if self.dates is None:
            return {}
        own = self.dates if isinstance(self.dates, Mapping) else {"holiday": self.dates}
        return {str(name): as_days(dates, f"The holiday {name!r}") for name, dates in own.items()}

    def _lacking(self, spans: Spans) -> list[int]:
        """Return the years of these steps that neither the country's days nor the user's cover."""
        if self.country is None:
            return []
        if not (lacking := listing(self.country, spans.years).lacking & spans.main_years):
            return []
        # Other events of the user's, such as a sale, do not stand in for the holidays.
        national = listing(self.country, _USUAL_YEARS).named
        own = [days for name, days in self._own().items() if self.pooled or name in national]
        return sorted(lacking - {day.year for days in own for day in days.tolist()})

    def _runs_out(self, spans: Spans) -> bool:
        lacking = self._lacking(spans)
        return bool(lacking) and lacking[-1] == max(spans.main_years)

    def _warn(self, years: list[int]) -> None:
        warn(
            f"{not_covered(str(self.country), years)}, so holidays there count as ordinary "
            "days. Add them in dates=, under the names they have in other years, or "
            "leave those years out.",
            UserWarning,
        )


def day_label(name: str | None, day: int) -> str:
    """Return the name of the coefficient of a day, counted from a holiday or from any."""
    return (name or "holidays") + (f"[{day:+d}]" if day else "")
