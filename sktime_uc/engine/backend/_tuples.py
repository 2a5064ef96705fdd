"""The operations of `engine/_simd.py` on tuples, for the plain route and for Python.

A quad, the four numbers that one operation takes, is here a tuple of floats. `_vectors.py` has the
same operations for the tuned route. `_route.py` describes these routes, or ways to run kernels.
"""

from typing import Any

from numba import types
from numba.extending import overload, register_jitable

# Leaves a function callable from Python and from kernels, with fused multiply-add as in those.
_jitable = register_jitable(fastmath={"contract"})


def _broadcast(x: Any) -> Any:
    """Return a quad as it is, and a float as a quad of four copies."""
    return x if isinstance(x, tuple) else (x, x, x, x)


@overload(_broadcast, strict=False)
def _compiled_broadcast(x: Any) -> Any:
    if isinstance(x, types.BaseTuple):
        return lambda x: x
    return lambda x: (x, x, x, x)


@_jitable
def load(array: Any, start: Any) -> Any:
    """Return `array[start:start + 4]`."""
    return array[start], array[start + 1], array[start + 2], array[start + 3]


@_jitable
def store(array: Any, start: Any, quad: Any) -> Any:
    """Set `array[start:start + 4]`."""
    array[start], array[start + 1], array[start + 2], array[start + 3] = quad


@_jitable
def mul(a: Any, b: Any) -> Any:
    """Return `a * b`; a float stands for four copies of itself."""
    x = _broadcast(a)
    y = _broadcast(b)
    return x[0] * y[0], x[1] * y[1], x[2] * y[2], x[3] * y[3]


@_jitable
def div(a: Any, b: Any) -> Any:
    """Return `a / b`; a float stands for four copies of itself."""
    x = _broadcast(a)
    y = _broadcast(b)
    return x[0] / y[0], x[1] / y[1], x[2] / y[2], x[3] / y[3]


@_jitable
def fma(a: Any, b: Any, c: Any) -> Any:
    """Return `a * b + c`; a float stands for four copies of itself."""
    x = _broadcast(a)
    y = _broadcast(b)
    z = _broadcast(c)
    return x[0] * y[0] + z[0], x[1] * y[1] + z[1], x[2] * y[2] + z[2], x[3] * y[3] + z[3]


@_jitable
def swap(quad: Any) -> Any:
    """Exchange the members of each pair: (a, b, c, d) becomes (b, a, d, c)."""
    return quad[1], quad[0], quad[3], quad[2]


@_jitable
def total(quad: Any) -> Any:
    """Return the sum of the four numbers, added in the same order on every route."""
    return (quad[0] + quad[2]) + (quad[1] + quad[3])


@_jitable
def is_zero(quad: Any) -> Any:
    """Tell whether all four numbers are zero."""
    return quad[0] == quad[1] == quad[2] == quad[3] == 0.0
