"""Checks of arguments, and the wording of their errors."""

import importlib
from collections.abc import Iterable
from numbers import Integral, Real
from types import ModuleType
from typing import Any, TypeGuard

import numpy as np


def is_number(value: object) -> TypeGuard[float]:
    """Tell whether `value` is a real number; booleans and NaN are not."""
    return isinstance(value, Real) and not isinstance(value, bool) and value == value


def is_list(value: object) -> bool:
    """Tell whether `value` lists several settings."""
    return isinstance(value, list | tuple | range | np.ndarray)


def as_list(value: Any) -> list[Any]:
    """Return None as no item, a list as its items, and anything else as one."""
    if value is None:
        return []
    return list(value) if is_list(value) else [value]


def check_option(name: str, value: object, options: Iterable[object]) -> None:
    """Refuse a value that is not among the options, listing them."""
    options = list(options)
    if not any(isinstance(value, type(option)) and value == option for option in options):
        valid = ", ".join(map(repr, options))
        raise ValueError(f"Unknown {name} {value!r}. Choose from {valid}.")


def check_whole(name: str, value: object, low: int, high: int | None = None) -> int:
    """Return `value` as an integer within the bounds, or refuse it."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if low <= number and (high is None or number <= high):
            return number
    span = f"of at least {low}" if high is None else f"from {low} to {high:,}"
    raise ValueError(f"{name} must be a whole number {span}, not {value!r}.")


def enumerate_some(items: Iterable[object], most: int = 5) -> str:
    """Join the first few items, and count the rest."""
    names = [str(item) for item in items]
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"This needs {package}, which is in sktime_uc's extra '{extra}'. "
            f"Install it with: pip install {package}"
        ) from error
