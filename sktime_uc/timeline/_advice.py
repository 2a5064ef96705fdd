"""Errors about labels, each with code that cures it for the data at hand.

`_panel.py` raises them. Nothing here converts the user's labels: a guess at their format goes
only into the message. A *conversion* is Python code in which the labels stand as {0}, and
`index` is always the user's whole index, whose last level is time in a panel. `what` is the name
by which messages and their code call the data, such as "y".
"""

import contextlib
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_uc._arguments import enumerate_some
from sktime_uc.timeline._misreadings import Misreading, count_absent_steps

# The number of labels, from the first, on which a format is tried. Chosen by judgement.
_SAMPLE_SIZE = 2_000
# Formats of dates that pd.to_datetime misreads if it is left to itself.
_FORMATS = (
    "%b-%y",
    "%b %y",
    "%y-%b",
    "%m/%y",
    "%m-%y",
    "%m/%d/%y",
    "%d/%m/%y",
    "%d.%m.%y",
    "%YM%m",
    "%b %Y",
    "%B %Y",
)
# The arguments of pd.to_datetime that are tried. Of equally good ones the first is advised.
_PARSER_ARGUMENTS: tuple[dict[str, Any], ...] = (
    *({"format": layout} for layout in _FORMATS),
    {},
    {"dayfirst": True},
    {"utc": True},
)
# Frequencies, each with the shortest usual gap, in days, that suggests it. Chosen by judgement.
_FREQUENCIES = (("YS", 300), ("QS", 75), ("MS", 20), ("W", 5), ("D", 0.75))
# Text that may be a date, as 31/01/2015, 2015Q1 or Jan-15 may.
_DATE_SHAPE = r"\d[-/.]\w+[-/.]\d|\d{4}[-/ QM]+\d|[a-z]{3}[- ]\d\d"
# How far, in quarters or months, a fractional year may be from a whole one of them. Rounding
# the year to two decimals moves it by up to 0.06 months.
_ROUNDING_TOLERANCE = 0.07


class _Conversion(NamedTuple):
    """Advice on how to convert labels."""

    code: str  # empty if no way is known
    remark: str = ""  # sentences to follow the code, with a space in front


class _Parse(NamedTuple):
    """What one set of arguments to pd.to_datetime makes of some text."""

    faults: tuple[int, int]  # the numbers of labels not parsed, and of dates absent between them
    code: str  # the conversion
    dates: pd.DatetimeIndex  # NaT where not parsed


def describe_misreading(found: Misreading, index: pd.Index, what: str) -> str:
    """Return the message about a misreading, with the code that mends it if there is any."""
    cure = f": {_relabelling_code(index, what, found.conversion)}" if found.conversion else ""
    return f"The labels of {what} {found.text}{cure}."


def blank_labels_error(index: pd.Index, what: str) -> ValueError:
    """Return the error for rows with no label."""
    known = "to_frame().notna().all(axis=1).to_numpy()" if index.nlevels > 1 else "notna()"
    return ValueError(
        f"{what} has rows with no label. If they are empty, drop them with "
        f"{what}[{what}.index.{known}]; if they hold values, correct their labels."
    )


def repeated_labels_error(labels: pd.Index, index: pd.Index, what: str) -> ValueError:
    """Return the error for `labels` that the index has more than once."""
    levels = list(range(index.nlevels)) if index.nlevels > 1 else 0
    cures = [
        f"If the rows are parts of a total, add them with {what}.groupby(level={levels}).sum().",
        f"If later rows correct earlier ones, use {what}[~{what}.index.duplicated(keep='last')].",
    ]
    times = labels.get_level_values(-1)
    if 5 * len(labels) >= len(index):  # a fifth of the rows are too many for corrections
        cures.insert(
            0,
            "If they belong to several series, named in a column such as 'id', make a panel "
            f"with {what}.set_index('id', append=True).swaplevel().",
        )
    elif isinstance(times, pd.DatetimeIndex) and times.tz is None and times.hour.any():
        cures.insert(
            0,
            "If a clock change repeats them, give each series its time zone with "
            ".tz_localize(zone, ambiguous='infer').",
        )
    return ValueError(f"{what} has duplicate labels: {enumerate_some(labels)}. {' '.join(cures)}")


