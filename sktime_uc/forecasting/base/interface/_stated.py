"""What an estimator's arguments say about the data that it takes."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from sktime_uc.components._lagged import LaggedY
from sktime_uc.components._regression import Regression


def true_tags(forecaster: Any) -> dict[str, bool]:
    """Return the capabilities that a forecaster's lags take away."""
    lagged = any(np.any(np.asarray(item.lags, object) != 0) for item in _regressions(forecaster))
    return {"capability:non_contiguous_X": False} if lagged else {}


def needs_regressors(forecaster: Any) -> bool:
    """Tell whether a forecaster names columns of X, and so cannot be fitted without them."""
    sizes = [getattr(forecaster, name, None) for name in ("exposure", "trials")]
    return any(isinstance(size, str) for size in sizes) or any(
        isinstance(item, Regression) for item in _regressions(forecaster)
    )


def _regressions(stated: Any) -> Iterator[Any]:
    """Yield what fills the slot `regression`: in lists, by series, or in a nested forecaster."""
    if isinstance(stated, LaggedY | Regression):
        yield stated
    elif isinstance(stated, list | tuple | np.ndarray | Mapping):
        for item in stated.values() if isinstance(stated, Mapping) else stated:
            yield from _regressions(item)
    else:
        for name in ("regression", "forecaster"):
            if (inner := getattr(stated, name, None)) is not None:
                yield from _regressions(inner)
