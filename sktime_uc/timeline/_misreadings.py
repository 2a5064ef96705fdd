"""Labels that are not what their owner meant: misparsed dates, and dates coded as integers.

Gaps alone are no evidence. A misreading is named if undoing it closes most of them.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sktime_uc._arguments import enumerate_some

_FEWEST = 6  # labels; fewer fit any pattern by chance
_SAMPLE = 2_000
_YEARS = range(1600, 2101)
# The code, its format, and the weekday that makes a date of a week.
_CODES = (
    ("YYYYMM", "%Y%m", ""),
    ("YYYYWW", "%G%V%u", "1"),
    ("YYYYWW", "%Y%W%w", "1"),
    ("YYYYMMDD", "%Y%m%d", ""),
    ("YYYYDDD", "%Y%j", ""),
    ("YYYYMMDDHH", "%Y%m%d%H", ""),
    ("YYYYMMDDHHMM", "%Y%m%d%H%M", ""),
    ("YYMM", "%y%m", ""),
    ("YYMMDD", "%y%m%d", ""),
    ("MMYYYY", "%m%Y", ""),
    ("DDMMYYYY", "%d%m%Y", ""),
    ("MMDDYYYY", "%m%d%Y", ""),
)


class Misreading(NamedTuple):
    """What seems wrong, and what to do."""

    text: str
    conversion: str = ""  # code that mends the labels, which stand in it as {0}


def misreading(labels: pd.Index, given: pd.Index, complete: bool = False) -> Misreading | None:
    """Judge distinct increasing labels; `given` are those of one series in the user's order.

    `complete` saves work where the labels are known to have no gaps.
    """
    if len(labels) < _FEWEST:
        return None
    if not isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        numbers = labels.to_numpy(np.int64)
        return _coded(numbers, "{0}") or (None if complete else _stray_year(numbers))
    if labels.dtype == "M8[ns]" and 0 < labels.asi8[0] <= labels.asi8[-1] < 10**13:
        return _nanoseconds(labels.asi8)
    in_order = given.is_monotonic_increasing or given.is_monotonic_decreasing
    if (in_order and complete) or len(days := _distinct(_days(labels))) < _FEWEST:
        return None
    return (
        _swapped(days, None if in_order else _days(given))
        or _year_as_day(days)
        or _wrapped(days, isinstance(labels, pd.DatetimeIndex))
        or _strays(days, 365)
        or _displaced(days)
    )


def absent_steps(days: np.ndarray) -> int:
    """Count the months, working days or days that are absent between the first and the last."""
    days = np.unique(days)
    if len(days) < 2:
        return 0
    gaps: np.ndarray = np.diff(days.astype("M8[M]").astype(np.int64))
    if not gaps.all():
        gaps = np.diff(days.astype(np.int64))
        if gaps.min() == 1 and np.is_busday(days).all():
            gaps = np.busday_count(days[:-1], days[1:])
    return int(gaps.sum() // np.gcd.reduce(gaps) - len(gaps))


def _swapped(days: np.ndarray, unsorted: np.ndarray | None) -> Misreading | None:
    # Over whole years of days, a swap leaves the same dates, and only the order shows it.
    ordered = False
    if unsorted is not None and len(unsorted := _distinct(unsorted)) >= _FEWEST:
        moves = np.sign(np.diff(_swap(unsorted).astype(np.int64)))
        ordered = abs(moves.sum()) == len(moves)
    if not ordered and not _closes_gaps(days, _swap(days)):
        return None
    return Misreading(
        "seem misread, with day and month swapped: they are regular only if swapped back. "
        "Parse the text again with its format, such as pd.to_datetime(text, format='%d/%m/%Y'), "
        "or '%m/%d/%Y' if the month comes first"
    )


def _year_as_day(days: np.ndarray) -> Misreading | None:
    years, months, day = _fields(days)
    # A parser takes 'Jan-99' for a year, and 'Jan-01' for a day of a year that it makes up.
    distinct, counts = np.unique(years, return_counts=True)
    made_up = years == distinct[counts.argmax()]
    mended = _dates(np.where(made_up, 2000 + day, years), months, np.where(made_up, 1, day))
    if counts.max() <= len(set(months)) or not _closes_gaps(days, mended):
        return None
    return Misreading(
        f"seem misread, as when 'Jan-{day[made_up][0]:02}' is taken for a day of January in "
        f"the year {years[made_up][0]}: they are regular only if the day is the year. Parse the "
        "text again with its format, such as pd.to_datetime(text, format='%b-%y')"
    )


def _wrapped(days: np.ndarray, is_stamped: bool) -> Misreading | None:
    years, months, day = _fields(days)
    late = np.arange(len(days)) > np.diff(days).argmax()
    mended, pivot = _dates(years - 100 * late, months, day), years[late][0]
    # One date alone is as likely mistyped.
    if late.sum() < 2 or years[-1] - years[0] > 100 or not _closes_gaps(days, mended):
        return None
    return Misreading(
        f"seem misread, with two-digit years in the wrong century: those from {pivot} on fit "
        "just before the others if they are 100 years earlier. Write the years in full",
        f"{{0}}.where({{0}}.year < {pivot}, {{0}} - pd.DateOffset(years=100))" * is_stamped,
    )


def _stray_year(numbers: np.ndarray) -> Misreading | None:
    if int(numbers[2]) in _YEARS and int(numbers[-3]) in _YEARS:
        return _strays(numbers, 1)
    return None


def _strays(labels: np.ndarray, year: int) -> Misreading | None:
    """Find the first or last few labels, if they lie far from all others."""
    gaps, few = np.diff(labels).astype(np.int64), max(2, len(labels) // 100)
    inner = gaps[few:-few]
    usual = np.median(inner)
    # No closed season lasts a year, but yearly statistics often begin with a census or two.
    steps = 11 if usual < year else 25
    wide = np.flatnonzero(gaps > max(year, 5 * inner.max(), steps * usual))
    if not len(wide):
        return None
    start, stop = wide[wide < few].max(initial=-1) + 1, wide[wide >= few].min(initial=len(gaps)) + 1
    return _mistyped(labels, start, stop)


def _displaced(days: np.ndarray) -> Misreading | None:
    """Find a first or last date that, in another year, is the only one absent from the rest."""
    for start, stop, end in ((1, len(days), 0), (0, len(days) - 1, -1)):
        rest, (_, month, day) = days[start:stop], _fields(days[[end]])
        if absent_steps(rest) == 1 and absent_steps(days) > 3:
            others = _dates(np.unique(_fields(rest)[0]), month, day)
            if any(not absent_steps(np.append(rest, other)) for other in others):
                return _mistyped(days, start, stop)
    return None


def _mistyped(labels: np.ndarray, start: int, stop: int) -> Misreading:
    return Misreading(
        f"run from {labels[start]} to {labels[stop - 1]}, except for "
        f"{enumerate_some([*labels[:start], *labels[stop:]])}. Is a year mistyped? The gap "
        "counts as missing values, and forecasts start after the last label. Correct that "
        "label or drop its row; if it is right, give the gap rows of NaN"
    )


def _nanoseconds(numbers: np.ndarray) -> Misreading | None:
    """Judge what pd.to_datetime makes of integers."""
    source = "{0}.astype('int64')"
    if int(numbers[0]) in _YEARS and int(numbers[-1]) in _YEARS:
        cure = f"pd.to_datetime({source}, format='%Y')"
        return Misreading("look like years, misread as nanoseconds. Make dates of them", cure)
    return _coded(numbers, source, ", misread as nanoseconds")


def _coded(numbers: np.ndarray, source: str, remark: str = "") -> Misreading | None:
    if numbers[0] < 1_000 or (found := _code_of(numbers[:_SAMPLE], source)) is None:
        return None
    return Misreading(
        f"look like dates coded as {found[0]}, such as {numbers[0]}{remark}. As they stand, they "
        "have false gaps and no seasons. Make dates of them",
        found[1],
    )


def _code_of(numbers: np.ndarray, source: str) -> tuple[str, str] | None:
    """Return the code that all the numbers follow, and how to convert them."""
    first, gaps = int(numbers[0]), np.diff(numbers)
    for base in (10, 100):
        years, quarters = np.divmod(numbers, base)
        dated = years[0] < years[-1] and all(int(year) in _YEARS for year in years[[0, -1]])
        if dated and set(quarters) == {1, 2, 3, 4}:
            text = f"({source} // {base}).astype(str) + 'Q' + ({source} % {base}).astype(str)"
            return "year and quarter", f"pd.PeriodIndex({text}, freq='Q')"
    for code, layout, weekday in _CODES:
        # A count can pass for the rarer codes, unless it jumps where a month or a year ends.
        sure = gaps.max() >= 69 or code in ("YYYYMM", "YYYYWW", "YYYYMMDD")
        # A day or a month in front loses its zero.
        width = len(code) if code[0] in "DM" else 0
        digits, year = str(first).zfill(width), code.find("YYYY")
        if sure and len(digits) == len(code) and (year < 0 or int(digits[year:][:4]) in _YEARS):
            text = pd.Index(numbers).astype(str).str.zfill(width) + weekday
            if pd.to_datetime(text, format=layout, errors="coerce").notna().all():
                source += ".astype(str)" + f".str.zfill({width})" * bool(width)
                source += f" + '{weekday}'" * bool(weekday)
                return code, f"pd.to_datetime({source}, format='{layout}')"
    for name, unit, scale in (("seconds", "s", 1), ("milliseconds", "ms", 1_000)):
        if 10**8 < first // scale < 4 * 10**9 and not (gaps % (10 * scale)).any():
            return f"{name} since 1970", f"pd.to_datetime({source}, unit='{unit}')"
    if 20_000 < first < 60_000 and 30 <= np.median(gaps) <= 31 and {30, 31} <= set(gaps):
        return "a spreadsheet's days", f"pd.to_datetime({source}, unit='D', origin='1899-12-30')"
    return None


def _closes_gaps(days: np.ndarray, mended: np.ndarray) -> bool:
    before, after = absent_steps(days), absent_steps(mended)
    return before >= 12 and 4 * after <= before and after <= 2 * len(days)


def _swap(days: np.ndarray) -> np.ndarray:
    years, months, day = _fields(days)
    return np.where(day <= 12, _dates(years, day, months), days)


def _fields(days: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    months = days.astype("M8[M]")
    years, month = np.divmod(months.astype(np.int64), 12)
    return years + 1970, month + 1, (days - months).astype(np.int64) + 1


def _dates(years: np.ndarray, months: np.ndarray, days: np.ndarray) -> np.ndarray:
    return np.asarray((12 * (years - 1970) + months - 1).astype("M8[M]").astype("M8[D]") + days - 1)


def _days(labels: pd.Index) -> np.ndarray:
    if isinstance(labels, pd.PeriodIndex):
        return labels.asfreq("D", "start").asi8.astype("M8[D]")
    return labels.tz_localize(None).to_numpy().astype("M8[D]")


def _distinct(days: np.ndarray) -> np.ndarray:
    """Drop the repeats of a day that follow it at once."""
    return days[np.append(True, days[1:] != days[:-1])]
