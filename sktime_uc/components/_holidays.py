"""Named holidays, from the `holidays` package or from the user's dates."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from sktime_uc._arguments import as_list, check_option, enumerate_some, require
from sktime_uc.components._calendar import Calendar, Term, window_days
from sktime_uc.engine._system import Floats
from sktime_uc.timeline._spans import Spans, as_days

# A day off in lieu, or a lunar date not yet announced, is the same holiday.
_REMARK = re.compile(r" \((observed|estimated|observed, estimated)\)$")
# `names` is checked against these years besides those of the sample.
_USUAL_YEARS = range(2000, 2031)


class Holidays(Calendar):
    """An effect for each holiday, and for each day of a window around it.

    The regressor counts such days in each time step. A holiday that the sample does
    not show has no coefficient, and no effect on forecasts.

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
        # A holiday comes before any window, and so is kept where two always coincide.
        return [
            (f"{name or 'holidays'}[{day:+d}]" if day else name or "holidays", name, day)
            for day in sorted(window_days(self.window), key=abs)
            for name in names
        ]

    def _values(self, term: Term, spans: Spans) -> Floats:
        _, name, day = term
        # In a longer step, a day off in lieu would count the holiday twice.
        known = self._all(spans.years, in_lieu=bool(spans.lengths.max() <= 1))
        names = self._chosen(known) if name is None else [name]
        days = np.concatenate([np.zeros(0, "M8[D]"), *(known[n] for n in names if n in known)])
        return spans.holding(np.unique(days) + day)

    def _chosen(self, known: Mapping[str, np.ndarray]) -> list[str]:
        return list(known) if self.names is None else as_list(self.names)

    def _all(self, years: range, in_lieu: bool = True) -> dict[str, np.ndarray]:
        known = dict(_national(self.country, years, in_lieu)) if self.country is not None else {}
        if self.dates is not None:
            own = self.dates if isinstance(self.dates, Mapping) else {"holiday": self.dates}
            for name, dates in own.items():
                days = as_days(dates, f"The holiday {name!r}")
                known[str(name)] = np.union1d(known.get(str(name), days), days)
        return known


@lru_cache(maxsize=256)
def _national(code: str, years: range, in_lieu: bool) -> dict[str, np.ndarray]:
    package = require("holidays", "holidays")
    country, _, subdivision = code.partition("-")
    try:
        blank = package.country_holidays(country, subdivision or None)
    except NotImplementedError as error:
        parts = package.list_supported_countries().get(country)
        cure = f"Its subdivisions are {enumerate_some(parts, 60)}" if parts else "Give an ISO code"
        raise ValueError(f"The holidays package does not know {code!r}. {cure}.") from error
    # Left open, the language would follow the locale, and saved names would not match.
    language = "en_US" if "en_US" in blank.supported_languages else blank.default_language
    calendar = package.country_holidays(
        country, subdivision or None, years, observed=in_lieu, language=language
    )
    dates = defaultdict(list)
    for date in sorted(calendar):
        for name in calendar.get_list(date):
            dates[_REMARK.sub("", name)].append(date)
    return {name: np.array(days, "M8[D]") for name, days in dates.items()}
