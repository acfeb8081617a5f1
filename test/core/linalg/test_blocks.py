import numba
import numpy as np

from cmrse_ros.core.linalg import blocks


@numba.njit
def invert(block, least, out, inverse_diagonal, scratch):
    sound = blocks.factorize_block(block, inverse_diagonal, least)
    blocks.finish_covariance(out, block, inverse_diagonal, scratch)
    return sound


def inverted(block, least):
    out = np.zeros((12, 12))
    return invert(block.copy(), least, out, np.zeros(12), np.zeros((12, 12))), out


def test_a_block_is_inverted_without_its_fixed_values():
    root, free = np.random.default_rng(0).normal(size=(12, 20)), np.arange(12) % 5 > 0
    sound, found = inverted(root @ root.T, 1e-9 * free)
    assert sound
    np.testing.assert_allclose(
        found[free][:, free], np.linalg.inv(root[free] @ root[free].T), atol=1e-12
    )
    assert not found[~free].any()


def test_a_singular_block_is_reported_and_stays_finite():
    sound, found = inverted(np.ones((12, 12)), np.full(12, 1e-9))
    assert not sound
    assert np.isfinite(found).all()


def test_arrays_start_on_a_cache_line():
    arrays = [blocks.aligned(np.ones((3, size)).T) for size in range(1, 20)]
    assert {
        (array.ctypes.data % 64, array.flags.c_contiguous, array.min()) for array in arrays
    } == {(0, True, 1)}
