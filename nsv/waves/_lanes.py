"""A Numba type for `LANES` consecutive float32 values, with ordinary arithmetic.

Left to itself, the compiler vectorises the stencil one register at a time, behind a test for overlapping
arrays in every row. That suits the absorbing layer's short runs badly, so the vectors are stated outright.
LLVM splits them over whatever registers the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

LANES = 32
# Smaller values are stored as zero. The faint fringe of a wave would otherwise decay into denormal numbers,
# on which many processors are a hundred times slower.
_TINY = 2.0**-66

_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_lanes = _Lanes()
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _VECTOR.as_pointer())


@intrinsic
def _load(typing: Any, array: Any, index: Any) -> Any:
    return _lanes(array, types.intp), lambda *call: call[1].load(_address(*call), align=4)


@intrinsic
def _store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        size = builder.module.declare_intrinsic(
            f"llvm.fabs.v{LANES}f32", (), ir.FunctionType(_VECTOR, [_VECTOR])
        )
        tiny = builder.fcmp_ordered("<", builder.call(size, [args[2]]), _VECTOR([_TINY] * LANES))
        flushed = builder.select(tiny, _VECTOR(None), args[2])
        builder.store(flushed, _address(context, builder, signature, args), align=4)

    return types.void(array, types.intp, _lanes), build


def _define(function: Callable, instruction: str) -> None:
    """Give the type one arithmetic operator. A plain number stands for itself in every lane."""

    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            sides = []
            for value, kind in zip(args, signature.args, strict=True):
                if kind != _lanes:
                    number = context.cast(builder, value, kind, types.float32)
                    first = builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
                    value = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))
                sides.append(value)
            return getattr(builder, instruction)(*sides, flags=["contract"])

        return _lanes(left, right), build

    @overload(function)
    def _(left: Any, right: Any) -> Any:
        def implementation(left: Any, right: Any) -> Any:
            return apply(left, right)

        return implementation if _lanes in (left, right) else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")

# In a kernel, at(array, i) reads the lanes from i on, and put(array, i, lanes) writes them. The array must be
# contiguous float32. Nothing checks the bounds.
at: Any = _load
put: Any = _store
