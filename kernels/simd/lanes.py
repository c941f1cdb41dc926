"""A SIMD value for kernels: `WIDTH` doubles that live in vector registers.

A GARCH recursion cannot be vectorised along time, so independent problems run side by side, one in
each lane. Left to itself the compiler keeps such lanes in memory, or stays scalar. `Lanes` is an
LLVM vector type, so its arithmetic is vector arithmetic on any processor. Lanes never mix: a
problem's result does not depend on its lane or on its neighbours.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 4

Lanes: TypeAlias = Any  # exists only inside compiled code

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name=f"Lanes{WIDTH}")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


_lanes = _LanesType()


def _spread(builder: Any, value: Any) -> Any:
    """Return `value` as a vector, copying a scalar to every lane."""
    if value.type == _DOUBLES:
        return value
    index = ir.IntType(32)
    first = builder.insert_element(_DOUBLES(ir.Undefined), value, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, WIDTH)([0] * WIDTH))


def _define(symbol: Callable[[Any, Any], Any], instruction: str) -> None:
    """Give `symbol` its meaning between two Lanes, or between Lanes and a float."""
    operands = [(_lanes, _lanes), (_lanes, types.float64), (types.float64, _lanes)]

    def result_type(_: Any) -> Any:
        return lambda left, right: _lanes if (left, right) in operands else None

    def lower(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        left, right = (_spread(builder, argument) for argument in arguments)
        return getattr(builder, instruction)(left, right, flags=("contract",))

    type_callable(symbol)(result_type)
    for left, right in operands:
        lower_builtin(
            symbol, _LanesType if left == _lanes else left, _LanesType if right == _lanes else right
        )(lower)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def _is_rows(array: Any) -> bool:
    return bool(array.ndim == 2 and array.layout == "C" and array.dtype == types.float64)


def _row_pointer(context: Any, builder: Any, array_type: Any, array: Any, row: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    offset = builder.mul(row, row.type(WIDTH))
    return builder.bitcast(builder.gep(data, [offset]), _DOUBLES.as_pointer())


def _load(_: Any, array: Any, row: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _row_pointer(context, builder, signature.args[0], *arguments)
        return builder.load(pointer, align=8, typ=_DOUBLES)

    return (_lanes(array, types.intp), lower) if _is_rows(array) else None


def _store(_: Any, array: Any, row: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _row_pointer(context, builder, signature.args[0], *arguments[:2])
        builder.store(arguments[2], pointer, align=8)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _lanes), lower) if _is_rows(array) else None


def _splat(_: Any, value: Any) -> Any:
    def lower(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return _spread(builder, arguments[0])

    return _lanes(types.float64), lower


def _minimum(_: Any, left: Any, right: Any) -> Any:
    def lower(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *arguments), *arguments)

    return _lanes(_lanes, _lanes), lower


def _of_each(instruction: str) -> Any:
    """Return the function that applies one of LLVM's to each lane."""

    def typed(_: Any, value: Any) -> Any:
        def lower(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
            kind, name = ir.FunctionType(_DOUBLES, [_DOUBLES]), f"llvm.{instruction}.v{WIDTH}f64"
            return builder.call(
                cgutils.get_or_insert_function(builder.module, kind, name), arguments
            )

        return _lanes(_lanes), lower

    return intrinsic(typed)


def _choose(_: Any, flags: Any, left: Any, right: Any) -> Any:
    def lower(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        chosen = builder.fcmp_ordered(">", arguments[0], _DOUBLES([0.0] * WIDTH))
        return builder.select(chosen, *arguments[1:])

    return _lanes(_lanes, _lanes, _lanes), lower


def _split_exponent(_: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def constant(number: int) -> Any:
            return _INTEGERS([number] * WIDTH)

        bits = builder.bitcast(arguments[0], _INTEGERS)
        mantissa = builder.or_(builder.and_(bits, constant(2**52 - 1)), constant(1023 << 52))
        # An integer below 2^52, placed in the mantissa of 2^52, is that double less 2^52.
        shifted = builder.or_(builder.lshr(bits, constant(52)), constant((1023 + 52) << 52))
        bias = _DOUBLES([2.0**52 + 1023] * WIDTH)
        exponent = builder.fsub(builder.bitcast(shifted, _DOUBLES), bias)
        return cgutils.pack_array(builder, [builder.bitcast(mantissa, _DOUBLES), exponent])

    return types.UniTuple(_lanes, 2)(_lanes), lower


#: load(array, row): one row of a C-contiguous array with WIDTH columns. The row is not checked.
load: Callable[[Any, int], Lanes] = intrinsic(_load)
#: store(array, row, lanes): the reverse of `load`.
store: Callable[[Any, int, Lanes], None] = intrinsic(_store)
#: splat(number): the number in every lane.
splat: Callable[[float], Lanes] = intrinsic(_splat)
#: minimum(left, right): the smaller in each lane.
minimum: Callable[[Lanes, Lanes], Lanes] = intrinsic(_minimum)
sqrt: Callable[[Lanes], Lanes] = _of_each("sqrt")
absolute: Callable[[Lanes], Lanes] = _of_each("fabs")
#: choose(flags, left, right): `left` in the lanes whose flag is positive, `right` in the others.
choose: Callable[[Lanes, Lanes, Lanes], Lanes] = intrinsic(_choose)
#: split_exponent(lanes): m in [1, 2) and e with lanes = m * 2**e, for positive normal numbers.
split_exponent: Callable[[Lanes], tuple[Lanes, Lanes]] = intrinsic(_split_exponent)
