"""A row of twelve numbers as one SIMD value: a node's pose and strain side by side.

Numba does not vectorise loops this short, so the row is an LLVM vector, which each processor
splits into its own registers. Rows take `+`, `-` and `*`, the last also with a number on the left.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 12
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), WIDTH)


class _RowType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Row")


_ROW = _RowType()


@register_model(_RowType)
class _RowModel(models.PrimitiveModel):
    def __init__(self, manager: Any, row_type: Any) -> None:
        super().__init__(manager, row_type, _VECTOR)


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(
        builder.gep(data, [builder.mul(index, index.type(WIDTH))]), _VECTOR.as_pointer()
    )


def _holds_rows(array: Any) -> bool:
    return bool(array.dtype == types.float64 and array.layout == "C" and array.ndim == 2)


@intrinsic
def load(_typing: Any, matrix: Any, index: Any) -> Any:
    """Return `matrix[index]`, of a contiguous matrix twelve wide."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature.args[0], *args), align=8)

    return (_ROW(matrix, types.intp), emit) if _holds_rows(matrix) else None


@intrinsic
def store(_typing: Any, matrix: Any, index: Any, row: Any) -> Any:
    """Set `matrix[index]`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature.args[0], *args[:2]), align=8)

    return (types.void(matrix, types.intp, row), emit) if _holds_rows(matrix) else None


@intrinsic
def splat(_typing: Any, number: Any) -> Any:
    """Return a row of twelve equal numbers."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), args[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, _INDICES([0] * WIDTH))

    return _ROW(types.float64), emit


@intrinsic
def total(_typing: Any, row: Any) -> Any:
    """Return the sum of a row."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType(), _VECTOR])
        add = cgutils.get_or_insert_function(
            builder.module, kind, f"llvm.vector.reduce.fadd.v{WIDTH}f64"
        )
        return builder.call(add, [ir.DoubleType()(-0.0), args[0]], fastmath=("reassoc",))

    return types.float64(row), emit


def _define(operation: Any, instruction: str) -> None:
    @intrinsic
    def apply(_typing: Any, left: Any, right: Any) -> Any:
        def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args, flags=("contract",))

        return _ROW(left, right), emit

    @overload(operation, jit_options={"forceinline": True})
    def on_rows(left, right):  # type: ignore[no-untyped-def]  # must match the lambdas
        if left == _ROW and right == _ROW:
            return lambda left, right: apply(left, right)
        if isinstance(left, types.Float) and right == _ROW:
            return lambda left, right: apply(splat(left), right)
        return None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
