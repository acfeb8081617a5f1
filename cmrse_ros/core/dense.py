"""Passes over the filter's large matrices, for which NumPy would make temporaries or BLAS zeros."""

from cmrse_ros.common.poses import Array
from cmrse_ros.core.jit import entry

_TILE = 16


@entry
def sparse_product(left: Array, right: Array, out: Array) -> None:
    """Write `left @ right`, for a `left` that is mostly zeros in changing places."""
    width = right.shape[1]
    for i in range(len(left)):
        for j in range(width):
            out[i, j] = 0.0
        for k in range(len(right)):
            weight = left[i, k]
            if weight != 0:
                for j in range(width):
                    out[i, j] += weight * right[k, j]


@entry
def add_transpose(matrix: Array, weight: float) -> None:
    """Set both triangles to the lower one plus `weight` times the transposed upper one."""
    size = len(matrix)
    for top in range(0, size, _TILE):
        for left in range(0, top + 1, _TILE):
            for i in range(top, min(top + _TILE, size)):
                for j in range(left, min(left + _TILE, i + 1)):
                    matrix[i, j] = matrix[j, i] = matrix[i, j] + weight * matrix[j, i]


@entry
def add_scaled(out: Array, matrix: Array, rows: Array, columns: Array) -> None:
    """Add `diag(rows) @ matrix @ diag(columns)`."""
    for i in range(len(rows)):
        for j in range(len(columns)):
            out[i, j] += rows[i] * columns[j] * matrix[i, j]
