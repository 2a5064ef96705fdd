"""The values of pandas objects as plain arrays, or an error that names the cure."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from pandas.api import types

from sktime_uc._arguments import enumerate_some
from sktime_uc.engine._system import Floats
from sktime_uc.timeline._advice import holds_dates

_NUMERIC_OBJECTS = {"integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"}
_MINUS, _SPACE = "\N{MINUS SIGN}", " \t\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}"
# With any separators, sign, currency or per cent.
_NUMBER_AS_TEXT = (
    rf"[-+({_MINUS}$€£¥₹{_SPACE}]*[\d.,'{_SPACE}]*\d([eE][-+]?\d+)?[-)%$€£¥₹{_SPACE}]*"
)
_WITH_POINT = r"(\d*|[1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?"
_WITH_COMMA = r"(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?"


def target_values(y: pd.Series | pd.DataFrame) -> Floats:
    """Return a copy of y as floats, shaped (rows, columns)."""
    if isinstance(y, pd.Series):
        return _target_column(y, y)[:, None]
    _check_names(y, "y")
    return np.column_stack([_target_column(y[c], y) for c in y])


def regressor_columns(X: pd.Series | pd.DataFrame) -> dict[Hashable, np.ndarray]:
    """Return copies of the columns of X: floats, or objects for categories."""
    frame = X.to_frame() if isinstance(X, pd.Series) else X
    _check_names(frame, "X")
    columns = {}
    for name, column in frame.items():
        numbers = _numbers(column)
        if numbers is None:
            _check_categories(column, f"X[{name!r}]" if frame is X else "X")
            numbers = column.astype(object).to_numpy(object, copy=True, na_value=None)
        columns[name] = numbers
    return columns


def _check_names(frame: pd.DataFrame, what: str) -> None:
    if not frame.columns.is_unique:
        repeated = enumerate_some(map(repr, frame.columns[frame.columns.duplicated()]))
        raise ValueError(f"{what} has several columns named {repeated}. Rename them.")


def _target_column(column: pd.Series, y: pd.Series | pd.DataFrame) -> Floats:
    what = "y" if column is y else f"Column {column.name!r} of y"
    if (numbers := _numbers(column)) is not None:
        return numbers
    if column is not y and (cure := _index_cure(y)):
        raise TypeError(f"{what} holds labels, not numbers. Move them to the index: {cure}.")
    cure = "Remove any units from them, and convert them with pd.to_numeric."
    if column.dropna().astype(str).str.fullmatch(_NUMBER_AS_TEXT).any():
        cure = _number_cure(column, "y" if column is y else f"y[{column.name!r}]")
    elif column is not y:
        cure = (
            f"Drop it or, if it names series, make a panel: y.set_index([{column.name!r}, time])."
        )
    raise TypeError(
        f"{what} holds text or categorical values, such as {column.dropna().iloc[0]!r}, not "
        f"numbers. {cure}"
    )


def _index_cure(frame: pd.DataFrame) -> str | None:
    """Return code that moves the dates, and the names of series in long format, to the index."""
    date = [name for name in frame if holds_dates(frame[name])][:1]
    times = frame[date[0]] if date else frame.index.to_series()
    names = [] if times.is_unique else _series_names(frame.drop(columns=date), times)
    if date:
        return f"y.set_index({[*names, *date]})"
    order = np.roll(np.arange(frame.index.nlevels + len(names)), len(names)).tolist()
    return f"y.set_index({names}, append=True).reorder_levels({order})" if names else None


def _series_names(frame: pd.DataFrame, times: pd.Series) -> list[Hashable]:
    """Return the first columns of text, or else of integers, that tell equal times apart."""
    text = [name for name in frame if _numbers(frame[name]) is None]
    keys = [*text, *(name for name in frame if types.is_integer_dtype(frame[name].dtype))]
    for count in range(1, min(len(keys), frame.shape[1] - 1) + 1):
        if pd.MultiIndex.from_arrays([*(frame[k] for k in keys[:count]), times]).is_unique:
            return keys[:count]
    return []


def _number_cure(column: pd.Series, name: str) -> str:
    """Say how to convert numbers as text, by the signs and separators that they have."""
    text = column.dropna().astype(str)
    is_number = text.str.fullmatch(_NUMBER_AS_TEXT)
    numbers, others = text[is_number], text[~is_number].unique()
    digits = numbers.str.replace(r"[^\d.,]", "", regex=True)
    points, commas = (digits.str.fullmatch(form).all() for form in (_WITH_POINT, _WITH_COMMA))
    if not points and not commas:
        return "Its decimal and thousands separators are mixed. Write all its numbers alike."
    signs = set("".join(numbers)) - set(f"0123456789eE+-({_MINUS}") - {"." if points else ","}
    code = f"{name}.astype(str)"
    if signs:
        code += f".str.replace({'[' + ''.join(sorted(signs)) + ']'!r}, '', regex=True)"
    if not points:
        code += ".str.replace(',', '.')"
    if numbers.str.contains(f"[({_MINUS}]|-\\W*$").any():
        code += rf".str.replace('^[({_MINUS}]|^(.*)-$', r'-\1', regex=True)"
    coerce = ", errors='coerce'" if len(others) or column.hasnans else ""
    cure = f"Convert it with pd.to_numeric({code}{coerce})"
    if len(others):
        cure += f", which takes {enumerate_some(map(repr, others))} for missing"
    if not points:
        return f"{cure}; or read the file with decimal=',', and thousands='.' if it has those."
    if "," in signs:
        return f"{cure}. That takes commas for thousands; if they are not, read with decimal=','."
    return f"{cure}."


def _numbers(column: pd.Series) -> Floats | None:
    dtype = column.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "fiub":
        values = column.to_numpy().astype(np.float64)
    elif column.isna().all():
        return np.full(len(column), np.nan)
    elif (types.is_numeric_dtype(dtype) and not types.is_complex_dtype(dtype)) or (
        not isinstance(dtype, pd.CategoricalDtype)
        and types.infer_dtype(column, skipna=True) in _NUMERIC_OBJECTS
    ):
        values = column.to_numpy(np.float64, na_value=np.nan, copy=True)
    else:
        return None
    return values


def _check_categories(column: pd.Series, name: str) -> None:
    """Refuse numbers and dates in disguise, which would become one dummy each."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return
    what, text = f"Column {column.name!r} of X", column.dropna().astype(str)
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
