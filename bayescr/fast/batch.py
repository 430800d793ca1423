"""A kind of number for kernels: 16 floats that every operation treats at once.

A batch is one of LLVM's vectors, so the arithmetic is packed on any processor, at whatever width that has. It takes
``+``, ``-``, ``*`` and ``/``, with another batch or with a float.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

if TYPE_CHECKING:
    import numpy as np
    from numba.core.base import BaseContext
    from numba.core.typing import Context, Signature

WIDTH = 16
BYTES = 8 * WIDTH

Batch: TypeAlias = "np.ndarray"  # for annotations: within a kernel it acts like an array of WIDTH floats
_Generate: TypeAlias = "Callable[[BaseContext, ir.IRBuilder, Signature, Sequence[ir.Value]], ir.Value]"
_Intrinsic: TypeAlias = "tuple[Signature, _Generate]"

_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_WORDS = ir.VectorType(ir.IntType(64), WIDTH)
_FLAGS = ir.VectorType(ir.IntType(1), WIDTH)
_MANTISSA_BITS = 52


class _BatchType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Batch")


@register_model(_BatchType)
class _BatchModel(models.PrimitiveModel):
    def __init__(self, manager: object, numba_type: types.Type) -> None:
        super().__init__(manager, numba_type, _FLOATS)


_BATCH = _BatchType()


def _as_batch(context: BaseContext, builder: ir.IRBuilder, value: ir.Value, numba_type: types.Type) -> ir.Value:
    """A batch as it is, or a number repeated."""
    if numba_type == _BATCH:
        return value
    number = context.cast(builder, value, numba_type, types.float64)
    first = builder.insert_element(_FLOATS(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _on_batches(build: Callable[..., ir.Value]) -> _Generate:
    """Generate code by a function of the builder and of each argument as a batch."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        arguments = zip(values, signature.args, strict=True)
        return build(builder, *(_as_batch(context, builder, *argument) for argument in arguments))

    return generate


def _define_operator(symbols: Sequence[Callable[..., object]], instruction: str) -> None:
    def result_type(left: types.Type, right: types.Type) -> types.Type | None:
        return _BATCH if _BATCH in (left, right) else None

    # "contract" lets a product and a sum become one instruction.
    generate = _on_batches(lambda builder, left, right: getattr(builder, instruction)(left, right, flags=["contract"]))
    for symbol in symbols:
        type_callable(symbol)(lambda _: result_type)
        for operands in (_BatchType, _BatchType), (_BatchType, types.Float), (types.Float, _BatchType):
            lower_builtin(symbol, *operands)(generate)


_define_operator([operator.add, operator.iadd], "fadd")
_define_operator([operator.sub, operator.isub], "fsub")
_define_operator([operator.mul, operator.imul], "fmul")
_define_operator([operator.truediv, operator.itruediv], "fdiv")


@intrinsic
def repeated(_: Context, number: types.Type) -> _Intrinsic:
    """A batch of one number."""
    return _BATCH(number), _on_batches(lambda builder, batch: batch)


def _chosen_by(comparison: str) -> _Generate:
    return _on_batches(lambda builder, a, b, yes, no: builder.select(builder.fcmp_ordered(comparison, a, b), yes, no))


@intrinsic
def where_less(_: Context, a: types.Type, b: types.Type, yes: types.Type, no: types.Type) -> _Intrinsic:
    """`yes` where a < b, and `no` elsewhere, which includes any NaN."""
    return _BATCH(a, b, yes, no), _chosen_by("<")


@intrinsic
def where_equal(_: Context, a: types.Type, b: types.Type, yes: types.Type, no: types.Type) -> _Intrinsic:
    """`yes` where a == b, and `no` elsewhere."""
    return _BATCH(a, b, yes, no), _chosen_by("==")


