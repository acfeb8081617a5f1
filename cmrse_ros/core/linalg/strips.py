"""Pieces of a large matrix in SIMD registers: a strip of one row, and a square tile.

The matrix may be a view, but its rows must be contiguous.
"""

from typing import Any

from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic

from cmrse_ros.core.linalg.simd import Packed, transposed

_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
# Three vectors: four such strips and their operands then fit in the registers.
_STRIP = Packed([8 if "+avx512f" in _FEATURES else 4] * 3)
STRIP = sum(_STRIP.lanes)
TILE = 8
_LINE = Packed([TILE])
Strip = Any  # for annotations; only kernels can hold one


def _address(context: Any, builder: Any, matrix_type: Any, matrix: Any, i: Any, j: Any) -> Any:
    array = context.make_array(matrix_type)(context, builder, matrix)
    return builder.gep(
        cgutils.get_item_pointer(context, builder, matrix_type, array, [i, i.type(0)]), [j]
    )


def _holds_strips(array: Any) -> bool:
    return bool(array.dtype == types.float64 and array.layout in "CA" and array.ndim == 2)


@intrinsic
def load_strip(_typing: Any, matrix: Any, i: Any, j: Any) -> Any:
    """Return `matrix[i, j : j + STRIP]`."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return _STRIP.load(builder, _address(context, builder, matrix, *args))

    return (_STRIP(matrix, types.intp, types.intp), emit) if _holds_strips(matrix) else None


@intrinsic
def store_strip(_typing: Any, matrix: Any, i: Any, j: Any, strip: Any) -> Any:
    """Set `matrix[i, j : j + STRIP]`."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> None:
        _STRIP.store(builder, _address(context, builder, matrix, *args[:3]), args[3])

    return (
        (types.void(matrix, types.intp, types.intp, _STRIP), emit)
        if _holds_strips(matrix)
        else None
    )


@intrinsic
def zero_strip(_typing: Any) -> Any:
    """Return a strip of zeros."""
    return _STRIP(), lambda *_: _STRIP.struct()(None)


@intrinsic
def mirror_tile(_typing: Any, matrix: Any, i: Any, j: Any) -> Any:
    """Write the transpose of the tile whose corner is at `i, j` into the one at `j, i`."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> None:
        def line(top: Any, left: Any, k: int) -> Any:
            return _address(context, builder, matrix, args[0], builder.add(top, top.type(k)), left)

        lines = [
            _LINE.parts(builder, _LINE.load(builder, line(args[1], args[2], k)))[0]
            for k in range(TILE)
        ]
        for k, vector in enumerate(transposed(builder, lines)):
            _LINE.store(builder, line(args[2], args[1], k), _LINE.joined(builder, [vector]))

    return (types.void(matrix, types.intp, types.intp), emit) if _holds_strips(matrix) else None
