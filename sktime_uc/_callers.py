"""Who is calling, for the two things that sktime does not pass to a nested estimator.

Those are whether warnings are wanted, and whether an update replays the past.
"""

import sys
from collections.abc import Iterator
from types import FrameType
from typing import Any


def callers(kind: type, method: str | None = None, argument: str = "self") -> Iterator[Any]:
    """Yield an argument of the calls under way in this thread, where it is of a kind."""
    frame: FrameType | None = sys._getframe(1)
    while frame is not None:
        code = frame.f_code
        if method in (None, code.co_name) and argument in code.co_varnames[: code.co_argcount]:
            value = frame.f_locals.get(argument)
            if isinstance(value, kind):
                yield value
        frame = frame.f_back
