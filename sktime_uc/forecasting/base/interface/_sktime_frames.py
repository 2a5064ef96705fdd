"""The two facts that sktime's composites do not pass on to the estimators inside them.

A *composite* is an estimator that holds others, such as a pipeline. One fact is that it has
`warnings="off"`. The other is that an update is a step of `update_predict`, and no revision of
old rows. sktime has no hook for either, so they are read from the call stack. Only stack frames
of sktime's own modules are looked at: the names and the variables of a user's functions never
matter.
"""

import sys
from collections.abc import Iterator
from types import FrameType
from typing import Any

from sktime.base import BaseObject
from sktime.forecasting.base import BaseForecaster


def wants_no_warnings(estimator: Any) -> bool:
    """Tell whether an estimator, or a composite that is calling it, has `warnings="off"`."""
    estimators = [estimator, *map(_instance_of, _sktime_frames())]
    return any(
        isinstance(each, BaseObject) and each.get_config().get("warnings") == "off"
        for each in estimators
    )


def is_in_update_predict() -> bool:
    """Tell whether sktime's `update_predict` of some forecaster is running in this thread."""
    return any(
        frame.f_code.co_name == "update_predict" and isinstance(_instance_of(frame), BaseForecaster)
        for frame in _sktime_frames()
    )


def _sktime_frames() -> Iterator[FrameType]:
    """Yield the calls under way in this thread whose code is sktime's."""
    frame: FrameType | None = sys._getframe()
    while frame is not None:
        if str(frame.f_globals.get("__name__")).startswith("sktime."):
            yield frame
        frame = frame.f_back


def _instance_of(frame: FrameType) -> Any:
    """Return the `self` of a call, or None if it is not a call of a method."""
    return frame.f_locals.get("self") if "self" in frame.f_code.co_varnames else None
