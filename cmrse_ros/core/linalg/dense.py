"""Products and passes over long vectors, and over large matrices whose rows are contiguous."""

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.jit import entry, inline, kernel, summing
from cmrse_ros.core.linalg.strips import (
    STRIP,
    TILE,
    Strip,
    load_strip,
    mirror_tile,
    store_strip,
    zero_strip,
)

GRAIN = 24  # a whole number of strips and of tiles, on every processor
_STEP = np.repeat([[0.0, 1.0]], STRIP, axis=1)


@inline
def add_scaled(out: Array, weight: float, values: Array) -> None:
    """Add `weight * values` to a vector, as far as that goes."""
    for j in range(len(out)):
        out[j] += weight * values[j]


@inline
def copy_scaled(out: Array, weight: float, values: Array) -> None:
    """Write `weight * values` into a vector, as far as that goes."""
    for j in range(len(out)):
        out[j] = weight * values[j]


@inline
def fill(out: Array, value: float) -> None:
    """Set every number of a vector."""
    for j in range(len(out)):
        out[j] = value


@summing
def dot(left: Array, right: Array) -> float:
    """Return the scalar product of two vectors."""
    result = 0.0
    for j in range(len(left)):
        result += left[j] * right[j]
    return result


@inline
def _add_strip(out: Array, i: int, j: int, strip: Strip) -> None:
    if i < len(out):
        store_strip(out, i, j, load_strip(out, i, j) + strip)


@kernel
def add_product(out: Array, sign: float, left: Array, right: Array, lower: bool) -> None:
    """Add `sign * left.T @ right`, four strips at a time.

    With `lower`, only the lower triangle comes out right, and a band above it is spoilt.
    """
    height, width = out.shape
    if width < STRIP:
        for i in range(height):
            for k in range(len(right)):
                add_scaled(out[i], sign * left[k, i], right[k])
        return
    for start in range(0, width, STRIP):
        # The last strip reaches back over the one before, and adds zeros there.
        j = min(start, width - STRIP)
        signs = sign * load_strip(_STEP, 0, STRIP + j - start)
        for a in range(start if lower else 0, height, 4):
            b, c, d = min(a + 1, height - 1), min(a + 2, height - 1), min(a + 3, height - 1)
            first = second = third = fourth = zero_strip()
            for k in range(len(right)):
                strip = load_strip(right, k, j)
                first = first + left[k, a] * strip
                second = second + left[k, b] * strip
                third = third + left[k, c] * strip
                fourth = fourth + left[k, d] * strip
            _add_strip(out, a, j, signs * first)
            _add_strip(out, a + 1, j, signs * second)
            _add_strip(out, a + 2, j, signs * third)
            _add_strip(out, a + 3, j, signs * fourth)


@entry
def complete(matrix: Array, low: int, high: int) -> None:
    """Fill in the rows `low` to `high` of a symmetric matrix of whole tiles from its lower triangle."""
    for top in range(low - low % TILE, high, TILE):
        for i in range(top, top + TILE):
            for j in range(i + 1, top + TILE):
                matrix[i, j] = matrix[j, i]
        for left in range(top + TILE, len(matrix), TILE):
            mirror_tile(matrix, left, top)
