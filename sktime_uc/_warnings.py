"""The package's warnings, and where they go.

All code warns through `warn`. A caller can put a handler in the way with one of two context
managers: `silence` drops the warnings, and `collect_warnings` keeps them in a list, so that
they can cross to another thread or process and be issued there with `reissue`. Handlers live
in a context variable, so each thread has its own.
"""

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import NamedTuple

from sktime_uc._saving import Exported

# A warning points to the first caller outside these packages.
_LIBRARIES = ("sktime_uc.", "sktime.", "skbase.", "sklearn.")


class FitWarning(UserWarning, metaclass=Exported):
    """A fit is doubtful or did not converge, or a series of a panel could not be fitted."""


class Message(NamedTuple):
    """A warning that has not been issued yet."""

    text: str
    category: type[Warning]


# A handler returns True if it has dealt with the message, which then goes no further.
_Handler = Callable[[Message], bool]
# The handlers in force, the innermost first.
_HANDLERS: ContextVar[tuple[_Handler, ...]] = ContextVar("handlers of warnings", default=())


def warn(text: str, category: type[Warning] = FitWarning) -> None:
    """Issue a warning that points to the user's own line, unless a handler takes it."""
    message = Message(text, category)
    if not any(handler(message) for handler in _HANDLERS.get()):
        warnings.warn(text, category, stacklevel=_level_of_user())


def reissue(messages: Iterable[Message]) -> None:
    """Issue warnings that were collected elsewhere."""
    for message in messages:
        warn(message.text, message.category)


@contextmanager
def silence(when: Callable[[], bool] = lambda: True) -> Iterator[None]:
    """Drop the warnings issued inside. `when` is asked anew for each, and can let it pass."""
    with _handled_by(lambda _: when()):
        yield


@contextmanager
def collect_warnings() -> Iterator[list[Message]]:
    """Yield a list that takes the warnings issued inside, which are then not shown."""
    messages: list[Message] = []

    def keep(message: Message) -> bool:
        messages.append(message)
        return True

    with _handled_by(keep):
        yield messages


@contextmanager
def _handled_by(handler: _Handler) -> Iterator[None]:
    token = _HANDLERS.set((handler, *_HANDLERS.get()))
    try:
        yield
    finally:
        _HANDLERS.reset(token)


def _level_of_user() -> int:
    """Return the `stacklevel` at which `warn` finds the first frame outside the libraries."""
    frame: FrameType | None = sys._getframe(1)
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_LIBRARIES):
        frame = frame.f_back
        level += 1
    return level
