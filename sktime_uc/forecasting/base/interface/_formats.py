"""sktime's data formats, to pandas and back.

The package works on pandas objects alone. sktime calls the kind of some data their *scitype*:
"Series", "Panel" or "Hierarchical". It calls their format, such as a numpy array or a polars
frame, their *mtype*. In the functions here, `what` is "y" or "X", for error messages.
"""

from typing import Any

import numpy as np
import pandas as pd
from sktime.datatypes import check_is_scitype, convert, convert_to

from sktime_uc.forecasting.base._layout import Layout
from sktime_uc.forecasting.base._panel_fit import Data
from sktime_uc.forecasting.base.cluster._dask import LABEL_PREFIX, is_dask, labelled
from sktime_uc.timeline._columns import regressor_columns, target_values
from sktime_uc.timeline._panel import is_time_index, split_index

# The mtype of a pandas DataFrame of each scitype.
_FRAME_MTYPES = {
    "Series": "pd.DataFrame",
    "Panel": "pd-multiindex",
    "Hierarchical": "pd_multiindex_hier",
}
# The mtypes that the estimators take as they are. sktime converts any other to the first that
# suits, so frames come before series.
PANDAS_FORMATS = ["pd.DataFrame", "pd.Series", "pd-multiindex", "pd_multiindex_hier"]


def to_pandas(data: Any, what: str) -> tuple[Any, str | None]:
    """Return data as a pandas object, and the mtype in which to give results back.

    The mtype is None for plain pandas objects, and for dask frames, which are computed here.
    """
    if data is None or _is_plain_pandas(data):
        return data, None
    # A dask array lacks an index, and is left for sktime to judge.
    if is_dask(data) and hasattr(data, "to_delayed") and hasattr(data, "index"):
        return labelled(data.compute()), None
    is_valid, _, metadata = check_is_scitype(data, list(_FRAME_MTYPES), return_metadata=[])
    if not is_valid:
        raise TypeError(
            f"{what} has a type or shape that sktime does not take: {type(data)}. Give a pandas "
            "Series or DataFrame, a numpy array, or a polars or dask DataFrame."
        )
    mtype = metadata["mtype"]
    return convert(data, mtype, _FRAME_MTYPES[metadata["scitype"]]), mtype


def from_pandas(data: Any, mtype: str | None) -> Any:
    """Convert a pandas result to the mtype that `to_pandas` has returned."""
    return data if mtype is None else convert_to(data, mtype)


def pandas_format(data: Data) -> tuple[str, str]:
    """Return the mtype and the scitype of a pandas object."""
    if data.index.nlevels == 1:
        scitype = "Series"
    elif data.index.nlevels == 2:
        scitype = "Panel"
    else:
        scitype = "Hierarchical"
    mtype = "pd.Series" if isinstance(data, pd.Series) else _FRAME_MTYPES[scitype]
    return mtype, scitype


def is_unlabelled(data: Any) -> bool:
    """Tell whether data are an array, or a polars frame without sktime's index columns."""
    is_polars = type(data).__module__.startswith("polars.")  # polars may not be installed
    if is_polars:
        return not any(name.startswith(LABEL_PREFIX) for name in data.columns)
    return isinstance(data, np.ndarray)


def check_filled(y: Data) -> None:
    """Refuse a y without rows or without columns."""
    if not y.size:
        raise ValueError("y is empty. Give some observations.")


def tidied(y: Data | None, X: Data | None, layout: Layout | None) -> tuple[Any, Any]:
    """Return y and X as sktime's checks want them: sorted by time, with numbers as floats.

    `layout` is the shape that y had in an earlier fit. With it, y gets that type and those columns.
    An empty X becomes None.
    """
    if y is not None:
        if layout is None:
            values = target_values(y)
            layout = Layout.of(y, joint=False)
        else:
            values = layout.values(y)
        y = _sorted_by_time(layout.like_y(y.index, values), "y")
    if X is None or not X.size:
        return y, None
    if y is not None and X.index.nlevels != y.index.nlevels:
        raise ValueError("X has no rows for the labels in y. Give both the same index levels.")
    return y, _sorted_by_time(pd.DataFrame(regressor_columns(X), X.index), "X")


def _sorted_by_time(data: Data, what: str) -> Data:
    """Sort the rows of each series by time. The series of a panel keep their order."""
    index = data.index
    times = index.get_level_values(-1)
    if not is_time_index(times) or times.hasnans or not index.is_unique:
        split_index(index, what)  # called for its error, which names the cure
    if index.is_monotonic_increasing:
        return data
    if index.nlevels == 1:
        return data.sort_index()
    series_of_row, _ = index.droplevel(-1).factorize()
    time_rank, _ = times.factorize(sort=True)
    return data.iloc[np.lexsort((time_rank, series_of_row))]  # by series, then by time


def _is_plain_pandas(data: object) -> bool:
    """Tell whether data are a pandas object with one value in each cell.

    sktime also has a nested format, whose cells hold whole series. A panel in a Series is an error.
    """
    if isinstance(data, pd.Series):
        if data.index.nlevels > 1:
            raise TypeError("sktime takes a panel as a DataFrame. Convert it with .to_frame().")
        return True
    if not isinstance(data, pd.DataFrame):
        return False
    is_nested = data.size > 0 and isinstance(data.iat[0, 0], pd.Series | np.ndarray)
    return not is_nested
