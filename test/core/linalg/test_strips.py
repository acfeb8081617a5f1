import numba
import numpy as np

from cmrse_ros.core.linalg.strips import (
    STRIP,
    TILE,
    load_strip,
    mirror_tile,
    store_strip,
    zero_strip,
)


@numba.njit
def shuffle(matrix):
    store_strip(matrix, 0, 1, load_strip(matrix, 2, 3) + zero_strip())
    mirror_tile(matrix, 20, 9)


def test_strips_and_tiles_of_a_view():
    matrix = np.random.default_rng(0).normal(size=(40, 50))
    expected = matrix.copy()
    view = expected[3:, 5:]
    view[0, 1 : 1 + STRIP] = view[2, 3 : 3 + STRIP]
    view[9 : 9 + TILE, 20 : 20 + TILE] = view[20 : 20 + TILE, 9 : 9 + TILE].T
    shuffle(matrix[3:, 5:])
    np.testing.assert_array_equal(matrix, expected)
