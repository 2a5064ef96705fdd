"""The days off of a country or market, as the `holidays` package gives them."""

import datetime
import re
import threading
import warnings
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from sktime_uc._arguments import enumerate_some, require

# The sorted days of each holiday.
Named = dict[str, np.ndarray]

_SUBSTITUTED = "Day off (substituted)"
_REMARK = re.compile(r" \((observed|estimated|observed, estimated)\)$")
# The attributes in which a calendar words a day in lieu, or a lunar date not yet announced.
_LABELS = ("observed_estimated_label", "observed_label", "observed_label_before", "estimated_label")
_FURTHEST_MOVE = np.timedelta64(7, "D")
_ONE_DAY = datetime.timedelta(days=1)
_SATURDAY = 5  # as `date.weekday` counts
_FRIDAY = np.arange(7) == 4
_WARNING_FILTERS = threading.Lock()


class DayInLieu(NamedTuple):
    """A day off for a holiday that fell on a weekend, under a name that does not say which."""

    day: np.datetime64
    name: str  # such as Japan's "Substitute Holiday"
    holiday: str  # the one that it makes up for


class Listing(NamedTuple):
    """The holidays of some years."""

    named: Named  # a day in lieu has the name of its holiday, if its wording contains that
    as_worded: Named  # it has its own, unless that only adds "(observed)"
    lacking: frozenset[int]  # the years for which none are known, or only some
    unnamed_in_lieu: tuple[DayInLieu, ...]  # the other days in lieu

    def merged(self, apart: Container[str | None]) -> Named:
        """Return `named` with every day in lieu under its holiday, except for the names `apart`."""
        merged = dict(self.named)
        for day, name, holiday in self.unnamed_in_lieu:
            if name not in apart:
                merged[holiday] = np.union1d(merged[holiday], [day])
                merged[name] = np.setdiff1d(merged[name], [day])
        return {name: days for name, days in merged.items() if len(days)}


@lru_cache(maxsize=256)
def listing(code: str, years: range, in_lieu: bool = True) -> Listing:
    """Return the holidays; without `in_lieu`, on the dates that they have before any move."""
    calendar = _calendar(code, in_lieu)
    partial = {year for year in years if not _add_year(calendar, year)}
    entries = [(name, date) for date in sorted(calendar) for name in calendar.get_list(date)]
    named = _by_name(entries, _plain_name(calendar))
    unnamed = _unnamed_days_in_lieu(named, listing(code, years, False).named) if in_lieu else ()
    return Listing(
        named,
        _by_name(entries, lambda name: _REMARK.sub("", name)),
        frozenset(set(years) - {date.year for date in calendar} | partial),
        tuple(unnamed),
    )


@lru_cache(maxsize=256)
def once_each(code: str, years: range) -> Named:
    """Return each holiday once: on its own date, unless it was moved from there."""
    kept, result = listing(code, years).named, {}
    for name, due in listing(code, years, in_lieu=False).named.items():
        days = kept.get(name, due[:0])
        spare, moved = list(np.setdiff1d(days, due)), []
        for vacated in np.setdiff1d(due, days):
            if near := [day for day in spare if abs(day - vacated) <= _FURTHEST_MOVE]:
                moved.append(near[0])
                spare.remove(near[0])
        result[name] = np.union1d(np.intersect1d(days, due), np.array(moved, "M8[D]"))
    return result


def weekends(code: str, years: range) -> np.ndarray:
    """Return the days that five-day weeks leave free, each week by the custom of its time."""
    calendar, resting = _calendar(code, True), []
    # Older versions of the package have only the private name.
    is_weekend = getattr(calendar, "is_weekend", None) or calendar._is_weekend
    for year in years:
        _add_year(calendar, year)  # older versions know the weekend of the year added last
        dates = np.arange(f"{year}", f"{year + 1}", dtype="M8[D]").tolist()
        resting += [date for date in dates if is_weekend(date)]
    first = np.busday_offset(f"{years[0]}-01-01", 0, "forward", "Mon")
    last = np.busday_offset(f"{years[-1]}-12-31", 0, "backward", "Mon")
    weeks = np.arange(first, last).reshape(-1, 7)
    free = np.isin(weeks, np.array(resting, "M8[D]"))
    # Where the law gives one day of rest, banks take the day before it too.
    free[(free == _FRIDAY).all(axis=1), 3] = True
    free[~free[:, :5].any(axis=1), 5:] = True
    return weeks[free]


def not_covered(code: str, years: Iterable[int]) -> str:
    """Word the lack of holidays in some years."""
    first, last = min(years := list(years)), max(years)
    when = f"in {first}" if first == last else f"from {first} to {last}"
    return f"The holidays package has no calendar of {code!r} {when}, or only part of one"


def _unnamed_days_in_lieu(observed: Named, statutory: Named) -> Iterator[DayInLieu]:
    """Find the days in lieu whose names do not tell their holiday.

    `observed` are all days off, and `statutory` the holidays before any is made up for. A
    day in lieu has a name that only the first knows, and ends an unbroken stretch of days
    off that includes a holiday on a weekend.
    """
    holiday_on = {day: name for name, days in statutory.items() for day in days.tolist()}
    days_off = {day for days in observed.values() for day in days.tolist()}
    for name, days in observed.items():
        if name in statutory or name == _SUBSTITUTED:
            continue
        for day in days:
            earlier = day.item() - _ONE_DAY
            while earlier in days_off or earlier.weekday() >= _SATURDAY:
                if earlier.weekday() >= _SATURDAY and holiday_on.get(earlier) in observed:
                    yield DayInLieu(day, name, holiday_on[earlier])
                    break
                earlier -= _ONE_DAY


def _calendar(code: str, in_lieu: bool) -> Any:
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
    return package.country_holidays(
        country, subdivision or None, observed=in_lieu, language=language
    )


def _add_year(calendar: Any, year: int) -> bool:
    """Have the calendar work out a year, and tell whether it did so without complaint."""
    # Years are read beyond the data too, so the complaint is not for the user as it stands.
    with _WARNING_FILTERS, warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", ".*holidays.* available")
        calendar.get(datetime.date(year, 1, 1))
    others = [w for w in caught if " available " not in str(w.message)]
    for other in others:  # the record is the whole process's, and may hold another thread's
        warnings.warn_explicit(other.message, other.category, other.filename, other.lineno)
    return len(others) == len(caught)


def _plain_name(calendar: Any) -> Callable[[str], str]:
    """Return a function that takes the calendar's own remarks off a name."""

    def pattern(attribute: str) -> str:
        label = calendar.tr(getattr(calendar, attribute, None) or "%s")
        return "" if label == "%s" else re.escape(label).replace("%s", "(.+)")

    remarks, substituted = [pattern(label) for label in _LABELS], pattern("substituted_label")

    @cache
    def plain(name: str) -> str:
        # A bridge day, made up for on a weekend, is worded with the date of that.
        if re.fullmatch(substituted, name):
            return _SUBSTITUTED
        for remark in remarks:
            if match := re.fullmatch(remark, name):
                name = match[1]
        return _REMARK.sub("", name)

    return plain


def _by_name(entries: list[tuple[str, datetime.date]], rename: Callable[[str], str]) -> Named:
    dates = defaultdict(list)
    for name, date in entries:
        dates[rename(name)].append(date)
    return {name: np.unique(np.array(days, "M8[D]")) for name, days in dates.items()}
