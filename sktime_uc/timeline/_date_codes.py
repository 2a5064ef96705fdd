"""Dates coded as integers, such as 201501, for `_misreadings.py`.

Every integer is a time step, so such labels have false gaps, as from 201512 to 201601, and
suggest no seasonal period. A code is named only if all the labels follow it in a way that
an ordinary count of rows would not. All thresholds here are chosen by judgement.

`numbers` are always distinct and increasing. `source` is Python code that gives them, in
which the user's labels stand as {0}.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

# The number of labels, from the first, that are examined.
_SAMPLE_SIZE = 2_000
# No code has fewer than four digits.
_SMALLEST_CODE = 1_000
# The integers that are taken for years.
_YEARS = range(1600, 2101)
# A gap at least this wide is taken for the end of a month or a year in a code of digits.
# From 0131 to 0201 is 70.
_MIN_JUMP = 69
# The codes that are so common that they are named even without such a jump.
_COMMON_CODES = ("YYYYMM", "YYYYWW", "YYYYMMDD")
# The remainders, modulo 7, of Saturdays and Sundays among a spreadsheet's days, since its
# day 0 is Saturday 30 December 1899.
_SPREADSHEET_WEEKEND = (0, 1)
# Fewer absent weekends than this could be chance gaps in a count of rows.
_MIN_WEEKENDS = 2


class DateCode(NamedTuple):
    """A way of writing dates as integers."""

    name: str  # for the message, such as "YYYYMM"
    conversion: str  # code that makes dates of the labels, which stand in it as {0}


class _DigitLayout(NamedTuple):
    """A code that writes the parts of a date side by side."""

    name: str  # with a letter for each digit
    format: str  # for pd.to_datetime
    weekday: str = ""  # the digit that is appended to make a date of a week


# The layouts in the order in which they are tried.
_LAYOUTS = (
    _DigitLayout("YYYYMM", "%Y%m"),
    _DigitLayout("YYYYWW", "%G%V%u", weekday="1"),
    _DigitLayout("YYYYWW", "%Y%W%w", weekday="1"),
    _DigitLayout("YYYYMMDD", "%Y%m%d"),
    _DigitLayout("YYYYDDD", "%Y%j"),
    _DigitLayout("YYYYMMDDHH", "%Y%m%d%H"),
    _DigitLayout("YYYYMMDDHHMM", "%Y%m%d%H%M"),
    _DigitLayout("YYMM", "%y%m"),
    _DigitLayout("YYMMDD", "%y%m%d"),
    _DigitLayout("MMYYYY", "%m%Y"),
    _DigitLayout("DDMMYYYY", "%d%m%Y"),
    _DigitLayout("MMDDYYYY", "%m%d%Y"),
)


def is_year(number: int | np.integer) -> bool:
    """Tell whether an integer is plausible as a year."""
    return int(number) in _YEARS


def find_date_code(numbers: np.ndarray, source: str) -> DateCode | None:
    """Return the code that the numbers follow, if there is one."""
    if numbers[0] < _SMALLEST_CODE:
        return None
    sample = numbers[:_SAMPLE_SIZE]
    return (
        _year_and_quarter(sample, source)
        or _digits_of_dates(sample, source)
        or _unix_times(sample, source)
        or _spreadsheet_days(sample, source)
    )


def _year_and_quarter(numbers: np.ndarray, source: str) -> DateCode | None:
    """Recognise 20151 or 201501 as a first quarter, given all four quarters and two years."""
    for base in (10, 100):
        years, quarters = np.divmod(numbers, base)
        spans_years = years[0] < years[-1] and is_year(years[0]) and is_year(years[-1])
        if spans_years and set(quarters) == {1, 2, 3, 4}:
            text = f"({source} // {base}).astype(str) + 'Q' + ({source} % {base}).astype(str)"
            return DateCode("year and quarter", f"pd.PeriodIndex({text}, freq='Q')")
    return None


def _digits_of_dates(numbers: np.ndarray, source: str) -> DateCode | None:
    """Recognise the first of `_LAYOUTS` under which all the numbers are valid dates."""
    # A count can pass for the rarer codes, unless it jumps where a month or a year ends.
    has_jump = np.diff(numbers).max() >= _MIN_JUMP
    for layout in _LAYOUTS:
        if not has_jump and layout.name not in _COMMON_CODES:
            continue
        # A day or a month in front loses its zero.
        width = len(layout.name) if layout.name[0] in "DM" else 0
        if not _has_shape_of(layout, str(numbers[0]).zfill(width)):
            continue
        text = pd.Index(numbers).astype(str).str.zfill(width) + layout.weekday
        if pd.to_datetime(text, format=layout.format, errors="coerce").notna().all():
            to_text = f"{source}.astype(str)"
            if width:
                to_text += f".str.zfill({width})"
            if layout.weekday:
                to_text += f" + '{layout.weekday}'"
            return DateCode(layout.name, f"pd.to_datetime({to_text}, format='{layout.format}')")
    return None


def _has_shape_of(layout: _DigitLayout, digits: str) -> bool:
    """Tell whether digits are as many as a layout has, with a year where it has one in full."""
    if len(digits) != len(layout.name):
        return False
    year_at = layout.name.find("YYYY")
    return year_at < 0 or is_year(int(digits[year_at : year_at + 4]))


def _unix_times(numbers: np.ndarray, source: str) -> DateCode | None:
    """Recognise times from 1973 to 2096 that are whole multiples of ten seconds apart."""
    for name, unit, per_second in (("seconds", "s", 1), ("milliseconds", "ms", 1_000)):
        is_in_range = 10**8 < int(numbers[0]) // per_second < 4 * 10**9
        if is_in_range and not (np.diff(numbers) % (10 * per_second)).any():
            return DateCode(f"{name} since 1970", f"pd.to_datetime({source}, unit='{unit}')")
    return None


def _spreadsheet_days(numbers: np.ndarray, source: str) -> DateCode | None:
    """Recognise months or working days as a spreadsheet's serial numbers, from 1954 to 2064.

    Serial numbers of all days look like any count of rows, and have no false gaps.
    """
    if 20_000 < numbers[0] < 60_000 and (_are_months(numbers) or _are_working_days(numbers)):
        conversion = f"pd.to_datetime({source}, unit='D', origin='1899-12-30')"
        return DateCode("a spreadsheet's days", conversion)
    return None


def _are_months(serials: np.ndarray) -> bool:
    """Tell whether serial numbers of days are a month apart, in months of both lengths."""
    gaps = np.diff(serials)
    return bool(30 <= np.median(gaps) <= 31) and {30, 31} <= set(gaps)


def _are_working_days(serials: np.ndarray) -> bool:
    """Tell whether serial numbers of days skip every weekend, and few other days."""
    if np.isin(serials % 7, _SPREADSHEET_WEEKEND).any():
        return False
    first = int(serials[0])
    last = int(serials[-1])
    n_weekends = last // 7 - first // 7
    n_holidays = (last - first + 1) - len(serials) - 2 * n_weekends
    # Each absent working day makes chance a likelier cause, and takes one more weekend to offset.
    return n_weekends - n_holidays >= _MIN_WEEKENDS
