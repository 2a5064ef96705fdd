"""The decorators of all kernels, the functions that numba compiles.

decorator  called by          may allocate  what sets it apart
kernel     Python or kernels  yes           the usual choice
brief      Python or kernels  yes           keeps the GIL, which the others release
loop       Python or kernels  no            counts no references to arrays
inner      kernels            no            a `loop` with no entry point for Python
inline     kernels            no            an `inner` that LLVM pastes into its callers
glue       Python or kernels  yes           numba pastes it into its callers before typing

The differences save run time or compile time, and change no result. What a decorator does
depends on the route, the way in which kernels are run (`backend/_route.py`). The plain route, for
untested versions of numba, treats all but `glue` as `kernel`.

Whatever a kernel returns, a signal can neither crash it nor get lost. To end soon after
a signal, a loop that can take long must also poll, as `_interrupt.py` describes.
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

# The options of `numba.njit` on every route. Division by zero gives infinity or NaN, as in
# numpy. Of fast-math only fused multiply-add is allowed, because missing values are NaN.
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
    """Compile a `loop` that only kernels call, saving the long code that unpacks arguments."""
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
