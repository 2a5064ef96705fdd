"""The operations of `_simd.py` on tuples, for the plain route and for Python."""

from typing import Any

from numba import types
from numba.extending import overload, register_jitable

_jitable = register_jitable(fastmath={"contract"})


def _spread(x: Any) -> Any:
    return x if isinstance(x, tuple) else (x, x, x, x)


@overload(_spread, strict=False)
def _compiled_spread(x: Any) -> Any:
    return (lambda x: x) if isinstance(x, types.BaseTuple) else (lambda x: (x, x, x, x))


@_jitable
def load(array: Any, start: Any) -> Any:
    return array[start], array[start + 1], array[start + 2], array[start + 3]


@_jitable
def store(array: Any, start: Any, quad: Any) -> Any:
    array[start], array[start + 1], array[start + 2], array[start + 3] = quad


@_jitable
def mul(a: Any, b: Any) -> Any:
    x, y = _spread(a), _spread(b)
    return x[0] * y[0], x[1] * y[1], x[2] * y[2], x[3] * y[3]


@_jitable
def div(a: Any, b: Any) -> Any:
    x, y = _spread(a), _spread(b)
    return x[0] / y[0], x[1] / y[1], x[2] / y[2], x[3] / y[3]


@_jitable
def fma(a: Any, b: Any, c: Any) -> Any:
    x, y, z = _spread(a), _spread(b), _spread(c)
    return x[0] * y[0] + z[0], x[1] * y[1] + z[1], x[2] * y[2] + z[2], x[3] * y[3] + z[3]


@_jitable
def swap(quad: Any) -> Any:
    return quad[1], quad[0], quad[3], quad[2]


@_jitable
def total(quad: Any) -> Any:
    return (quad[0] + quad[2]) + (quad[1] + quad[3])


@_jitable
def is_zero(quad: Any) -> Any:
    return quad[0] == quad[1] == quad[2] == quad[3] == 0.0
