"""Checks of the arguments that users give, and the wording of their errors.

A `check_...` function raises a ValueError that names the argument and says what is allowed.
"""

import importlib
from collections.abc import Iterable
from numbers import Integral, Real
from types import ModuleType
from typing import Any, TypeGuard

import numpy as np


def is_number(value: object) -> TypeGuard[float]:
    """Tell whether `value` is a real number. Booleans and NaN are not, but infinity is."""
    if not isinstance(value, Real) or isinstance(value, bool):
        return False
    return value == value  # only NaN differs from itself


def is_list(value: object) -> bool:
    """Tell whether `value` lists several settings: a list, a tuple, a range or an array."""
    return isinstance(value, list | tuple | range | np.ndarray)


def as_list(value: Any) -> list[Any]:
    """Return the items of an argument that may be None, a single item, or several."""
    if value is None:
        return []
    if is_list(value):
        return list(value)
    return [value]


def check_option(name: str, value: object, options: Iterable[object]) -> None:
    """Refuse a value that is not among the options, with "Unknown <name> ..." and their list."""
    options = list(options)
    # The type comes first, so that 1 does not pass for True, and no array is compared.
    if not any(isinstance(value, type(option)) and value == option for option in options):
        valid = ", ".join(map(repr, options))
        raise ValueError(f"Unknown {name} {value!r}. Choose from {valid}.")


def check_whole(name: str, value: object, low: int, high: int | None = None) -> int:
    """Return `value` as an integer from `low` to `high`, or refuse it with "<name> must be ..."."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if low <= number and (high is None or number <= high):
            return number
    allowed = f"of at least {low}" if high is None else f"from {low} to {high:,}"
    raise ValueError(f"{name} must be a whole number {allowed}, not {value!r}.")


def enumerate_some(items: Iterable[object], most: int = 5) -> str:
    """Join the first few items for a message, and count the rest, as in "a, b and 3 more"."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    if len(names) <= most:
        return shown
    return f"{shown} and {len(names) - most} more"


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it and which `extra` has it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"This needs {package}, which is in sktime_uc's extra '{extra}'. "
            f"Install it with: pip install {package}"
        ) from error
