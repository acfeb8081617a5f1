"""A row of twelve numbers in SIMD registers: a node's pose and strain side by side."""

from itertools import product
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from cmrse_ros.core.linalg.simd import Packed, transposed

# One vector of twelve would be widened to sixteen, and take three times as long.
_ROW = Packed((8, 4))
_THIRD = Packed((4,))
WIDTH = sum(_ROW.lanes)
Row = Any  # for annotations; only kernels can hold one


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.gep(data, [builder.mul(args[1], args[1].type(WIDTH))])


def _holds_rows(array: Any) -> bool:
    return bool(array.dtype == types.float64 and array.layout == "C" and array.ndim == 2)


@intrinsic
def load(_typing: Any, matrix: Any, index: Any) -> Any:
    """Return `matrix[index]`, of a contiguous matrix twelve wide."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _ROW.load(builder, _address(context, builder, signature, args))

    return (_ROW(matrix, types.intp), emit) if _holds_rows(matrix) else None


@intrinsic
def store(_typing: Any, matrix: Any, index: Any, row: Any) -> Any:
    """Set `matrix[index]`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        _ROW.store(builder, _address(context, builder, signature, args), args[2])

    return (types.void(matrix, types.intp, _ROW), emit) if _holds_rows(matrix) else None


@intrinsic
def block_of(_typing: Any, matrix: Any, index: Any) -> Any:
    """Return `matrix[12 * index : 12 * (index + 1)]`. No kernel could return such a view."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        view, size = context.make_array(matrix)(context, builder, args[0]), args[1].type(WIDTH)
        view.data = _address(context, builder, signature, (args[0], builder.mul(args[1], size)))
        view.shape = builder.insert_value(view.shape, size, 0)
        view.nitems = builder.mul(size, size)
        return view._getvalue()

    return (matrix(matrix, types.intp), emit) if _holds_rows(matrix) else None


@intrinsic
def transpose(_typing: Any, out: Any, block: Any) -> Any:
    """Set `out` to the transpose of another 12 by 12 block."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> None:
        def address(side: int, i: int, j: int) -> Any:
            data = context.make_array((out, block)[side])(context, builder, args[side]).data
            return builder.gep(data, [ir.IntType(64)(WIDTH * i + j)])

        for i, j in product(range(0, WIDTH, 4), repeat=2):
            lines = [_THIRD.load(builder, address(1, i + k, j)) for k in range(4)]
            square = [_THIRD.parts(builder, line)[0] for line in lines]
            for k, line in enumerate(transposed(builder, square)):
                _THIRD.store(builder, address(0, j + k, i), _THIRD.joined(builder, [line]))

    return (types.void(out, block), emit) if _holds_rows(out) and _holds_rows(block) else None


@intrinsic
def splat(_typing: Any, number: Any) -> Any:
    """Return a row of twelve equal numbers."""
    return _ROW(types.float64), lambda _context, builder, _signature, args: _ROW.splat(
        builder, args[0]
    )


@intrinsic
def total(_typing: Any, row: Any) -> Any:
    """Return the sum of a row."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        result = ir.DoubleType()(-0.0)
        for part in _ROW.parts(builder, args[0]):
            kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType(), part.type])
            name = f"llvm.vector.reduce.fadd.v{part.type.count}f64"
            add = cgutils.get_or_insert_function(builder.module, kind, name)
            result = builder.call(add, [result, part], fastmath=("reassoc",))
        return result

    return types.float64(_ROW), emit
