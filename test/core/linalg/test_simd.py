import numba
import numpy as np

from cmrse_ros.core.linalg.rows import load, store


@numba.njit
def arithmetic(m):
    store(m, 3, 2.0 * load(m, 0) - load(m, 1) * load(m, 2) + load(m, 0))


def test_arithmetic_goes_lane_by_lane_and_keeps_nan():
    m = np.random.default_rng(0).normal(size=(4, 12))
    m[1, 9] = np.nan
    arithmetic(m)
    np.testing.assert_allclose(m[3], 3 * m[0] - m[1] * m[2], atol=1e-15)
