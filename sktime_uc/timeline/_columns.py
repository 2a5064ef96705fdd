"""The values of pandas objects as plain arrays, or an error that names the cure."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from pandas.api import types

from sktime_uc._arguments import enumerate_some
from sktime_uc.engine._system import Floats

_NUMERIC_OBJECTS = {"integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"}
# With any separators, sign, currency or per cent.
_NUMBER_AS_TEXT = r"[-+($€£¥\s]*[\d.,'\s]*\d([eE][-+]?\d+)?[-)%$€£¥\s]*"


def target_values(y: pd.Series | pd.DataFrame) -> Floats:
    """Return a copy of y as floats, shaped (rows, columns)."""
    if isinstance(y, pd.Series):
        return _target_column(y, "y")[:, None]
    _check_names(y, "y")
    return np.column_stack([_target_column(y[c], f"Column {c!r} of y") for c in y])


def regressor_columns(X: pd.Series | pd.DataFrame) -> dict[Hashable, np.ndarray]:
    """Return copies of the columns of X: floats, or objects for categories."""
    frame = X.to_frame() if isinstance(X, pd.Series) else X
    _check_names(frame, "X")
    columns = {}
    for name, column in frame.items():
        what = f"Column {name!r} of X"
        numbers = _numbers(column, what)
        if numbers is None:
            _check_categories(column, what)
            numbers = column.astype(object).to_numpy(object, copy=True, na_value=None)
        columns[name] = numbers
    return columns


def _check_names(frame: pd.DataFrame, what: str) -> None:
    if not frame.columns.is_unique:
        repeated = enumerate_some(map(repr, frame.columns[frame.columns.duplicated()]))
        raise ValueError(f"{what} has several columns named {repeated}. Rename them.")


def _target_column(column: pd.Series, what: str) -> Floats:
    numbers = _numbers(column, what)
    if numbers is None:
        raise TypeError(
            f"{what} holds text or categorical values, such as "
            f"{column.dropna().iloc[0]!r}, not numbers. {_CURE}"
        )
    return numbers


_CURE = (
    "Convert it with pd.to_numeric(..., errors='coerce'); for decimal commas, read "
    "the file with decimal=','."
)


def _numbers(column: pd.Series, what: str) -> Floats | None:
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


def _check_categories(column: pd.Series, what: str) -> None:
    """Refuse numbers and dates in disguise, which would become one dummy each."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return
    text = column.dropna().astype(str)
    if text.str.fullmatch(_NUMBER_AS_TEXT).mean() > 0.5:
        raise TypeError(
            f"{what} holds numbers as text, such as {text.iloc[0]!r}. {_CURE} If "
            "they are categories, say so with .astype('category')."
        )
    if types.infer_dtype(column, skipna=True) != "string":
        raise TypeError(
            f"{what} holds neither numbers nor categories, but values such as "
            f"{column.dropna().iloc[0]!r}. Drop it, or use .astype('category')."
        )
