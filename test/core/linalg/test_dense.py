import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cmrse_ros.core.linalg import dense
from cmrse_ros.core.linalg.strips import STRIP, TILE


@numba.njit
def subtract_product(out, left, right, lower):
    dense.add_product(out[1:-1, 1:-1], -1.0, left[:, :], right[:, :], lower)


@settings(deadline=None)
@given(st.integers(0, 60), st.integers(0, 60), st.integers(0, 5), st.booleans())
def test_a_product_of_any_size_stays_inside_its_view(height, width, depth, lower):
    random = np.random.default_rng(0)
    left, right = random.normal(size=(depth, height)), random.normal(size=(depth, width))
    out = np.ones((height + 2, width + 2))
    subtract_product(out, left, right, lower)
    kept = np.tril if lower else np.asarray
    np.testing.assert_allclose(kept(out[1:-1, 1:-1]), kept(1 - left.T @ right), atol=1e-12)
    out[1:-1, 1:-1] = 1.0
    assert (out == 1).all()


@pytest.mark.parametrize(("low", "high"), [(0, 48), (11, 17), (47, 48)])
def test_completing_rows(low, high):
    matrix = np.random.default_rng(0).normal(size=(48, 48))
    expected = np.tril(matrix) + np.tril(matrix, -1).T
    dense.complete(matrix, low, high)
    np.testing.assert_array_equal(matrix[low:high], expected[low:high])
    np.testing.assert_array_equal(np.tril(matrix), np.tril(expected))
    assert dense.GRAIN % STRIP == dense.GRAIN % TILE == 0
