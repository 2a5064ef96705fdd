"""The values of the user's y and X as plain arrays, or an error that names the cure.

Numbers of any dtype become floats, with NaN where missing. In X, text is categories. Text is
never converted to numbers or dates. Instead the error gives code that would convert it, written
for the separators and signs that the values have; see "Columns" in docs/data.md.
"""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from pandas.api import types

from sktime_uc._arguments import enumerate_some
from sktime_uc.engine._system import Floats
from sktime_uc.timeline._advice import holds_dates

# What pandas' `infer_dtype` calls the columns of objects that convert to floats.
_NUMERIC_OBJECTS = {"integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"}
# The typographic minus, which Python does not parse.
_MINUS = "\N{MINUS SIGN}"
# The kinds of space that may stand in or around a number.
_SPACE = " \t\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}"
# A number as text, with any separators, sign, currency or per cent.
_NUMBER_AS_TEXT = (
    rf"[-+({_MINUS}$€£¥₹{_SPACE}]*[\d.,'{_SPACE}]*\d([eE][-+]?\d+)?[-)%$€£¥₹{_SPACE}]*"
)
# Digits with a decimal point, and perhaps with commas between groups, as in 1,234.5.
_WITH_POINT = r"(\d*|[1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?"
# Digits with a decimal comma, and perhaps with points between groups, as in 1.234,5.
_WITH_COMMA = r"(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?"


def target_values(y: pd.Series | pd.DataFrame) -> Floats:
    """Return a copy of y as floats, shaped (rows, columns)."""
    if isinstance(y, pd.Series):
        return _target_column(y, y)[:, None]
    _check_names(y, "y")
    return np.column_stack([_target_column(y[name], y) for name in y])


def regressor_columns(X: pd.Series | pd.DataFrame) -> dict[Hashable, np.ndarray]:
    """Return copies of the columns of X: floats, or objects for categories."""
    frame = X.to_frame() if isinstance(X, pd.Series) else X
    _check_names(frame, "X")
    columns = {}
    for name, column in frame.items():
        cells = _as_floats(column)
        if cells is None:
            _check_categories(column, f"X[{name!r}]" if frame is X else "X")
            cells = column.astype(object).to_numpy(object, copy=True, na_value=None)
        columns[name] = cells
    return columns


def _check_names(frame: pd.DataFrame, what: str) -> None:
    """Refuse a frame in which several columns have the same name."""
    if not frame.columns.is_unique:
        repeated = enumerate_some(map(repr, frame.columns[frame.columns.duplicated()]))
        raise ValueError(f"{what} has several columns named {repeated}. Rename them.")


def _target_column(column: pd.Series, y: pd.Series | pd.DataFrame) -> Floats:
    """Return a column of y, or y itself if it is a series, as floats; or raise a TypeError."""
    numbers = _as_floats(column)
    if numbers is not None:
        return numbers

    what = "y" if column is y else f"Column {column.name!r} of y"
    index_cure = None if column is y else _index_cure(y)
    if index_cure:
        raise TypeError(f"{what} holds labels, not numbers. Move them to the index: {index_cure}.")
    if column.dropna().astype(str).str.fullmatch(_NUMBER_AS_TEXT).any():
        cure = _number_cure(column, "y" if column is y else f"y[{column.name!r}]")
    elif column is not y:
        cure = (
            f"Drop it or, if it names series, make a panel: y.set_index([{column.name!r}, time])."
        )
    else:
        cure = "Remove any units from them, and convert them with pd.to_numeric."
    raise TypeError(
        f"{what} holds text or categorical values, such as {column.dropna().iloc[0]!r}, not "
        f"numbers. {cure}"
    )


def _index_cure(frame: pd.DataFrame) -> str | None:
    """Return code that moves the dates, and the names of series in long format, to the index.

    Return None if no column seems to hold either.
    """
    date_column = [name for name in frame if holds_dates(frame[name])][:1]  # one or none
    times = frame[date_column[0]] if date_column else frame.index.to_series()
    id_columns = [] if times.is_unique else _id_columns(frame.drop(columns=date_column), times)
    if date_column:
        return f"y.set_index({[*id_columns, *date_column]})"
    if not id_columns:
        return None
    # The appended levels must come before time.
    n_levels = frame.index.nlevels + len(id_columns)
    order = np.roll(np.arange(n_levels), len(id_columns)).tolist()
    return f"y.set_index({id_columns}, append=True).reorder_levels({order})"


