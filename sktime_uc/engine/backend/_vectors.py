"""The operations of `engine/_simd.py` as LLVM vector instructions, for the tuned route.

Here a quad is an LLVM vector of four doubles, whose positions are called lanes. Each operation
is a numba intrinsic: numba calls it with the *types* of the arguments, and it returns its
signature and a function that generates its instructions, or None to refuse those types. The
docstrings say what the generated code does. `_tuples.py` has the same operations in Python.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

# The numbers in a quad, as in `_simd.py`.
_LANES = 4
# LLVM's type for a quad.
_VECTOR = ir.VectorType(ir.DoubleType(), _LANES)
# LLVM's type for the number of a lane.
_LANE = ir.IntType(32)


class _QuadType(types.Type):
    """numba's type for a quad."""

    def __init__(self) -> None:
        super().__init__(name="sktime_uc.quad")


@register_model(_QuadType)
class _QuadModel(models.PrimitiveModel):
    """The data model that tells numba to hold a quad as an LLVM vector."""

    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_QUAD = _QuadType()


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Generate a pointer to the quad at `array[start]`; `args` begin with those two."""
    array, start = args[:2]
    array_type = signature.args[0]
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), _VECTOR.as_pointer())


def _shuffle(builder: Any, quad: Any, lanes: list[int]) -> Any:
    """Generate the quad whose lane i is lane `lanes[i]` of `quad`."""
    mask = ir.Constant(ir.VectorType(_LANE, _LANES), lanes)
    return builder.shuffle_vector(quad, quad, mask)


def _broadcast(builder: Any, value: Any) -> Any:
    """Return a quad as it is, and generate a quad of four copies from a float."""
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(ir.Constant(_VECTOR, None), value, _LANE(0))
    return _shuffle(builder, first, [0] * _LANES)


@intrinsic
def load(typing_context: Any, array: Any, start: Any) -> Any:
    """Return `array[start:start + 4]`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return (_QUAD(array, types.intp), generate) if array.layout == "C" else None


@intrinsic
def store(typing_context: Any, array: Any, start: Any, quad: Any) -> Any:
    """Set `array[start:start + 4]`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        quad = args[2]
        builder.store(quad, _address(context, builder, signature, args), align=8)
        return context.get_dummy_value()

    signature = types.void(array, types.intp, quad)
    return (signature, generate) if array.layout == "C" else None


@intrinsic
def mul(typing_context: Any, a: Any, b: Any) -> Any:
    """Return `a * b`; a float stands for four copies of itself."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fmul(*(_broadcast(builder, arg) for arg in args))

    return _QUAD(a, b), generate


@intrinsic
def div(typing_context: Any, a: Any, b: Any) -> Any:
    """Return `a / b`; a float stands for four copies of itself."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fdiv(*(_broadcast(builder, arg) for arg in args))

    return _QUAD(a, b), generate


@intrinsic
def fma(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """Return `a * b + c`; a float stands for four copies of itself."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        function = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(_VECTOR, [_VECTOR] * 3), "llvm.fmuladd.v4f64"
        )
        return builder.call(function, [_broadcast(builder, arg) for arg in args])

    return _QUAD(a, b, c), generate


@intrinsic
def swap(typing_context: Any, quad: Any) -> Any:
    """Exchange the members of each pair: (a, b, c, d) becomes (b, a, d, c)."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _shuffle(builder, args[0], [1, 0, 3, 2])

    return _QUAD(quad), generate


@intrinsic
def total(typing_context: Any, quad: Any) -> Any:
    """Return the sum of the four numbers, added in the same order on every route."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        halves = builder.fadd(args[0], _shuffle(builder, args[0], [2, 3, 0, 1]))
        even_lanes = builder.extract_element(halves, _LANE(0))
        odd_lanes = builder.extract_element(halves, _LANE(1))
        return builder.fadd(even_lanes, odd_lanes)

    return types.float64(quad), generate


@intrinsic
def is_zero(typing_context: Any, quad: Any) -> Any:
    """Tell whether all four numbers are zero."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        # An unordered comparison, so that NaN differs from zero.
        differs = builder.fcmp_unordered("!=", args[0], ir.Constant(_VECTOR, None))
        bits = builder.bitcast(differs, ir.IntType(_LANES))
        return builder.icmp_unsigned("==", bits, bits.type(0))

    return types.boolean(quad), generate
