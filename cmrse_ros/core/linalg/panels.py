"""Dense matrices that are stored as *panels* of twelve columns, so that the block kernels serve.

The entry `i, j` is at `[j // 12, i, j % 12]`. A vector is a matrix of rows twelve wide.
"""

from cmrse_ros.common.poses import Array
from cmrse_ros.core.jit import inline, kernel
from cmrse_ros.core.linalg import blocks
from cmrse_ros.core.linalg.rows import WIDTH, Row, block_of, load, store, total

FULL, LEFT_LOWER, RIGHT_LOWER = range(3)  # which factor of a product is lower triangular


def square(panels: int) -> Array:
    """Return a square matrix of zeros."""
    return blocks.allocate(panels, WIDTH * panels, WIDTH)


def from_panels(matrix: Array) -> Array:
    """Return an ordinary matrix."""
    return matrix.transpose(1, 0, 2).copy().reshape(matrix.shape[1], -1)


def to_panels(matrix: Array) -> Array:
    """Return the panels of an ordinary matrix."""
    return blocks.aligned(matrix.reshape(len(matrix), -1, WIDTH).transpose(1, 0, 2))


@kernel
def set_identity(out: Array, diagonal: float) -> None:
    """Write a multiple of the identity."""
    for q in range(len(out)):
        blocks.clear(out[q])
        for i in range(WIDTH):
            out[q, WIDTH * q + i, i] = diagonal


@kernel
def copy_matrix(out: Array, matrix: Array) -> None:
    """Copy a matrix."""
    for q in range(len(out)):
        blocks.copy(out[q], matrix[q])


@kernel
def transpose(out: Array, matrix: Array) -> None:
    """Write the transpose."""
    for q in range(len(matrix)):
        for p in range(len(out)):
            blocks.transpose(block_of(out[p], q), block_of(matrix[q], p))


@inline
def _add_block(
    out: Array, sign: float, left: Array, right: Array, p: int, q: int, shape: int
) -> None:
    first = WIDTH * (p if shape == LEFT_LOWER else q if shape == RIGHT_LOWER else 0)
    rows = right.shape[1] - first
    blocks.add_gram(block_of(out[q], p), sign, left[p, first:], right[q, first:], rows)


@kernel
def add_product(out: Array, sign: float, left: Array, right: Array, shape: int) -> None:
    """Add `sign * left' right`."""
    for q in range(len(right)):
        for p in range(len(left)):
            _add_block(out, sign, left, right, p, q, shape)


@kernel
def add_symmetric(out: Array, sign: float, left: Array, right: Array, shape: int) -> None:
    """Add a symmetric `sign * left' right` to a symmetric matrix, and keep that exactly symmetric."""
    for q in range(len(right)):
        for p in range(q + 1):
            _add_block(out, sign, left, right, p, q, shape)
            if p < q:
                blocks.transpose(block_of(out[p], q), block_of(out[q], p))
        diagonal = block_of(out[q], q)
        for i in range(WIDTH):
            for j in range(i):
                diagonal[i, j] = diagonal[j, i]


@kernel
def add_image(out: Array, sign: float, matrix: Array, vector: Array) -> None:
    """Add `sign * matrix' vector`."""
    for q in range(len(matrix)):
        for p in range(len(vector)):
            blocks.add_combination(out, q, sign, block_of(matrix[q], p), vector[p], WIDTH)


@kernel
def cholesky(matrix: Array, inverse_diagonal: Array, least_pivot: float) -> bool:
    """Replace a matrix by its upper factor `R`, and return whether every pivot was large enough."""
    sound = True
    for p in range(len(matrix)):
        diagonal, inverse = block_of(matrix[p], p), inverse_diagonal[p]
        for q in range(p, len(matrix)):
            blocks.add_gram(block_of(matrix[q], p), -1.0, matrix[p], matrix[q], WIDTH * p)
        for i in range(WIDTH):
            inverse[i] = least_pivot
        sound &= blocks.factorize_block(diagonal, inverse, inverse)
        for i in range(WIDTH):
            for j in range(i):
                diagonal[i, j] = 0.0
        blocks.clear(matrix[p, WIDTH * (p + 1) :])
        for q in range(p + 1, len(matrix)):
            blocks.divide_lower(block_of(matrix[q], p), diagonal, inverse)
    return sound


@kernel
def divide_lower(matrix: Array, factor: Array, inverse_diagonal: Array) -> None:
    """Multiply a matrix by `R^-T` from the left."""
    for q in range(len(matrix)):
        for p in range(len(factor)):
            block = block_of(matrix[q], p)
            blocks.add_gram(block, -1.0, factor[p], matrix[q], WIDTH * p)
            blocks.divide_lower(block, block_of(factor[p], p), inverse_diagonal[p])


@kernel
def invert_factor(factor: Array, inverse_diagonal: Array, out: Array) -> None:
    """Write `R^-T`, which is lower triangular."""
    set_identity(out, 1.0)
    for p in range(len(factor)):
        for q in range(p + 1):
            block, first = block_of(out[q], p), WIDTH * q
            blocks.add_gram(block, -1.0, factor[p, first:], out[q, first:], WIDTH * p - first)
            blocks.divide_lower(block, block_of(factor[p], p), inverse_diagonal[p])


@kernel
def invert(factor: Array, inverse_diagonal: Array, scratch: Array, out: Array) -> None:
    """Write the inverse of `R' R`."""
    invert_factor(factor, inverse_diagonal, scratch)
    set_identity(out, 0.0)
    add_symmetric(out, 1.0, scratch, scratch, RIGHT_LOWER)


@kernel
def solve_lower(vector: Array, factor: Array, inverse_diagonal: Array) -> None:
    """Multiply a vector by `R^-T`."""
    for p in range(len(factor)):
        for k in range(p):
            blocks.add_combination(vector, p, -1.0, block_of(factor[p], k), vector[k], WIDTH)
        blocks.solve_lower(vector[p], block_of(factor[p], p), inverse_diagonal[p])


@kernel
def solve_upper(vector: Array, factor: Array, inverse_diagonal: Array) -> None:
    """Multiply a vector by `R^-1`."""
    for p in range(len(factor) - 1, -1, -1):
        blocks.solve_upper(vector[p], block_of(factor[p], p), inverse_diagonal[p])
        for i in range(WIDTH * p):
            vector[i // WIDTH, i % WIDTH] -= total(load(factor[p], i) * load(vector, p))


@inline
def add_row(out: Array, index: int, weight: float, row: Row) -> None:
    """Add a multiple of a row to one of a matrix."""
    store(out, index, load(out, index) + weight * row)


@inline
def add_scaled(out: Array, weight: float, rows: Array) -> None:
    """Add a multiple of some rows."""
    for i in range(len(out)):
        add_row(out, i, weight, load(rows, i))
