"""A row of twelve numbers in SIMD registers: a node's pose and strain side by side.

Numba does not vectorise loops this short, so a row is a struct of LLVM vectors, which every
processor can run. Rows take `+`, `-` and `*`, the last also with a number on the left.
"""

import operator
from collections.abc import Iterable
from itertools import accumulate
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

# One vector of twelve would be widened to sixteen, and take three times as long.
_LANES = (8, 4)
WIDTH = sum(_LANES)
_VECTORS = [ir.VectorType(ir.DoubleType(), lanes) for lanes in _LANES]
_STRUCT = ir.LiteralStructType(_VECTORS)


class _RowType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Row")


_ROW = _RowType()


@register_model(_RowType)
class _RowModel(models.PrimitiveModel):
    def __init__(self, manager: Any, row_type: Any) -> None:
        super().__init__(manager, row_type, _STRUCT)


def _parts(builder: Any, row: Any) -> list[Any]:
    return [builder.extract_value(row, index) for index in range(len(_LANES))]


def _joined(builder: Any, parts: Iterable[Any]) -> Any:
    return cgutils.make_anonymous_struct(builder, list(parts), _STRUCT)


def _addresses(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> list[Any]:
    data = context.make_array(array_type)(context, builder, array).data
    row = builder.gep(data, [builder.mul(index, index.type(WIDTH))])
    return [
        builder.bitcast(builder.gep(row, [index.type(start)]), vector.as_pointer())
        for start, vector in zip(accumulate(_LANES, initial=0), _VECTORS, strict=False)
    ]


def _holds_rows(array: Any) -> bool:
    return bool(array.dtype == types.float64 and array.layout == "C" and array.ndim == 2)


@intrinsic
def load(_typing: Any, matrix: Any, index: Any) -> Any:
    """Return `matrix[index]`, of a contiguous matrix twelve wide."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        addresses = _addresses(context, builder, signature.args[0], *args)
        return _joined(builder, (builder.load(address, align=8) for address in addresses))

    return (_ROW(matrix, types.intp), emit) if _holds_rows(matrix) else None


@intrinsic
def store(_typing: Any, matrix: Any, index: Any, row: Any) -> Any:
    """Set `matrix[index]`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        addresses = _addresses(context, builder, signature.args[0], *args[:2])
        for part, address in zip(_parts(builder, args[2]), addresses, strict=True):
            builder.store(part, address, align=8)

    return (types.void(matrix, types.intp, row), emit) if _holds_rows(matrix) else None


@intrinsic
def splat(_typing: Any, number: Any) -> Any:
    """Return a row of twelve equal numbers."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        first = builder.insert_element(_VECTORS[0](ir.Undefined), args[0], ir.IntType(32)(0))
        zeros = (ir.VectorType(ir.IntType(32), lanes)([0] * lanes) for lanes in _LANES)
        return _joined(builder, (builder.shuffle_vector(first, first, mask) for mask in zeros))

    return _ROW(types.float64), emit


@intrinsic
def total(_typing: Any, row: Any) -> Any:
    """Return the sum of a row."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        result = ir.DoubleType()(-0.0)
        for part in _parts(builder, args[0]):
            kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType(), part.type])
            name = f"llvm.vector.reduce.fadd.v{part.type.count}f64"
            add = cgutils.get_or_insert_function(builder.module, kind, name)
            result = builder.call(add, [result, part], fastmath=("reassoc",))
        return result

    return types.float64(row), emit


def _define(operation: Any, instruction: str) -> None:
    @intrinsic
    def apply(_typing: Any, left: Any, right: Any) -> Any:
        def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            pairs = zip(_parts(builder, args[0]), _parts(builder, args[1]), strict=True)
            return _joined(
                builder,
                (getattr(builder, instruction)(*pair, flags=("contract",)) for pair in pairs),
            )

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
