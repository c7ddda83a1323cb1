"""Vectors of 64 numbers for compiled loops, which LLVM maps to any CPU's registers.

Numba widens each sum of small integers to 64 bits, and its loops over them run at a fraction of
this speed. Integer arithmetic wraps, and nothing checks an offset.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 64


class _Vector(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"{LANES} x {element}")


@register_model(_Vector)
class _Registers(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(
            manager, kind, ir.VectorType(manager[kind.element].get_value_type(), LANES)
        )


def _integers(bits: int) -> ir.VectorType:
    return ir.VectorType(ir.IntType(bits), LANES)


def _everywhere(builder: Any, number: Any) -> Any:
    first = builder.insert_element(
        ir.VectorType(number.type, LANES)(None), number, ir.IntType(32)(0)
    )
    return builder.shuffle_vector(first, first, _integers(32)(None))


def _operation(typed: Callable[..., Any]) -> Any:
    return intrinsic(typed)


def _address(context: Any, builder: Any, array: Any, values: Any) -> Any:
    data = context.make_array(array)(context, builder, values[0]).data
    vector = context.get_value_type(_Vector(array.dtype))
    return builder.bitcast(builder.gep(data, [values[1]]), vector.as_pointer())


@_operation
def load(typing: Any, array: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, values), align=1)

    return _Vector(array.dtype)(array, types.int64), generate


@_operation
def store(typing: Any, array: Any, offset: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, values), align=1)

    return types.void(array, types.int64, vector), generate


@_operation
def add(typing: Any, first: Any, second: Any) -> Any:
    return first(first, second), lambda context, builder, signature, values: builder.add(*values)


@_operation
def subtract(typing: Any, first: Any, second: Any) -> Any:
    return first(first, second), lambda context, builder, signature, values: builder.sub(*values)


@_operation
def float_zeros(typing: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return ir.VectorType(ir.FloatType(), LANES)(None)

    return _Vector(types.float32)(), generate


@_operation
def add_weighted(typing: Any, total: Any, weight: Any, vector: Any) -> Any:
    """For floats."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        part = builder.fmul(_everywhere(builder, values[1]), values[2], flags=["contract"])
        return builder.fadd(values[0], part, flags=["contract"])

    return total(total, total.element, total), generate


@_operation
def high_bytes(typing: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.trunc(builder.lshr(values[0], _integers(16)([8] * LANES)), _integers(8))

    return _Vector(types.int8)(vector), generate


@_operation
def largest(typing: Any, vector: Any, absolute: Any) -> Any:
    """Of the values, or of their absolute values."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value, kind = values[0], values[0].type
        other = builder.select(values[1], builder.neg(value), value)
        value = builder.select(builder.icmp_signed(">", other, value), other, value)
        name = f"llvm.vector.reduce.smax.v{LANES}i{vector.element.bitwidth}"
        declared = ir.FunctionType(kind.element, [kind])
        return builder.call(cgutils.get_or_insert_function(builder.module, declared, name), [value])

    return vector.element(vector, types.boolean), generate


@_operation
def all_between(typing: Any, vector: Any, low: Any, high: Any) -> Any:
    """Whether low <= value <= high in every lane. `low` may not be above `high`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        above = builder.sub(values[0], _everywhere(builder, values[1]))
        width = _everywhere(builder, builder.sub(values[2], values[1]))
        outside = builder.icmp_unsigned(">", above, width)
        bits = ir.IntType(LANES)
        return builder.icmp_unsigned("==", builder.bitcast(outside, bits), bits(0))

    return types.boolean(vector, vector.element, vector.element), generate
