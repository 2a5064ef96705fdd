"""Labels that are not what their owner meant: misparsed dates, and mistyped years.

`_panel.py` calls `find_misreading` when it first sees a series, and warns of what that finds.
The patterns are listed under "Misread dates" in docs/data.md; dates coded as integers are
recognised in `_date_codes.py`. Gaps alone are no evidence. A wrong parse is named if undoing
it closes most of the gaps, or restores the order of time. A year is taken for mistyped if it puts
a first or last label out of place. All thresholds here are chosen by judgement.

`days` is always an array of `datetime64[D]`.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sktime_uc._arguments import enumerate_some
from sktime_uc.timeline._date_codes import find_date_code, is_year

# Fewer labels than this fit any pattern by chance, and are not judged.
_MIN_LABELS = 6
# Timestamps below this many nanoseconds, in the first three hours of 1970, were integers.
_MAX_MISREAD_NANOSECONDS = 10**13
# Fewer absent steps than this are no sign of a misreading, whatever would close them.
_MIN_ABSENT_STEPS = 12


class Misreading(NamedTuple):
    """What seems wrong with some labels, and what to do."""

    text: str  # continues the sentence "The labels of y ..."
    conversion: str = ""  # code that mends the labels, which stand in it as {0}


class _DateParts(NamedTuple):
    """The parts of some dates, as they are written: months and days count from 1."""

    year: np.ndarray
    month: np.ndarray
    day: np.ndarray


def find_misreading(labels: pd.Index, given: pd.Index, complete: bool = False) -> Misreading | None:
    """Return the first misreading that explains some distinct increasing labels, if any does.

    `given` are the labels of one series in the user's order, which can show a swap of day and
    month. `complete` saves work where the labels are known to have no gaps.
    """
    if len(labels) < _MIN_LABELS:
        return None
    if not isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        numbers = labels.to_numpy(np.int64)
        coded = _coded_dates(numbers, source="{0}")
        if coded or complete:
            return coded
        return _outlying_years(numbers)
    if labels.dtype == "M8[ns]" and (
        0 < labels.asi8[0] <= labels.asi8[-1] < _MAX_MISREAD_NANOSECONDS
    ):
        return _integers_as_nanoseconds(labels.asi8)

    in_order = given.is_monotonic_increasing or given.is_monotonic_decreasing
    if in_order and complete:
        return None
    days = _drop_repeats(_days(labels))
    if len(days) < _MIN_LABELS:
        return None
    return (
        _day_and_month_swapped(days, None if in_order else _days(given))
        or _year_as_day(days)
        or _wrong_century(days, isinstance(labels, pd.DatetimeIndex))
        or _outlying_labels(days, year_length=365)
        or _date_in_wrong_year(days)
    )


def count_absent_steps(days: np.ndarray) -> int:
    """Count the steps that are absent between the first and the last of some days.

    A step is the greatest common divisor of the gaps: in months if no month has two of the
    days, in working days if the days are of that kind, and otherwise in days.
    """
    days = np.unique(days)
    if len(days) < 2:
        return 0
    gaps: np.ndarray = np.diff(days.astype("M8[M]").astype(np.int64))
    if not gaps.all():
        gaps = np.diff(days.astype(np.int64))
        if gaps.min() == 1 and np.is_busday(days).all():
            gaps = np.busday_count(days[:-1], days[1:])
    return int(gaps.sum() // np.gcd.reduce(gaps) - len(gaps))


def _day_and_month_swapped(days: np.ndarray, unsorted: np.ndarray | None) -> Misreading | None:
    """Recognise 01/02/2015 read as 2 January.

    `unsorted` are the days in the user's order, or None if that is the order of time.
    """
    # Over whole years of days, a swap leaves the same dates, and only the order shows it.
    restores_order = unsorted is not None and _swap_restores_order(unsorted)
    if not restores_order and not _closes_gaps(days, _swap_day_and_month(days)):
        return None
    return Misreading(
        "seem misread, with day and month swapped: they are regular only if swapped back. "
        "Parse the text again with its format, such as pd.to_datetime(text, format='%d/%m/%Y'), "
        "or '%m/%d/%Y' if the month comes first"
    )


def _swap_restores_order(unsorted: np.ndarray) -> bool:
    """Tell whether swapping day and month makes some days increase, or decrease, throughout."""
    days = _drop_repeats(unsorted)
    if len(days) < _MIN_LABELS:
        return False
    moves = np.diff(_swap_day_and_month(days).astype(np.int64))
    return bool((moves > 0).all() or (moves < 0).all())


def _year_as_day(days: np.ndarray) -> Misreading | None:
    """Recognise 'Jan-15' read as 15 January."""
    year, month, day = _split_dates(days)
    # A parser takes 'Jan-99' for a year, and 'Jan-01' for a day of a year that it makes up.
    # That made-up year is then the commonest.
    distinct_years, counts = np.unique(year, return_counts=True)
    is_made_up = year == distinct_years[counts.argmax()]
    mended = _join_dates(
        np.where(is_made_up, 2000 + day, year), month, np.where(is_made_up, 1, day)
    )
    repeats_a_month = counts.max() > len(set(month))
    if not repeats_a_month or not _closes_gaps(days, mended):
        return None
    return Misreading(
        f"seem misread, as when 'Jan-{day[is_made_up][0]:02}' is taken for a day of January in "
        f"the year {year[is_made_up][0]}: they are regular only if the day is the year. Parse the "
        "text again with its format, such as pd.to_datetime(text, format='%b-%y')"
    )


def _wrong_century(days: np.ndarray, are_timestamps: bool) -> Misreading | None:
    """Recognise 01/68 read as 2068, which puts the earliest dates after the widest gap."""
    year, month, day = _split_dates(days)
    is_late = np.arange(len(days)) > np.diff(days).argmax()
    mended = _join_dates(np.where(is_late, year - 100, year), month, day)
    # One date alone is as likely mistyped.
    if is_late.sum() < 2 or year[-1] - year[0] > 100 or not _closes_gaps(days, mended):
        return None
    pivot = year[is_late][0]
    conversion = f"{{0}}.where({{0}}.year < {pivot}, {{0}} - pd.DateOffset(years=100))"
    return Misreading(
        f"seem misread, with two-digit years in the wrong century: those from {pivot} on fit "
        "just before the others if they are 100 years earlier. Write the years in full",
        conversion if are_timestamps else "",
    )


def _outlying_years(numbers: np.ndarray) -> Misreading | None:
    """Recognise a mistyped year among integers that, but for two at each end, are years."""
    if is_year(numbers[2]) and is_year(numbers[-3]):
        return _outlying_labels(numbers, year_length=1)
    return None


def _outlying_labels(labels: np.ndarray, year_length: int) -> Misreading | None:
    """Recognise the first or last few labels as mistyped, if they lie far from all others.

    `year_length` is in the unit of the labels: 365 for days, and 1 for years.
    """
    gaps = np.diff(labels).astype(np.int64)
    n_end_gaps = max(2, len(labels) // 100)
    inner_gaps = gaps[n_end_gaps:-n_end_gaps]
    usual_gap = np.median(inner_gaps)
    # A gap of up to a year may be a seasonal closure. Yearly statistics are allowed more steps,
    # since they often begin with a census or two, long before the regular values.
    allowed_steps = 11 if usual_gap < year_length else 25
    widest_allowed = max(year_length, 5 * inner_gaps.max(), allowed_steps * usual_gap)
    wide = np.flatnonzero(gaps > widest_allowed)
    if not len(wide):
        return None
    # The sound labels lie between the last wide gap at the start and the first at the end.
    start = wide[wide < n_end_gaps].max(initial=-1) + 1
    stop = wide[wide >= n_end_gaps].min(initial=len(gaps)) + 1
    return _mistyped_year(labels, start, stop)


def _date_in_wrong_year(days: np.ndarray) -> Misreading | None:
    """Recognise a first or last date that, in another year, fills the only gap in the rest."""
    n_days = len(days)
    # The position of the suspect date, and the bounds of the slice that holds the rest.
    for suspect, start, stop in ((0, 1, n_days), (-1, 0, n_days - 1)):
        rest = days[start:stop]
        if count_absent_steps(rest) == 1 and count_absent_steps(days) > 3:
            parts = _split_dates(days[[suspect]])
            years = np.unique(_split_dates(rest).year)
            candidates = _join_dates(years, parts.month, parts.day)
            if any(count_absent_steps(np.append(rest, date)) == 0 for date in candidates):
                return _mistyped_year(days, start, stop)
    return None


def _mistyped_year(labels: np.ndarray, start: int, stop: int) -> Misreading:
    """Return the misreading that blames the labels outside `labels[start:stop]`."""
    return Misreading(
        f"run from {labels[start]} to {labels[stop - 1]}, except for "
        f"{enumerate_some([*labels[:start], *labels[stop:]])}. Is a year mistyped? The gap "
        "counts as missing values, and forecasts start after the last label. Correct that "
        "label or drop its row; if it is right, give the gap rows of NaN"
    )


def _integers_as_nanoseconds(numbers: np.ndarray) -> Misreading | None:
    """Recognise years or coded dates that `pd.to_datetime` has taken for nanoseconds."""
    source = "{0}.astype('int64')"
    if is_year(numbers[0]) and is_year(numbers[-1]):
        conversion = f"pd.to_datetime({source}, format='%Y')"
        return Misreading("look like years, misread as nanoseconds. Make dates of them", conversion)
    return _coded_dates(numbers, source, ", misread as nanoseconds")


def _coded_dates(numbers: np.ndarray, source: str, remark: str = "") -> Misreading | None:
    """Recognise dates coded as integers. `source` is code that gives those from the labels."""
    code = find_date_code(numbers, source)
    if code is None:
        return None
    return Misreading(
        f"look like dates coded as {code.name}, such as {numbers[0]}{remark}. As they stand, they "
        "have false gaps and no seasons. Make dates of them",
        code.conversion,
    )


def _closes_gaps(days: np.ndarray, mended: np.ndarray) -> bool:
    """Tell whether mending closes three quarters of many gaps, and leaves the dates dense."""
    before = count_absent_steps(days)
    after = count_absent_steps(mended)
    return before >= _MIN_ABSENT_STEPS and 4 * after <= before and after <= 2 * len(days)


def _swap_day_and_month(days: np.ndarray) -> np.ndarray:
    """Swap day and month in the dates whose day could be a month."""
    year, month, day = _split_dates(days)
    return np.where(day <= 12, _join_dates(year, month=day, day=month), days)


def _split_dates(days: np.ndarray) -> _DateParts:
    months = days.astype("M8[M]")
    years_since_1970, month = np.divmod(months.astype(np.int64), 12)
    return _DateParts(years_since_1970 + 1970, month + 1, (days - months).astype(np.int64) + 1)


def _join_dates(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Return the days with these parts. A day past the end of its month runs into the next."""
    months = (12 * (year - 1970) + month - 1).astype("M8[M]")
    return np.asarray(months.astype("M8[D]") + day - 1)


def _days(labels: pd.Index) -> np.ndarray:
    """Return the local day of each timestamp, or the first day of each period."""
    if isinstance(labels, pd.PeriodIndex):
        return labels.asfreq("D", "start").asi8.astype("M8[D]")
    return labels.tz_localize(None).to_numpy().astype("M8[D]")


def _drop_repeats(days: np.ndarray) -> np.ndarray:
    """Drop the repeats of a day that follow it at once."""
    return days[np.append(True, days[1:] != days[:-1])]