def uneven_dates_error(cause: str, dates: pd.Index, index: pd.Index, what: str) -> ValueError:
    """Return the error for the `dates` of a series, from which no frequency can be read.

    The message begins with the sentence `cause`.
    """
    if len(dates) < 2:
        cure = _relabelling_code(index, what, "{0}.to_period('M')")
        return ValueError(f"{cause} State it, for example for months with {cure}.")
    usual_gap = (dates[1:] - dates[:-1]).median()
    cure = _grouping_code(index, what, usual_gap)
    return ValueError(
        f"{cause} Put them on equal steps, for example with {cure}.mean(), or .sum() for amounts."
    )


def label_type_error(times: pd.Index, index: pd.Index, what: str) -> TypeError:
    """Return the error for `times` that are neither dates, periods nor integers."""
    outer_levels = index.levels[:-1] if isinstance(index, pd.MultiIndex) else []
    dated_levels = [
        position
        for position, level in enumerate(outer_levels)
        if isinstance(level, pd.DatetimeIndex | pd.PeriodIndex)
    ]
    # The last labels are examined too, since a table may end in a total or a footnote.
    sample = times[:_SAMPLE_SIZE].append(times[_SAMPLE_SIZE:][-5:])
    conversion = _find_conversion(sample)
    if conversion.code:
        code = _relabelling_code(index, what, conversion.code)
        cure = f"Convert it with {code}.{conversion.remark}"
    elif dated_levels:
        cure = f"Time must be its last level: {what}.swaplevel({dated_levels[0]}, -1)."
    else:
        cure = "Convert it with pd.to_datetime and the format of your dates"
        cure += (
            "." if len(outer_levels) else f", or number the rows: {what}.reset_index(drop=True)."
        )
    return TypeError(
        f"The index of {what} must hold dates, periods or integers, not {times.dtype} "
        f"such as {enumerate_some(map(repr, times[:1]))}. {cure}"
    )


def holds_dates(column: pd.Series) -> bool:
    """Tell whether a column holds dates or periods, be it as text."""
    if column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype):
        return True
    if pd.api.types.is_numeric_dtype(column.dtype):
        return False
    text = pd.Index(column.dropna()[:_SAMPLE_SIZE].astype(str))
    has_date_shape = text.str.contains(_DATE_SHAPE)
    return bool(len(text) and has_date_shape.all() and _find_conversion(text).code)


def _outer_levels_code(index: pd.Index, what: str) -> list[str]:
    """Return code for each level of the index but the last; none for a single series."""
    return [f"{what}.index.get_level_values({level})" for level in range(index.nlevels - 1)]


def _relabelling_code(index: pd.Index, what: str, conversion: str) -> str:
    """Return a statement that applies a conversion to the times of the user's index."""
    if index.nlevels == 1:
        return f"{what}.index = {conversion.format(f'{what}.index')}"
    # set_levels would stumble over labels that no row has any more.
    times = conversion.format(f"{what}.index.get_level_values(-1)")
    levels = ", ".join([*_outer_levels_code(index, what), times])
    return f"{what}.index = [{levels}]"


def _grouping_code(index: pd.Index, what: str, usual_gap: pd.Timedelta) -> str:
    """Return code that groups the rows into equal steps of about the usual gap."""
    frequencies = [freq for freq, days in _FREQUENCIES if usual_gap >= pd.Timedelta(days=days)]
    if frequencies and index.nlevels == 1:
        return f"{what}.resample('{frequencies[0]}')"
    if frequencies:
        time_key = f"pd.Grouper(level=-1, freq='{frequencies[0]}')"
    else:
        # A gap of a little less than an hour, a minute or a second still counts as a whole one.
        units = [unit for unit in ("h", "min", "s") if usual_gap >= 0.9 * pd.Timedelta(1, unit)]
        unit = units[0] if units else "ms"
        count = max(round(usual_gap / pd.Timedelta(1, unit)), 1)
        time_key = f"{what}.index.get_level_values(-1).round('{count}{unit}')"
    keys = ", ".join([*_outer_levels_code(index, what), time_key])
    return f"{what}.groupby([{keys}])"


