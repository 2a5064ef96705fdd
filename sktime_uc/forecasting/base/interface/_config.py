"""Making an estimator's public methods follow sktime's setting `warnings="off"`."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar

from sktime_uc._warnings import silence
from sktime_uc.forecasting.base.interface._sktime_frames import wants_no_warnings

Class = TypeVar("Class", bound=type)


def obeys_warnings_config(cls: Class) -> Class:
    """Decorate a class so that its public methods and properties are silent on request.

    While one of them runs, the package's warnings are dropped if the estimator, or a composite
    around it, has `warnings="off"`. That covers the estimators which it holds, too.
    """
    for name, member in list(vars(cls).items()):
        if name.startswith("_"):
            continue
        if inspect.isfunction(member):
            setattr(cls, name, _silenced_on_request(member))
        elif isinstance(member, property) and member.fget is not None:
            setattr(cls, name, member.getter(_silenced_on_request(member.fget)))
    return cls


def _silenced_on_request(method: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(method)
    def wrapper(self: Any, *arguments: Any, **keywords: Any) -> Any:
        # The setting is slow to read, so it is read only when there is a warning.
        with silence(when=lambda: wants_no_warnings(self)):
            return method(self, *arguments, **keywords)

    return wrapper
