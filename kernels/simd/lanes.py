"""SIMD values for kernels: a few numbers that live in vector registers.

A GARCH recursion cannot be vectorised along time, so independent recursions run side by side, one
in each lane. Left to itself the compiler keeps such lanes in memory, or stays scalar. `Lanes` is an
LLVM vector type, so its arithmetic is vector arithmetic on any processor. Only `total` and
`product` mix the lanes.

Lanes hold `WIDTH` doubles, or as many doubles or singles as the processor's widest register.
Arithmetic takes two of one kind, or one and a float.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 4
#: A processor with still narrower registers splits these.
REGISTER_BYTES = 64 if "+avx512f" in codegen.get_host_cpu_features() else 32
#: The number of doubles in one.
WIDE = REGISTER_BYTES // 8

Lanes: TypeAlias = Any  # exists only inside compiled code

_INDEX = ir.IntType(32)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(name=f"Lanes({dtype}, {width})")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        number = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(number, kind.width))


def _spread(builder: Any, value: Any, vector: Any) -> Any:
    """Return `value` as a `vector`, copying a float to every lane."""
    if value.type == vector:
        return value
    if value.type != vector.element:
        value = builder.fptrunc(value, vector.element)
    first = builder.insert_element(vector(ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, vector.count)(None))


def _define(symbol: Callable[[Any, Any], Any], instruction: str) -> None:
    """Give `symbol` its meaning between two Lanes, or between Lanes and a float."""

    def result_type(left: Any, right: Any) -> Any:
        kinds = {left, right} - {types.float64}
        return kind if len(kinds) == 1 and isinstance(kind := kinds.pop(), _LanesType) else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        left, right = (_spread(builder, argument, vector) for argument in arguments)
        return getattr(builder, instruction)(left, right, flags=("contract",))

    type_callable(symbol)(lambda _: result_type)
    lower_builtin(symbol, _LanesType, _LanesType)(lower)
    lower_builtin(symbol, _LanesType, types.float64)(lower)
    lower_builtin(symbol, types.float64, _LanesType)(lower)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def _is_rows(array: Any) -> bool:
    return bool(array.ndim <= 2 and array.layout == "C" and isinstance(array.dtype, types.Float))


def _row_pointer(context: Any, builder: Any, signature: Any, arguments: Any, vector: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    offset = builder.mul(arguments[1], arguments[1].type(vector.count))
    return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())


def _loader(size: int) -> Any:
    def typed(_: Any, array: Any, row: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            vector = context.get_value_type(signature.return_type)
            pointer = _row_pointer(context, builder, signature, arguments, vector)
            return builder.load(pointer, align=4, typ=vector)

        if not _is_rows(array):
            return None
        return _LanesType(array.dtype, 8 * size // array.dtype.bitwidth)(array, types.intp), lower

    return intrinsic(typed)


def _gather(_: Any, vector: Any, step: Any, other: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(vector)(context, builder, arguments[0]).data
        lanes = ir.VectorType(ir.DoubleType(), other.width)(ir.Undefined)
        for lane in range(other.width):
            place = builder.gep(data, [builder.mul(arguments[1], arguments[1].type(lane))])
            lanes = builder.insert_element(lanes, builder.load(place), _INDEX(lane))
        return lanes if other.dtype == vector.dtype else builder.fptrunc(lanes, arguments[2].type)

    fits = _is_rows(vector) and vector.dtype == types.float64
    return (other(vector, types.intp, other), lower) if fits else None


def _store(_: Any, array: Any, row: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _row_pointer(context, builder, signature, arguments, arguments[2].type)
        builder.store(arguments[2], pointer, align=4)
        return context.get_dummy_value()

    fits = _is_rows(array) and array.dtype == value.dtype
    return (types.none(array, types.intp, value), lower) if fits else None


def _lower_splat(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _spread(builder, arguments[0], context.get_value_type(signature.return_type))


def _splat(_: Any, value: Any) -> Any:
    return _LanesType(types.float64, WIDTH)(types.float64), _lower_splat


def _splat_like(_: Any, value: Any, other: Any) -> Any:
    return other(types.float64, other), _lower_splat


def _minimum(_: Any, left: Any, right: Any) -> Any:
    def lower(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *arguments), *arguments)

    return left(left, left), lower


def _of_each(instruction: str) -> Any:
    """Return the function that applies one of LLVM's to each lane."""

    def typed(_: Any, value: Any) -> Any:
        def lower(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
            vector = arguments[0].type
            name = f"llvm.{instruction}.v{value.width}f{value.dtype.bitwidth}"
            kind = ir.FunctionType(vector, [vector])
            return builder.call(
                cgutils.get_or_insert_function(builder.module, kind, name), arguments
            )

        return value(value), lower

    return intrinsic(typed)


def _of_all(instruction: str) -> Any:
    """Return the function that folds the lanes into one double, half upon half."""

    def typed(_: Any, value: Any) -> Any:
        def lower(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
            left, width = arguments[0], value.width
            if value.dtype != types.float64:
                left = builder.fpext(left, ir.VectorType(ir.DoubleType(), width))
            while width := width // 2:
                places = (list(range(first, first + width)) for first in (0, width))
                halves = (ir.VectorType(_INDEX, width)(each) for each in places)
                left, right = [builder.shuffle_vector(left, left, half) for half in halves]
                left = getattr(builder, instruction)(left, right)
            return builder.extract_element(left, _INDEX(0))

        return types.float64(value), lower

    return intrinsic(typed)


def _choose(_: Any, flags: Any, left: Any, right: Any) -> Any:
    def lower(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        chosen = builder.fcmp_ordered(">", arguments[0], arguments[0].type(None))
        return builder.select(chosen, *arguments[1:])

    return flags(flags, flags, flags), lower


def _split_exponent(_: Any, value: Any) -> Any:
    size = value.dtype.bitwidth
    digits, bias = (52, 1023) if size == 64 else (23, 127)

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, integers = arguments[0].type, ir.VectorType(ir.IntType(size), value.width)

        def constant(number: int) -> Any:
            return integers([number] * value.width)

        bits = builder.bitcast(arguments[0], integers)
        fraction = builder.and_(bits, constant(2**digits - 1))
        mantissa = builder.bitcast(builder.or_(fraction, constant(bias << digits)), vector)
        # A small integer, placed in the mantissa of 2^digits, is that number less 2^digits.
        field = builder.lshr(bits, constant(digits))
        shifted = builder.bitcast(builder.or_(field, constant((bias + digits) << digits)), vector)
        exponent = builder.fsub(shifted, vector([2.0**digits + bias] * value.width))
        return cgutils.pack_array(builder, [mantissa, exponent])

    return types.UniTuple(value, 2)(value), lower


#: load(array, row): one row of a C-contiguous array with WIDTH columns, or of a vector that is cut
#: into such rows. The row is not checked.
load: Callable[[Any, int], Lanes] = _loader(8 * WIDTH)
#: The same for singles or doubles, in rows of REGISTER_BYTES.
load_wide: Callable[[Any, int], Lanes] = _loader(REGISTER_BYTES)
#: store(array, row, lanes): the reverse of either.
store: Callable[[Any, int, Lanes], None] = intrinsic(_store)
#: gather(doubles, step, lanes): a vector's entries at 0, step, 2 step... in lanes of the same kind.
gather: Callable[[Any, int, Lanes], Lanes] = intrinsic(_gather)
#: splat(number): the number in WIDTH lanes of doubles.
splat: Callable[[float], Lanes] = intrinsic(_splat)
#: splat_like(number, lanes): the number in lanes of the same kind as these.
splat_like: Callable[[float, Lanes], Lanes] = intrinsic(_splat_like)
#: minimum(left, right): the smaller in each lane.
minimum: Callable[[Lanes, Lanes], Lanes] = intrinsic(_minimum)
sqrt: Callable[[Lanes], Lanes] = _of_each("sqrt")
total: Callable[[Lanes], float] = _of_all("fadd")
product: Callable[[Lanes], float] = _of_all("fmul")
#: choose(flags, left, right): `left` in the lanes whose flag is positive, `right` in the others.
choose: Callable[[Lanes, Lanes, Lanes], Lanes] = intrinsic(_choose)
#: split_exponent(lanes): m in [1, 2) and e with lanes = m * 2**e, for positive normal numbers.
split_exponent: Callable[[Lanes], tuple[Lanes, Lanes]] = intrinsic(_split_exponent)
