"""The days off of a country or market, as the `holidays` package gives them.

A *code* names a calendar of that package, such as "US", or "DE-BY" with a subdivision. Days are
numpy's `datetime64[D]`.

A regression needs each holiday to have one name in all years, and the package's names vary in
three ways, which this file undoes:

- A *day in lieu* is a day off that makes up for a holiday on a weekend. Most have their holiday's
  name with a remark, as in "Christmas Day (observed)". Some have a name that tells no holiday.
- The date of a lunar holiday that is not announced yet has a remark such as "(estimated)".
- A *substituted* day is a day off that is worked on a weekend instead, and its name has that date.
"""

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
DaysByName = dict[str, np.ndarray]

# The one name that all substituted days get.
_SUBSTITUTED = "Day off (substituted)"
# The usual remarks at the end of a name, in English.
_USUAL_REMARK = re.compile(r" \((observed|estimated|observed, estimated)\)$")
# The attributes in which a calendar words its remarks, each a template such as "%s (observed)".
_REMARK_ATTRIBUTES = (
    "observed_estimated_label",
    "observed_label",
    "observed_label_before",
    "estimated_label",
)
# A holiday that is moved lands no further than this from its date. Chosen by judgement.
_FURTHEST_MOVE = np.timedelta64(7, "D")
_ONE_DAY = datetime.timedelta(days=1)
# Days of the week, as `date.weekday` counts them.
_THURSDAY = 3
_FRIDAY = 4
_SATURDAY = 5
# The filters of warnings belong to the whole process, so only one thread may change them.
_WARNING_FILTERS_LOCK = threading.Lock()


class DayInLieu(NamedTuple):
    """A day off for a holiday that fell on a weekend, under a name that does not say which."""

    day: np.datetime64
    name: str  # such as Japan's "Substitute Holiday"
    holiday: str  # the one that it makes up for


class Listing(NamedTuple):
    """The holidays of some years. It is cached, so its dicts must not be changed."""

    # By name, with all remarks taken off. So a day in lieu is under its holiday, if its own name
    # contains the holiday's.
    named: DaysByName
    # By name, with only "(observed)" and "(estimated)" taken off. A day in lieu that is worded
    # otherwise keeps its own name.
    as_worded: DaysByName
    lacking: frozenset[int]  # the years for which no holidays are known, or only some
    unnamed_in_lieu: tuple[DayInLieu, ...]  # the days in lieu that `named` has under other names

    def merged(self, apart: Container[str | None]) -> DaysByName:
        """Return `named` with every day in lieu under its holiday, except for the names `apart`."""
        merged = dict(self.named)
        for lieu in self.unnamed_in_lieu:
            if lieu.name not in apart:
                merged[lieu.holiday] = np.union1d(merged[lieu.holiday], [lieu.day])
                merged[lieu.name] = np.setdiff1d(merged[lieu.name], [lieu.day])
        return {name: days for name, days in merged.items() if len(days)}


@lru_cache(maxsize=256)
def listing(code: str, years: range, in_lieu: bool = True) -> Listing:
    """Return the holidays of some years.

    Without `in_lieu` there are no days in lieu, and each holiday has its date before any move.
    """
    calendar = _open_calendar(code, in_lieu)
    incomplete_years = set()
    for year in years:
        is_complete = _add_year(calendar, year)
        if not is_complete:
            incomplete_years.add(year)
    empty_years = set(years) - {date.year for date in calendar}

    entries = [(name, date) for date in sorted(calendar) for name in calendar.get_list(date)]
    named = _group_by_name(entries, _remark_remover(calendar))
    unnamed_in_lieu: tuple[DayInLieu, ...] = ()
    if in_lieu:
        statutory = listing(code, years, in_lieu=False).named
        unnamed_in_lieu = tuple(_unnamed_days_in_lieu(named, statutory))
    return Listing(
        named=named,
        as_worded=_group_by_name(entries, _without_usual_remark),
        lacking=frozenset(empty_years | incomplete_years),
        unnamed_in_lieu=unnamed_in_lieu,
    )


@lru_cache(maxsize=256)
def once_each(code: str, years: range) -> DaysByName:
    """Return each holiday once: on its own date, or on the day to which it was moved from there."""
    observed = listing(code, years).named
    statutory = listing(code, years, in_lieu=False).named
    result = {}
    for name, due_days in statutory.items():
        days_off = observed.get(name, due_days[:0])
        in_place = np.intersect1d(days_off, due_days)
        result[name] = np.union1d(in_place, _moved_days(due_days, days_off))
    return result


def weekends(code: str, years: range) -> np.ndarray:
    """Return the days that five-day weeks leave free, each week by the custom of its time."""
    first_monday = np.busday_offset(f"{years[0]}-01-01", 0, roll="forward", weekmask="Mon")
    last_monday = np.busday_offset(f"{years[-1]}-12-31", 0, roll="backward", weekmask="Mon")
    weeks = np.arange(first_monday, last_monday).reshape(-1, 7)
    is_free = np.isin(weeks, _legal_rest_days(code, years))

    # Where the law gives one day of rest, banks take two: Thursday with Friday, or else both
    # Saturday and Sunday.
    rests_only_on_friday = is_free[:, _FRIDAY] & (is_free.sum(axis=1) == 1)
    is_free[rests_only_on_friday, _THURSDAY] = True
    works_monday_to_friday = ~is_free[:, :_SATURDAY].any(axis=1)
    is_free[works_monday_to_friday, _SATURDAY:] = True
    return weeks[is_free]


