"""The operations of `_simd.py` as LLVM vector instructions, for the tuned route."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

_LANES = 4
_VECTOR = ir.VectorType(ir.DoubleType(), _LANES)
_LANE = ir.IntType(32)


class _QuadType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="sktime_uc.quad")


@register_model(_QuadType)
class _QuadModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_QUAD = _QuadType()


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _VECTOR.as_pointer())


def _shuffle(builder: Any, quad: Any, lanes: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(_LANE, _LANES), lanes)
    return builder.shuffle_vector(quad, quad, mask)


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(ir.Constant(_VECTOR, None), value, _LANE(0))
    return _shuffle(builder, first, [0] * _LANES)


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """Return `array[start:start + 4]`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return (_QUAD(array, types.intp), generate) if array.layout == "C" else None


@intrinsic
def store(_: Any, array: Any, start: Any, quad: Any) -> Any:
    """Set `array[start:start + 4]`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=8)
        return context.get_dummy_value()

    signature = types.void(array, types.intp, quad)
    return (signature, generate) if array.layout == "C" else None


@intrinsic
def mul(_: Any, a: Any, b: Any) -> Any:
    """Return `a * b`; a float stands for four copies of itself."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fmul(*(_spread(builder, arg) for arg in args))

    return _QUAD(a, b), generate


@intrinsic
def div(_: Any, a: Any, b: Any) -> Any:
    """Return `a / b`; a float stands for four copies of itself."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fdiv(*(_spread(builder, arg) for arg in args))

    return _QUAD(a, b), generate


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Return `a * b + c`; a float stands for four copies of itself."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        function = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(_VECTOR, [_VECTOR] * 3), "llvm.fmuladd.v4f64"
        )
        return builder.call(function, [_spread(builder, arg) for arg in args])

    return _QUAD(a, b, c), generate


@intrinsic
def swap(_: Any, quad: Any) -> Any:
    """Exchange the members of each pair: (a, b, c, d) becomes (b, a, d, c)."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _shuffle(builder, args[0], [1, 0, 3, 2])

    return _QUAD(quad), generate


@intrinsic
def total(_: Any, quad: Any) -> Any:
    """Return the sum of the four numbers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        halves = builder.fadd(args[0], _shuffle(builder, args[0], [2, 3, 0, 1]))
        return builder.fadd(*(builder.extract_element(halves, _LANE(i)) for i in (0, 1)))

    return types.float64(quad), generate


@intrinsic
def is_zero(_: Any, quad: Any) -> Any:
    """Tell whether all four numbers are zero."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        differs = builder.fcmp_unordered("!=", args[0], ir.Constant(_VECTOR, None))
        bits = builder.bitcast(differs, ir.IntType(_LANES))
        return builder.icmp_unsigned("==", bits, bits.type(0))

    return types.boolean(quad), generate