@intrinsic
def total(_: Context, batch: types.Type) -> _Intrinsic:
    """The sum of a batch, added in the same order on every processor."""

    def build(builder: ir.IRBuilder, values: ir.Value) -> ir.Value:
        half = WIDTH
        while half := half // 2:
            places = ir.VectorType(ir.IntType(32), half)
            lower = builder.shuffle_vector(values, values, places(list(range(half))))
            upper = builder.shuffle_vector(values, values, places(list(range(half, 2 * half))))
            values = builder.fadd(lower, upper)
        return builder.extract_element(values, ir.IntType(32)(0))

    return types.float64(batch), _on_batches(build)


@intrinsic
def from_bits(_: Context, bits: types.Type) -> _Intrinsic:
    """A batch of 0s and 1s, from the lowest bits of a whole number."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        flags = builder.bitcast(builder.trunc(values[0], ir.IntType(WIDTH)), _FLAGS)
        return builder.select(flags, _FLOATS(1.0), _FLOATS(0.0))

    return _BATCH(bits), generate


@intrinsic
def shifted_into_exponent(_: Context, batch: types.Type) -> _Intrinsic:
    """The floats whose exponent fields are the lowest bits of these."""

    def build(builder: ir.IRBuilder, values: ir.Value) -> ir.Value:
        return builder.bitcast(builder.shl(builder.bitcast(values, _WORDS), _WORDS(_MANTISSA_BITS)), _FLOATS)

    return _BATCH(batch), _on_batches(build)


@intrinsic
def exponent_field(_: Context, batch: types.Type) -> _Intrinsic:
    """The exponents of positive floats as they are stored, which is 1023 too high."""

    def build(builder: ir.IRBuilder, values: ir.Value) -> ir.Value:
        field = builder.lshr(builder.bitcast(values, _WORDS), _WORDS(_MANTISSA_BITS))
        large = _FLOATS(2.0**_MANTISSA_BITS)  # its mantissa counts in ones, which spares a slow conversion
        return builder.fsub(builder.bitcast(builder.or_(field, builder.bitcast(large, _WORDS)), _FLOATS), large)

    return _BATCH(batch), _on_batches(build)


@intrinsic
def mantissa(_: Context, batch: types.Type) -> _Intrinsic:
    """Positive floats, each divided by the power of two that brings it between 1 and 2."""

    def build(builder: ir.IRBuilder, values: ir.Value) -> ir.Value:
        fraction = builder.and_(builder.bitcast(values, _WORDS), _WORDS(2**_MANTISSA_BITS - 1))
        return builder.bitcast(builder.or_(fraction, builder.bitcast(_FLOATS(1.0), _WORDS)), _FLOATS)

    return _BATCH(batch), _on_batches(build)


def _pointer(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]) -> ir.Value:
    """To a batch in an array of floats. The first two arguments are the array and the batch's number."""
    array = context.make_array(signature.args[0])(context, builder, values[0])
    number = context.cast(builder, values[1], signature.args[1], types.int64)
    return builder.gep(builder.bitcast(array.data, _FLOATS.as_pointer()), [number])


@intrinsic
def load(_: Context, array: types.Type, number: types.Type) -> _Intrinsic:
    """One of the batches that an array of floats holds end to end."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        return builder.load(_pointer(context, builder, signature, values), align=8)

    return _BATCH(array, number), generate


@intrinsic
def store(_: Context, array: types.Type, number: types.Type, batch: types.Type) -> _Intrinsic:
    """Write one of them. A float is repeated."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        value = _as_batch(context, builder, values[2], signature.args[2])
        builder.store(value, _pointer(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return types.none(array, number, batch), generate


@intrinsic
def borrowed(_: Context, array: types.Type) -> _Intrinsic:
    """The same array, with no count of its references, which would cost an atomic operation at every call.

    Use it only on a function's arguments, which its caller keeps alive.
    """

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        view = context.make_array(signature.args[0])(context, builder, values[0])
        view.meminfo = cgutils.get_null_value(view.meminfo.type)
        return view._getvalue()

    return array(array), generate
