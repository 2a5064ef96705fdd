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


def warn(message: str, category: type[Warning] = FitWarning) -> None:
    """Issue a warning that points to the user's own line.

    Call it in the user's thread, where an estimator's `warnings="off"` can be seen.
    """
    if any(caller.get_config().get("warnings") == "off" for caller in callers(BaseObject)):
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_LIBRARIES):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
