"""sktime's data formats, to pandas and back."""

from typing import Any

import numpy as np
import pandas as pd
from sktime.datatypes import check_is_scitype, convert, convert_to

from sktime_uc.forecasting.base._layout import Layout
from sktime_uc.forecasting.base._panel_fit import Data
from sktime_uc.forecasting.base.cluster._dask import is_dask, labelled
from sktime_uc.timeline._columns import regressor_columns, target_values
from sktime_uc.timeline._panel import is_time_index, split_index

FRAMES = {"Series": "pd.DataFrame", "Panel": "pd-multiindex", "Hierarchical": "pd_multiindex_hier"}
# Other formats are converted to the first that suits, so frames come before series.
PANDAS_FORMATS = ["pd.DataFrame", "pd.Series", "pd-multiindex", "pd_multiindex_hier"]


def to_pandas(data: Any, what: str) -> tuple[Any, str | None]:
    """Return data as a pandas object, and sktime's name for any other format that they had."""
    if data is None or _is_plain(data):
        return data, None
    if is_dask(data) and hasattr(data, "to_delayed") and hasattr(data, "index"):
        return labelled(data.compute()), None
    valid, _, facts = check_is_scitype(data, list(FRAMES), return_metadata=[])
    if not valid:
        raise TypeError(
            f"{what} has a type or shape that sktime does not take: {type(data)}. Give a pandas "
            "Series or DataFrame, a numpy array, or a polars or dask DataFrame."
        )
    return convert(data, facts["mtype"], FRAMES[facts["scitype"]]), facts["mtype"]


def from_pandas(data: Any, mtype: str | None) -> Any:
    """Undo `to_pandas`."""
    return data if mtype is None else convert_to(data, mtype)


def pandas_format(data: Data) -> tuple[str, str]:
    """Return sktime's names for the format of a pandas object, and for its kind."""
    kind = list(FRAMES)[min(data.index.nlevels, 3) - 1]
    return "pd.Series" if isinstance(data, pd.Series) else FRAMES[kind], kind


def is_unlabelled(data: Any) -> bool:
    """Tell whether data are an array, or a polars frame without sktime's index columns."""
    if type(data).__module__.startswith("polars."):
        return not any(name.startswith("__index__") for name in data.columns)
    return isinstance(data, np.ndarray)


def check_filled(y: Data) -> None:
    """Refuse data without values."""
    if not y.size:
        raise ValueError("y is empty. Give some observations.")


def tidied(y: Data | None, X: Data | None, layout: Layout | None) -> tuple[Any, Any]:
    """Return data as sktime's checks want them: sorted, numeric, and y as it was in `fit`."""
    if y is not None:
        values = target_values(y) if layout is None else layout.values(y)
        y = _in_order((layout or Layout.of(y, False)).like_y(y.index, values), "y")
    if X is None or not X.size:
        return y, None
    if y is not None and X.index.nlevels != y.index.nlevels:
        raise ValueError("X has no rows for the labels in y. Give both the same index levels.")
    return y, _in_order(pd.DataFrame(regressor_columns(X), X.index), "X")


def _in_order(data: Data, what: str) -> Data:
    """Sort each series by time; the series keep their order."""
    times = data.index.get_level_values(-1)
    if not is_time_index(times) or times.hasnans or not data.index.is_unique:
        split_index(data.index, what)  # its error names the cure
    if data.index.is_monotonic_increasing:
        return data
    if data.index.nlevels == 1:
        return data.sort_index()
    series = data.index.droplevel(-1).factorize()[0]
    return data.iloc[np.lexsort((times.factorize(sort=True)[0], series))]


def _is_plain(data: object) -> bool:
    """Tell whether data are a series or a frame that is not nested."""
    if isinstance(data, pd.Series):
        if data.index.nlevels > 1:
            raise TypeError("sktime takes a panel as a DataFrame. Convert it with .to_frame().")
        return True
    if not isinstance(data, pd.DataFrame):
        return False
    return not (data.size and isinstance(data.iat[0, 0], pd.Series | np.ndarray))