def not_covered(code: str, years: Iterable[int]) -> str:
    """Return the start of a warning that the holidays of some years are unknown."""
    years = sorted(years)
    first = years[0]
    last = years[-1]
    when = f"in {first}" if first == last else f"from {first} to {last}"
    return f"The holidays package has no calendar of {code!r} {when}, or only part of one"


def _moved_days(due_days: np.ndarray, days_off: np.ndarray) -> np.ndarray:
    """Return the days to which one holiday was moved.

    `due_days` are its dates before any move. A day off counts as moved only if a due day near it
    is no day off, so a day in lieu that is given besides the holiday does not.
    """
    candidates = list(np.setdiff1d(days_off, due_days))
    moved = []
    for vacated in np.setdiff1d(due_days, days_off):
        near = [day for day in candidates if abs(day - vacated) <= _FURTHEST_MOVE]
        if near:
            moved.append(near[0])
            candidates.remove(near[0])
    return np.array(moved, "datetime64[D]")


def _legal_rest_days(code: str, years: range) -> np.ndarray:
    """Return the days that the calendar counts as weekend."""
    calendar = _open_calendar(code, in_lieu=True)
    # Older versions of the `holidays` package have only the private name.
    is_weekend = getattr(calendar, "is_weekend", None) or calendar._is_weekend
    rest_days = []
    for year in years:
        _add_year(calendar, year)  # those versions know the weekend of the year added last
        dates = np.arange(f"{year}", f"{year + 1}", dtype="datetime64[D]").tolist()
        rest_days += [date for date in dates if is_weekend(date)]
    return np.array(rest_days, "datetime64[D]")


def _unnamed_days_in_lieu(observed: DaysByName, statutory: DaysByName) -> Iterator[DayInLieu]:
    """Find the days in lieu whose names do not tell their holiday.

    `observed` are all days off, and `statutory` the holidays before any is made up for. A
    day in lieu has a name that is in `observed` alone, and ends an unbroken stretch of days
    off that includes a holiday on a weekend.
    """
    holiday_on = {day: name for name, days in statutory.items() for day in days.tolist()}
    days_off = {day for days in observed.values() for day in days.tolist()}
    for name, days in observed.items():
        if name in statutory or name == _SUBSTITUTED:
            continue
        for day in days:
            earlier = day.item() - _ONE_DAY
            while earlier in days_off or _is_saturday_or_sunday(earlier):
                if _is_saturday_or_sunday(earlier) and holiday_on.get(earlier) in observed:
                    yield DayInLieu(day, name, holiday_on[earlier])
                    break
                earlier -= _ONE_DAY


def _is_saturday_or_sunday(date: datetime.date) -> bool:
    return date.weekday() >= _SATURDAY


def _open_calendar(code: str, in_lieu: bool) -> Any:
    """Return the package's calendar, which is a dict of names by date that has no years yet."""
    package = require("holidays", extra="holidays")
    country, _, subdivision = code.partition("-")
    try:
        default = package.country_holidays(country, subdivision or None)
    except NotImplementedError as error:
        subdivisions = package.list_supported_countries().get(country)
        advice = "Give an ISO code"
        if subdivisions:
            advice = f"Its subdivisions are {enumerate_some(subdivisions, most=60)}"
        raise ValueError(f"The holidays package does not know {code!r}. {advice}.") from error
    # Left open, the language would follow the locale, and saved names would not match.
    language = "en_US" if "en_US" in default.supported_languages else default.default_language
    return package.country_holidays(
        country, subdivision or None, observed=in_lieu, language=language
    )


def _add_year(calendar: Any, year: int) -> bool:
    """Have the calendar work out a year, and tell whether it knows all of that year's holidays.

    The package warns when some are not "available". Years beyond the data are read too, so that
    warning is kept from the user.
    """
    with _WARNING_FILTERS_LOCK, warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", ".*holidays.* available")
        calendar.get(datetime.date(year, 1, 1))  # any look-up fills in its year
    is_complete = True
    for warning in caught:
        if " available " in str(warning.message):
            is_complete = False
        else:  # the record is the whole process's, and may hold another thread's warning
            warnings.warn_explicit(
                warning.message, warning.category, warning.filename, warning.lineno
            )
    return is_complete


def _without_usual_remark(name: str) -> str:
    return _USUAL_REMARK.sub("", name)


def _remark_remover(calendar: Any) -> Callable[[str], str]:
    """Return a function that takes all of a calendar's remarks off a name, in its language."""
    remark_patterns = _template_patterns(calendar, _REMARK_ATTRIBUTES)
    substituted_patterns = _template_patterns(calendar, ["substituted_label"])

    @cache
    def without_remarks(name: str) -> str:
        if any(re.fullmatch(pattern, name) for pattern in substituted_patterns):
            return _SUBSTITUTED
        for pattern in remark_patterns:
            match = re.fullmatch(pattern, name)
            if match:
                name = match[1]
        return _without_usual_remark(name)

    return without_remarks


def _template_patterns(calendar: Any, attributes: Iterable[str]) -> list[str]:
    """Return a regular expression for each of these templates that the calendar has.

    Its group matches what stands for the template's "%s".
    """
    patterns = []
    for attribute in attributes:
        template = calendar.tr(getattr(calendar, attribute, None) or "%s")  # `tr` translates
        if template != "%s":
            patterns.append(re.escape(template).replace("%s", "(.+)"))
    return patterns


def _group_by_name(
    entries: list[tuple[str, datetime.date]], rename: Callable[[str], str]
) -> DaysByName:
    dates_by_name = defaultdict(list)
    for name, date in entries:
        dates_by_name[rename(name)].append(date)
    return {
        name: np.unique(np.array(dates, "datetime64[D]")) for name, dates in dates_by_name.items()
    }
