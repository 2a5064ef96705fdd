"""Errors about labels, each with code that cures it for the data at hand."""

import contextlib
import warnings
from typing import Any

import numpy as np
import pandas as pd

from sktime_uc._arguments import enumerate_some
from sktime_uc.timeline._misreadings import Misreading, absent_steps

_SAMPLE = 2_000
# Arguments of pd.to_datetime. Left to itself, it misreads the formats that come first.
_READINGS: tuple[dict[str, Any], ...] = (
    *({"format": layout} for layout in ("%b-%y", "%b %y", "%y-%b", "%m/%y", "%m-%y")),
    *(
        {"format": layout}
        for layout in ("%m/%d/%y", "%d/%m/%y", "%d.%m.%y", "%YM%m", "%b %Y", "%B %Y")
    ),
    {},
    {"dayfirst": True},
    {"utc": True},
)
# Frequencies, each with the shortest usual gap, in days, that suggests it.
_RULES = (("YS", 300), ("QS", 75), ("MS", 20), ("W", 5), ("D", 0.75))


def misread(found: Misreading, index: pd.Index, what: str) -> str:
    """Word a misreading."""
    cure = f": {_relabel(index, what, found.conversion)}" if found.conversion else ""
    return f"The labels of {what} {found.text}{cure}."


def blank_labels(index: pd.Index, what: str) -> ValueError:
    """Return the error for rows with no label."""
    known = "to_frame().notna().all(axis=1).to_numpy()" if index.nlevels > 1 else "notna()"
    return ValueError(
        f"{what} has rows with no label. If they are empty, drop them with "
        f"{what}[{what}.index.{known}]; if they hold values, correct their labels."
    )


def repeated_labels(labels: pd.Index, index: pd.Index, what: str) -> ValueError:
    """Return the error for `labels` that the index has more than once."""
    levels = list(range(index.nlevels)) if index.nlevels > 1 else 0
    cures = [
        f"If the rows are parts of a total, add them with {what}.groupby(level={levels}).sum().",
        f"If later rows correct earlier ones, use {what}[~{what}.index.duplicated(keep='last')].",
    ]
    times = labels.get_level_values(-1)
    if 5 * len(labels) >= len(index):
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


def uneven_dates(cause: str, dates: pd.Index, index: pd.Index, what: str) -> ValueError:
    """Return the error for the `dates` of a series, from which no frequency can be read."""
    if len(dates) < 2:
        cure = _relabel(index, what, "{0}.to_period('M')")
        return ValueError(f"{cause} State it, for example for months with {cure}.")
    step = (dates[1:] - dates[:-1]).median()
    outer = "".join(f"{what}.index.get_level_values({k}), " for k in range(index.nlevels - 1))
    if rule := next((rule for rule, days in _RULES if step >= pd.Timedelta(days=days)), None):
        key = f"pd.Grouper(level=-1, freq='{rule}')"
    else:
        unit = next((u for u in ("h", "min", "s") if step >= 0.9 * pd.Timedelta(1, u)), "ms")
        count = max(round(step / pd.Timedelta(1, unit)), 1)
        key = f"{what}.index.get_level_values(-1).round('{count}{unit}')"
    cure = f"{what}.groupby([{outer}{key}])" if outer or not rule else f"{what}.resample('{rule}')"
    return ValueError(
        f"{cause} Put them on equal steps, for example with {cure}.mean(), or .sum() for amounts."
    )


def wrong_labels(times: pd.Index, index: pd.Index, what: str) -> TypeError:
    """Return the error for times that are neither dates, periods nor integers."""
    outer = index.levels[:-1] if isinstance(index, pd.MultiIndex) else []
    dated = [
        k for k, level in enumerate(outer) if isinstance(level, pd.DatetimeIndex | pd.PeriodIndex)
    ]
    conversion, note = _conversion(times[:_SAMPLE].append(times[_SAMPLE:][-5:]))
    if conversion:
        cure = f"Convert it with {_relabel(index, what, conversion)}.{note}"
    elif dated:
        cure = f"Time must be its last level: {what}.swaplevel({dated[0]}, -1)."
    else:
        cure = "Convert it with pd.to_datetime and the format of your dates"
        cure += "." if len(outer) else f", or number the rows: {what}.reset_index(drop=True)."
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
    text = pd.Index(column.dropna()[:_SAMPLE].astype(str))
    shaped = text.str.contains(r"\d[-/.]\w+[-/.]\d|\d{4}[-/ QM]+\d|[a-z]{3}[- ]\d\d")
    return bool(len(text) and shaped.all() and _conversion(text)[0])


