import numba
import numpy as np
import pytest

from cmrse_ros.core.linalg.rows import load, splat, store, total


@numba.njit
def shift(matrix):
    store(matrix, 1, load(matrix, 2) + splat(0.5))
    return total(load(matrix, 0))


def test_a_row_is_twelve_numbers_and_no_more():
    matrix = np.arange(36.0).reshape(3, 12)
    assert shift(matrix) == 66
    np.testing.assert_array_equal(matrix, np.arange(12) + np.array([[0], [24.5], [24]]))


@pytest.mark.parametrize("matrix", [np.zeros((3, 24))[:, ::2], np.zeros((3, 12), np.float32)])
def test_other_memory_does_not_compile(matrix):
    with pytest.raises(numba.TypingError):
        shift(matrix)
