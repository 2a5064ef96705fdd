"""What an estimator's arguments say about the regressors that it takes.

sktime reads an estimator's tags as soon as it is constructed, before `fit` has checked the
arguments. So the functions here take the arguments as the user stated them, whatever they hold.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from sktime_uc.components._lagged import LaggedY
from sktime_uc.components._regression import Regression

# The arguments of a non-Gaussian forecaster that may be the name of a column of X.
_COLUMN_ARGUMENTS = ("exposure", "trials")
# The arguments that may hold regression components, directly or in a nested forecaster.
_REGRESSION_ARGUMENTS = ("regression", "forecaster")


def tags_from_arguments(forecaster: Any) -> dict[str, bool]:
    """Return the sktime tags in which a forecaster differs from its class.

    With lags, a forecast needs X at other rows than its own, so X may not skip any.
    """
    if any(_has_lags(component) for component in _regression_components(forecaster)):
        return {"capability:non_contiguous_X": False}
    return {}


def needs_regressors(forecaster: Any) -> bool:
    """Tell whether a forecaster names columns of X, and so cannot be fitted without them."""
    if any(isinstance(getattr(forecaster, name, None), str) for name in _COLUMN_ARGUMENTS):
        return True
    components = _regression_components(forecaster)
    return any(isinstance(component, Regression) for component in components)


def _has_lags(component: LaggedY | Regression) -> bool:
    # An array of objects takes one lag or several, and raises no error for a wrong type.
    return bool(np.any(np.asarray(component.lags, object) != 0))


def _regression_components(stated: Any) -> Iterator[LaggedY | Regression]:
    """Yield every `Regression` and `LaggedY` in a forecaster or in one of its arguments."""
    if isinstance(stated, LaggedY | Regression):
        yield stated
    elif isinstance(stated, Mapping):  # by series, in a joint model
        for item in stated.values():
            yield from _regression_components(item)
    elif isinstance(stated, list | tuple | np.ndarray):
        for item in stated:
            yield from _regression_components(item)
    else:
        for name in _REGRESSION_ARGUMENTS:
            argument = getattr(stated, name, None)
            if argument is not None:
                yield from _regression_components(argument)
