"""The decorators of all kernels.

Whatever a kernel returns, a signal can neither crash it nor get lost. To end soon after
one, a loop that can take long also asks `_interrupt.py`.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from sktime_uc.engine.backend._notice import announce_compiling
from sktime_uc.engine.backend._route import ROUTE

if ROUTE == "tuned":
    from sktime_uc.engine.backend._tuned import build
elif ROUTE == "plain":
    from sktime_uc.engine.backend._plain import build
else:
    from sktime_uc.engine.backend._python import build

announce_compiling()

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add is the only liberty taken: missing values are NaN.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, or that allocates."""
    return build(function, _OPTIONS)


def brief(function: Function) -> Function:
    """Compile a function that is over sooner than another thread could take the GIL."""
    return build(function, _OPTIONS, nogil=False)


def loop(function: Function) -> Function:
    """Compile a function that allocates nothing, so it needs no reference counts."""
    return build(function, _OPTIONS, _nrt=False)


def inner(function: Function) -> Function:
    """Compile a `loop` that only kernels call. Taking arguments from Python is much code."""
    return build(function, _OPTIONS, _nrt=False, no_cpython_wrapper=True)


def inline(function: Function) -> Function:
    """Compile a small allocation-free function that only kernels call."""
    return build(function, _OPTIONS, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def glue(function: Function) -> Function:
    """Compile a short function around large kernels, pasting it into its callers.

    numba optimises a kernel together with all that it calls, so every level of calls
    above a large kernel would cost that kernel's compile time again.
    """
    return build(function, _OPTIONS | {"inline": "always"})
