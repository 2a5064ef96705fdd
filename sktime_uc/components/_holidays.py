"""Named holidays, from the `holidays` package or from the user's dates.

There is a regressor for each holiday and each day of the window around it. It counts such days
within the *span* of a time step, the days that the step covers. A `Term` defines one regressor;
`_calendar.py` says how the sample chooses among them.

A *day in lieu* is a day off that makes up for a holiday on a weekend. In daily data it counts as
that holiday. In longer steps it is left out, since the holiday would count twice.

A country's calendar, read by `timeline/_national.py`, covers only some years. In the others no
holidays are known, which gets one warning when the sample or a forecast reaches them.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sktime_uc._arguments import as_list, check_option
from sktime_uc._warnings import warn
from sktime_uc.components._calendar import Calendar, Term, window_days
from sktime_uc.components.base._builder import Rows
from sktime_uc.engine._system import Floats
from sktime_uc.timeline._national import DaysByName, listing, not_covered, once_each
from sktime_uc.timeline._spans import Spans, as_days

# A name belongs to a country if it occurs in these years, even if the sample does not show it.
_USUAL_YEARS = range(2000, 2031)
_NO_DAYS = np.zeros(0, "datetime64[D]")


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

    # Whether the sample's uncovered years have been warned of. A fit has its own copy of the
    # component, which all its series share, so a panel warns once.
    _warned = False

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

    def _possible_terms(self, spans: Spans) -> list[Term]:
        self._check_arguments()
        names = self._checked_names(spans.years)
        holidays = [None] if self.pooled else names  # None stands for all of them together

        uncovered_years = self._uncovered_years(spans)
        if uncovered_years and not self._warned:
            self._warned = True
            self._warn_of(uncovered_years)
        outruns_calendar = self._runs_out(spans)

        # Of two regressors that always coincide the first is kept, so the nearest days come first.
        offsets = sorted(window_days(self.window), key=abs)
        return [
            Term(day_label(name, day), holiday=name, day=day, outruns_calendar=outruns_calendar)
            for day in offsets
            for name in holidays
        ]

    def _read(self, term: Term, rows: Rows) -> Floats:
        """Return a term's regressor at some steps, and warn if they pass the calendar's end."""
        spans = self._spans(rows)
        # If the sample itself passed the end, the fit has warned. The first term warns for all.
        if term == self._terms[0] and not term.outruns_calendar and self._runs_out(spans):
            self._warn_of(self._uncovered_years(spans))
        return self._values(term, spans)

    def _values(self, term: Term, spans: Spans) -> Floats:
        """Count in each span the days that lie `term.day` days after the term's holiday."""
        is_daily_or_finer = bool(spans.lengths.max(initial=0) <= 1)
        days_by_name = self._days_by_name(
            spans.years, in_lieu=is_daily_or_finer, as_worded=not term.merges_days_in_lieu
        )
        names = self._names_to_use(days_by_name) if term.holiday is None else [term.holiday]
        days_of_each = [days_by_name[name] for name in names if name in days_by_name]
        days = np.unique(np.concatenate([_NO_DAYS, *days_of_each]))
        return spans.holding(days + term.day)

    def _check_arguments(self) -> None:
        check_option("pooled", self.pooled, (True, False))
        if self.country is None and self.dates is None:
            raise ValueError("Holidays needs a country, such as 'US', or your own dates.")
        if self.country is not None and not isinstance(self.country, str):
            raise ValueError(
                f"country must be a code such as 'US', not {self.country!r}. Pass your "
                "own holidays as dates=."
            )

    def _checked_names(self, years: range) -> list[str]:
        """Return the holidays to use in these years, refusing a name that no usual year has."""
        known = self._days_by_name(years)
        absent = [name for name in as_list(self.names) if name not in known]
        if absent:
            known = known | self._days_by_name(_USUAL_YEARS)
            for name in absent:
                check_option("holiday", name, known)
        return self._names_to_use(known)

    def _names_to_use(self, known: DaysByName) -> list[str]:
        return list(known) if self.names is None else as_list(self.names)

    def _days_by_name(
        self, years: range, in_lieu: bool = True, as_worded: bool = False
    ) -> DaysByName:
        """Return the country's holidays in these years, together with the user's.

        `in_lieu` includes the days in lieu. They count as their holidays, unless `as_worded`
        keeps them under the names that the country's calendar gives them.
        """
        days_by_name = self._national_days(years, in_lieu, as_worded)
        for name, days in self._user_days().items():
            days_by_name[name] = np.union1d(days_by_name.get(name, days), days)
        return days_by_name

    def _national_days(self, years: range, in_lieu: bool, as_worded: bool) -> DaysByName:
        """Return the country's part of `_days_by_name`, in a new dict."""
        if self.country is None:
            return {}
        listed = listing(self.country, years, in_lieu)
        if as_worded:
            return dict(listed.as_worded)
        # `names` may also pick a day in lieu by its own wording.
        asked = as_list(self.names)
        by_wording = {name: days for name, days in listed.as_worded.items() if name in asked}
        if not in_lieu:
            return by_wording | once_each(self.country, years)
        # A day in lieu joins its holiday, unless its own name was asked for or has a coefficient.
        with_coefficient = {*asked, *(term.holiday for term in self._terms)}
        return by_wording | listed.merged(apart=with_coefficient)

    def _user_days(self) -> DaysByName:
        if self.dates is None:
            return {}
        by_name = self.dates if isinstance(self.dates, Mapping) else {"holiday": self.dates}
        return {
            str(name): as_days(dates, f"The holiday {name!r}") for name, dates in by_name.items()
        }

    def _uncovered_years(self, spans: Spans) -> list[int]:
        """Return the years of these steps that neither the country's days nor the user's cover."""
        if self.country is None:
            return []
        # The main years are those in which the steps have their middle.
        lacking = listing(self.country, spans.years).lacking & spans.main_years
        if not lacking:
            return []
        national = listing(self.country, _USUAL_YEARS).named
        covered_by_user: set[int] = set()
        for name, days in self._user_days().items():
            # Other events of the user's, such as a sale, do not stand in for the holidays.
            if self.pooled or name in national:
                covered_by_user.update(day.year for day in days.tolist())
        return sorted(lacking - covered_by_user)

    def _runs_out(self, spans: Spans) -> bool:
        """Tell whether the holidays of the last year of these steps are unknown."""
        uncovered_years = self._uncovered_years(spans)
        return bool(uncovered_years) and uncovered_years[-1] == max(spans.main_years)

    def _warn_of(self, uncovered_years: list[int]) -> None:
        warn(
            f"{not_covered(str(self.country), uncovered_years)}, so holidays there count as "
            "ordinary days. Add them in dates=, under the names they have in other years, or "
            "leave those years out.",
            UserWarning,
        )


def day_label(name: str | None, day: int) -> str:
    """Return the name of the coefficient of a day that is counted from a holiday, or from any.

    Examples are "Christmas Day", "Christmas Day[-1]" and "holidays[+2]".
    """
    holiday = name or "holidays"
    return holiday if day == 0 else f"{holiday}[{day:+d}]"