def _find_conversion(times: pd.Index) -> _Conversion:
    """Return how to make dates, periods or integers of labels of any other type."""
    if pd.api.types.is_float_dtype(times.dtype):
        return _Conversion(_float_conversion(times.to_numpy(float)))
    if isinstance(times.dtype, pd.ArrowDtype) and times.dtype.kind == "M":
        return _Conversion("pd.DatetimeIndex({0})")
    if isinstance(times, pd.TimedeltaIndex):
        return _Conversion("pd.Timestamp('2000-01-03') + {0}", " The date is arbitrary.")
    text = times.astype(str)
    if text.str.fullmatch(r"-?\d+").all():
        return _Conversion("{0}.astype(int)")
    if text.str.fullmatch(r"\d{4}[- ]?Q[1-4]").all():
        return _Conversion("pd.PeriodIndex({0}.str.replace(' ', ''), freq='Q')")
    if text.str.fullmatch(r"\d{4}-W\d\d").all():
        return _Conversion("pd.to_datetime({0} + '-1', format='%G-W%V-%u')")
    return _date_conversion(text.unique())


def _float_conversion(numbers: np.ndarray) -> str:
    """Return the conversion of whole numbers, or of years with a fraction; else nothing."""
    if (numbers == numbers.round()).all():
        return "{0}.astype(int)"
    if not numbers.min() > 1_000:  # they are no years
        return ""
    # As R writes them, 2015.25 is the second quarter.
    for per_year, freq in ((4, "Q"), (12, "M")):
        periods = numbers * per_year
        if np.allclose(periods, periods.round(), rtol=0, atol=_ROUNDING_TOLERANCE):
            ordinals = f"np.rint(({{0}} - 1970) * {per_year}).astype(int)"
            return f"pd.PeriodIndex.from_ordinals({ordinals}, freq='{freq}')"
    # Otherwise 2015.04 may be April.
    hundredths = (numbers % 1 * 100).round(6)
    if set(hundredths) <= set(range(1, 13)):
        return "pd.to_datetime(np.rint({0} * 100).astype(int), format='%Y%m')"
    return ""


def _date_conversion(text: pd.Index) -> _Conversion:
    """Return the conversion that makes dates of most labels, and then leaves the fewest gaps."""
    attempts = [_try_parsing(text, arguments) for arguments in _PARSER_ARGUMENTS]
    parses = [parse for parse in attempts if parse is not None]
    if not parses:
        return _Conversion("")
    best = min(parses, key=lambda parse: parse.faults)
    if best.dates.hasnans:
        unparsed = enumerate_some(map(repr, text[best.dates.isna()]))
        remark = f" First correct or drop the rows that are no such dates: {unparsed}."
        return _Conversion(best.code, remark)
    if "utc" in best.code:
        return _Conversion(best.code, " Then give it the local time zone with tz_convert.")
    is_ambiguous = any(
        other.faults == best.faults
        and other.dates.tz is None
        and not other.dates.equals(best.dates)
        for other in parses
    )
    # Where the year comes first, nobody writes the day before the month.
    if is_ambiguous and not text[0][:4].isdigit():
        example = f"{text[-1]!r} as {best.dates[-1]:%d %B %Y}"
        return _Conversion(best.code, f" That reads {example}; if wrong, state the format.")
    return _Conversion(best.code)


def _try_parsing(text: pd.Index, arguments: dict[str, Any]) -> _Parse | None:
    """Parse text by pd.to_datetime with these arguments; None unless most of it gives dates."""
    with warnings.catch_warnings(), contextlib.suppress(ValueError, TypeError, OverflowError):
        warnings.simplefilter("ignore")
        dates = pd.to_datetime(text, errors="coerce", **arguments)
        if isinstance(dates, pd.DatetimeIndex) and dates.notna().mean() > 0.5:
            days = dates.dropna().tz_localize(None).to_numpy().astype("M8[D]")
            faults = (dates.isna().sum(), count_absent_steps(days))
            keywords = "".join(f", {name}={value!r}" for name, value in arguments.items())
            return _Parse(faults, f"pd.to_datetime({{0}}{keywords})", dates)
    return None
