"""Who is calling, for the two things that sktime does not pass to a nested estimator.

Those are whether warnings are wanted, and whether an update replays the past.
"""

import sys
from collections.abc import Iterator
from types import FrameType
from typing import Any


def callers(kind: type, method: str | None = None) -> Iterator[Any]:
    """Yield the objects of a kind that are running a method, or that one, in this thread."""
    frame: FrameType | None = sys._getframe(1)
    while frame is not None:
        code = frame.f_code
        if method in (None, code.co_name) and code.co_varnames[:1] == ("self",):
            owner = frame.f_locals.get("self")
            if isinstance(owner, kind):
                yield owner
        frame = frame.f_back
