"""The package's warnings."""

import sys
import warnings
from types import FrameType

from sktime.base import BaseObject

from sktime_uc._callers import callers
from sktime_uc._saving import Exported

_LIBRARIES = ("sktime_uc.", "sktime.", "skbase.", "sklearn.")


class FitWarning(UserWarning, metaclass=Exported):
    """A fit is doubtful or did not converge, or a series of a panel could not be fitted."""


class Quiet:
    """Marks a job whose estimator wants no warnings, for another thread or process."""


class Relay(list[tuple[str, type[Warning]]]):
    """Takes the warnings issued under a call with this as its `relay`, for another process."""


def is_quiet() -> bool:
    """Tell whether an estimator with `warnings="off"` is behind the current call."""
    off = (caller.get_config().get("warnings") == "off" for caller in callers(BaseObject))
    return any(off) or any(callers(Quiet, argument="job"))


def warn(message: str, category: type[Warning] = FitWarning) -> None:
    """Issue a warning that points to the user's own line, unless warnings are off."""
    if is_quiet():
        return
    for relay in callers(Relay, argument="relay"):
        relay.append((message, category))
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_LIBRARIES):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
