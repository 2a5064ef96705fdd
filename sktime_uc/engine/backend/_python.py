"""The python route: kernels left uncompiled, for debuggers and coverage.

Compiled arithmetic answers a bad argument with NaN or infinity, and the kernels count
on that. Python's floats and `math` would raise, so numpy's stand in for them.
"""

import functools
import math
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import special

# The functions of `math` that numpy has under the same name.
_SAME_NAMES = ("cos", "cosh", "exp", "expm1", "hypot", "log", "log1p", "sin", "sinh", "sqrt")
# What a kernel's module gets in place of `math`.
_MATH = SimpleNamespace(
    **vars(math)
    | {name: getattr(np, name) for name in _SAME_NAMES}
    | {"asinh": np.arcsinh, "erfc": special.erfc, "lgamma": special.gammaln}
)


def build(function: Any, options: dict[str, Any], **tuning: bool) -> Any:
    """Return the function with the arithmetic of a kernel. The settings are ignored.

    This replaces `math` in the function's whole module.
    """
    if function.__globals__.get("math") is math:
        function.__globals__["math"] = _MATH

    @functools.wraps(function)
    def kernel(*arguments: Any) -> Any:
        converted = [np.float64(value) if type(value) is float else value for value in arguments]
        with np.errstate(all="ignore"):
            return function(*converted)

    # numba's name for the function as it was written.
    kernel.py_func = function  # type: ignore[attr-defined]
    return kernel