def _relabel(index: pd.Index, what: str, conversion: str) -> str:
    if index.nlevels == 1:
        return f"{what}.index = {conversion.format(f'{what}.index')}"
    # set_levels would stumble over labels that no row has any more.
    times = conversion.format(f"{what}.index.get_level_values(-1)")
    outer = ", ".join(f"{what}.index.get_level_values({k})" for k in range(index.nlevels - 1))
    return f"{what}.index = [{outer}, {times}]"


def _conversion(times: pd.Index) -> tuple[str, str]:
    """Return code that converts the labels, which stand in it as {0}, and a remark."""
    if pd.api.types.is_float_dtype(times.dtype):
        return _float_conversion(times.to_numpy(float)), ""
    if isinstance(times.dtype, pd.ArrowDtype) and times.dtype.kind == "M":
        return "pd.DatetimeIndex({0})", ""
    if isinstance(times, pd.TimedeltaIndex):
        return "pd.Timestamp('2000-01-03') + {0}", " The date is arbitrary."
    text = times.astype(str)
    if text.str.fullmatch(r"-?\d+").all():
        return "{0}.astype(int)", ""
    if text.str.fullmatch(r"\d{4}[- ]?Q[1-4]").all():
        return "pd.PeriodIndex({0}.str.replace(' ', ''), freq='Q')", ""
    if text.str.fullmatch(r"\d{4}-W\d\d").all():
        return "pd.to_datetime({0} + '-1', format='%G-W%V-%u')", ""
    return _date_conversion(text.unique())


def _float_conversion(numbers: np.ndarray) -> str:
    if (numbers == numbers.round()).all():
        return "{0}.astype(int)"
    for parts, freq in ((4, "Q"), (12, "M")):  # years with a fraction, as R writes them
        if numbers.min() > 1_000 and np.allclose(
            numbers * parts, (numbers * parts).round(), 0, 0.07
        ):
            ordinals = f"np.rint(({{0}} - 1970) * {parts}).astype(int)"
            return f"pd.PeriodIndex.from_ordinals({ordinals}, freq='{freq}')"
    if numbers.min() > 1_000 and set((numbers % 1 * 100).round(6)) <= set(range(1, 13)):
        return "pd.to_datetime(np.rint({0} * 100).astype(int), format='%Y%m')"
    return ""


def _date_conversion(text: pd.Index) -> tuple[str, str]:
    """Find the reading that makes dates of most labels, and then leaves the fewest gaps."""
    readings = []
    for arguments in _READINGS:
        with warnings.catch_warnings(), contextlib.suppress(ValueError, TypeError, OverflowError):
            warnings.simplefilter("ignore")
            dates = pd.to_datetime(text, errors="coerce", **arguments)
            if isinstance(dates, pd.DatetimeIndex) and dates.notna().mean() > 0.5:
                days = dates.dropna().tz_localize(None).to_numpy().astype("M8[D]")
                score = dates.isna().sum(), absent_steps(days)
                code = "".join(f", {name}={value!r}" for name, value in arguments.items())
                readings.append((score, f"pd.to_datetime({{0}}{code})", dates))
    if not readings:
        return "", ""
    score, code, dates = min(readings, key=lambda reading: reading[0])
    if dates.hasnans:
        others = enumerate_some(map(repr, text[dates.isna()]))
        return code, f" First correct or drop the rows that are no such dates: {others}."
    if "utc" in code:
        return code, " Then give it the local time zone with tz_convert."
    rivals = [c for s, c, d in readings if s == score and d.tz is None and not d.equals(dates)]
    if rivals and not text[0][:4].isdigit():
        return (
            code,
            f" That reads {text[-1]!r} as {dates[-1]:%d %B %Y}; if wrong, state the format.",
        )
    return code, ""
