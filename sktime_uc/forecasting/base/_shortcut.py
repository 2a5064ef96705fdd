"""A short cut through sktime's checks of input, for pandas objects.

Its search among all data formats costs more than a fit, and it refuses unsorted or
text-labelled data with a message about formats. `timeline` checks the rest.
"""

from typing import Any

import numpy as np
import pandas as pd

_FORMATS = {1: ("pd.DataFrame", "Series"), 2: ("pd-multiindex", "Panel")}
# Other formats are converted to the first that suits, so frames come before series.
PANDAS_FORMATS = ["pd.DataFrame", "pd.Series", "pd-multiindex", "pd_multiindex_hier"]


def is_plain(data: object) -> bool:
    """Tell whether data are a series or a frame that is not nested."""
    if isinstance(data, pd.Series):
        if data.index.nlevels > 1:
            raise TypeError("sktime takes a panel as a DataFrame. Convert it with .to_frame().")
        return True
    if not isinstance(data, pd.DataFrame):
        return False
    return not (data.size and isinstance(data.iat[0, 0], pd.Series | np.ndarray))


def describe(y: pd.Series | pd.DataFrame) -> dict[str, Any]:
    """Return the facts about y that sktime's base classes look up."""
    if not y.size:
        raise ValueError("y is empty. Give some observations.")
    if isinstance(y, pd.Series):
        mtype, scitype, names = "pd.Series", "Series", [0 if y.name is None else y.name]
    else:
        mtype, scitype = _FORMATS.get(y.index.nlevels, ("pd_multiindex_hier", "Hierarchical"))
        names = y.columns.to_list()
    return {"mtype": mtype, "scitype": scitype, "feature_names": names, "n_features": len(names)}
