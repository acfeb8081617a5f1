"""Products and triangular solves of 12 by 12 blocks."""

import math

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.jit import inline, kernel
from cmrse_ros.core.linalg import rows
from cmrse_ros.core.linalg.rows import WIDTH, load, splat, store


def allocate(*shape: int) -> Array:
    """Return zeros that start on a cache line, so that fewer rows straddle two."""
    size = math.prod(shape)
    memory = np.zeros(size + 7)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + size].reshape(shape)


def aligned(array: Array) -> Array:
    """Return a contiguous copy that starts on a cache line."""
    out = allocate(*array.shape)
    out[...] = array
    return out


@inline
def clear(matrix: Array) -> None:
    """Set a matrix twelve wide to zero."""
    for i in range(len(matrix)):
        store(matrix, i, splat(0.0))


@inline
def copy(out: Array, matrix: Array) -> None:
    """Copy a matrix twelve wide."""
    for i in range(len(matrix)):
        store(out, i, load(matrix, i))


@inline
def copy_scaled(out: Array, weight: float, values: Array) -> None:
    """Write `weight * values` into a vector, as far as that goes."""
    for j in range(len(out)):
        out[j] = weight * values[j]


@kernel
def transpose(out: Array, block: Array) -> None:
    """Set `out` to the transpose of `block`."""
    rows.transpose(out, block)


@kernel
def add_gram(out: Array, sign: float, left: Array, right: Array, rows: int) -> None:
    """Add `sign * left.T @ right`, over the first `rows` rows of both.

    Four rows of the result are summed at once, to keep the multipliers busy.
    """
    for i in range(0, WIDTH, 4):
        first = second = third = fourth = splat(0.0)
        for k in range(rows):
            row = load(right, k)
            first = first + left[k, i] * row
            second = second + left[k, i + 1] * row
            third = third + left[k, i + 2] * row
            fourth = fourth + left[k, i + 3] * row
        store(out, i, load(out, i) + sign * first)
        store(out, i + 1, load(out, i + 1) + sign * second)
        store(out, i + 2, load(out, i + 2) + sign * third)
        store(out, i + 3, load(out, i + 3) + sign * fourth)


@inline
def tiles(row_triples: int, column_triples: int) -> int:
    """Return a set of the sixteen 3 by 3 tiles of a block, from four bits for each side."""
    spread = row_triples & 1 | (row_triples & 2) << 3 | (row_triples & 4) << 6
    return (spread | (row_triples & 8) << 9) * column_triples


@kernel
def add_tiled_gram(out: Array, sign: float, left: Array, right: Array, used: int) -> None:
    """Add `sign * left.T @ right`, as if `left` were zero outside the `used` tiles."""
    for i in range(0, WIDTH, 3):
        own = used >> i // 3 & 0x1111
        if own:
            first = second = third = splat(0.0)
            for top in range(0, WIDTH, 3):
                if own >> 4 * (top // 3) & 1:
                    for k in range(top, top + 3):
                        row = load(right, k)
                        first = first + left[k, i] * row
                        second = second + left[k, i + 1] * row
                        third = third + left[k, i + 2] * row
            store(out, i, load(out, i) + sign * first)
            store(out, i + 1, load(out, i + 1) + sign * second)
            store(out, i + 2, load(out, i + 2) + sign * third)


@inline
def add_combination(
    out: Array, index: int, sign: float, matrix: Array, weights: Array, rows: int
) -> None:
    """Add `sign * matrix.T @ weights` to `out[index]`, over the first `rows` rows."""
    row = splat(0.0)
    for k in range(rows):
        row = row + weights[k] * load(matrix, k)
    store(out, index, load(out, index) + sign * row)


@kernel
def factorize_block(block: Array, inverse_diagonal: Array, least_pivots: Array) -> bool:
    """Replace a block by its Cholesky factor `R`, and return whether every pivot was large enough.

    A least pivot of zero marks a fixed value. Its row of `R` is zero, and so is its part of every
    solution, so factors need not know what is fixed.
    """
    sound = True
    for i in range(WIDTH):
        if least_pivots[i] == 0:
            inverse_diagonal[i] = 0.0
            store(block, i, splat(0.0))
            continue
        row, pivot = load(block, i), block[i, i]
        for k in range(i):
            row = row - block[k, i] * load(block, k)
            pivot -= block[k, i] * block[k, i]
        if not pivot >= least_pivots[i]:
            sound, pivot = False, max(least_pivots[i], -pivot)
        inverse_diagonal[i] = 1 / math.sqrt(pivot)
        store(block, i, inverse_diagonal[i] * row)
    return sound


@kernel
def divide_lower(block: Array, factor: Array, inverse_diagonal: Array) -> None:
    """Multiply a block by `R^-T` from the left."""
    for i in range(WIDTH):
        row = load(block, i)
        if inverse_diagonal[i] != 0:
            for k in range(i):
                row = row - factor[k, i] * load(block, k)
        store(block, i, inverse_diagonal[i] * row)


@kernel
def divide_upper(block: Array, factor: Array, inverse_diagonal: Array) -> None:
    """Multiply a block by `R^-1` from the left."""
    for i in range(WIDTH - 1, -1, -1):
        row = load(block, i)
        if inverse_diagonal[i] != 0:
            for k in range(WIDTH - 1, i, -1):
                row = row - factor[i, k] * load(block, k)
        store(block, i, inverse_diagonal[i] * row)


@inline
def solve_lower(vector: Array, factor: Array, inverse_diagonal: Array) -> None:
    """Multiply a vector by `R^-T`."""
    for i in range(WIDTH):
        value = vector[i]
        for k in range(i):
            value -= factor[k, i] * vector[k]
        vector[i] = value * inverse_diagonal[i]


@inline
def solve_upper(vector: Array, factor: Array, inverse_diagonal: Array) -> None:
    """Multiply a vector by `R^-1`."""
    for i in range(WIDTH - 1, -1, -1):
        value = vector[i]
        for k in range(WIDTH - 1, i, -1):
            value -= factor[i, k] * vector[k]
        vector[i] = value * inverse_diagonal[i]


@kernel
def finish_covariance(block: Array, factor: Array, inverse_diagonal: Array, scratch: Array) -> None:
    """Turn `B` into `R^-1 (R^-T + B)`, made exactly symmetric."""
    clear(scratch)
    for i in range(WIDTH):
        scratch[i, i] = 1.0
    divide_lower(scratch, factor, inverse_diagonal)
    for i in range(WIDTH):
        store(block, i, load(block, i) + load(scratch, i))
    divide_upper(block, factor, inverse_diagonal)
    transpose(scratch, block)
    for i in range(WIDTH):
        store(block, i, 0.5 * (load(block, i) + load(scratch, i)))