def _id_columns(frame: pd.DataFrame, times: pd.Series) -> list[Hashable]:
    """Return the columns that seem to name the series, in a table with repeated times.

    They are the first few of text, and then of integers, that tell rows of equal time apart.
    """
    text_columns = [name for name in frame if _as_floats(frame[name]) is None]
    integer_columns = [name for name in frame if types.is_integer_dtype(frame[name].dtype)]
    candidates = text_columns + integer_columns
    # One column at least must be left for the values.
    max_count = min(len(candidates), frame.shape[1] - 1)
    for count in range(1, max_count + 1):
        keys = [frame[name] for name in candidates[:count]]
        if pd.MultiIndex.from_arrays([*keys, times]).is_unique:
            return candidates[:count]
    return []


def _number_cure(column: pd.Series, name: str) -> str:
    """Return advice on converting numbers as text, by the signs and separators that they have.

    `name` is the code that gives the column.
    """
    text = column.dropna().astype(str)
    is_number = text.str.fullmatch(_NUMBER_AS_TEXT)
    numbers = text[is_number]
    other_text = text[~is_number].unique()
    digits = numbers.str.replace(r"[^\d.,]", "", regex=True)
    has_decimal_point = digits.str.fullmatch(_WITH_POINT).all()
    if not has_decimal_point and not digits.str.fullmatch(_WITH_COMMA).all():
        return "Its decimal and thousands separators are mixed. Write all its numbers alike."

    decimal_mark = "." if has_decimal_point else ","
    to_strip = set("".join(numbers)) - set(f"0123456789eE+-({_MINUS}{decimal_mark}")
    code = f"{name}.astype(str)"
    if to_strip:
        pattern = "[" + "".join(sorted(to_strip)) + "]"
        code += f".str.replace({pattern!r}, '', regex=True)"
    if not has_decimal_point:
        code += ".str.replace(',', '.')"
    # A negative number may have brackets, a typographic minus, or its minus at the end.
    if numbers.str.contains(f"[({_MINUS}]|-\\W*$").any():
        code += rf".str.replace('^[({_MINUS}]|^(.*)-$', r'-\1', regex=True)"

    coerce = ", errors='coerce'" if len(other_text) or column.hasnans else ""
    cure = f"Convert it with pd.to_numeric({code}{coerce})"
    if len(other_text):
        cure += f", which takes {enumerate_some(map(repr, other_text))} for missing"
    if not has_decimal_point:
        return f"{cure}; or read the file with decimal=',', and thousands='.' if it has those."
    if "," in to_strip:
        return f"{cure}. That takes commas for thousands; if they are not, read with decimal=','."
    return f"{cure}."


def _as_floats(column: pd.Series) -> Floats | None:
    """Return a copy of a column as floats, or None if it holds anything but real numbers."""
    dtype = column.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "fiub":  # floats, integers or booleans
        return column.to_numpy().astype(np.float64)
    if column.isna().all():
        return np.full(len(column), np.nan)
    if _holds_real_numbers(column):
        return column.to_numpy(np.float64, na_value=np.nan, copy=True)
    return None


def _holds_real_numbers(column: pd.Series) -> bool:
    """Tell whether a column of nullable values, Arrow values or objects holds real numbers."""
    dtype = column.dtype
    if types.is_numeric_dtype(dtype) and not types.is_complex_dtype(dtype):
        return True
    if isinstance(dtype, pd.CategoricalDtype):
        return False
    return types.infer_dtype(column, skipna=True) in _NUMERIC_OBJECTS


def _check_categories(column: pd.Series, name: str) -> None:
    """Refuse numbers and dates in disguise, which would become one dummy each.

    `name` is the code that gives the column, such as "X['price']".
    """
    if isinstance(column.dtype, pd.CategoricalDtype):
        return
    what = f"Column {column.name!r} of X"
    text = column.dropna().astype(str)
    if text.str.fullmatch(_NUMBER_AS_TEXT).mean() > 0.5:
        raise TypeError(
            f"{what} holds numbers as text, such as {text.iloc[0]!r}. {_number_cure(column, name)} "
            "If they are categories, say so with .astype('category')."
        )
    if types.infer_dtype(column, skipna=True) != "string":
        raise TypeError(
            f"{what} holds neither numbers nor categories, but values such as "
            f"{column.dropna().iloc[0]!r}. Drop it, or use .astype('category')."
        )
