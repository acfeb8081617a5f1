import numba
import numpy as np
import pytest

from cmrse_ros.common import poses
from cmrse_ros.core.geometry import se3
from support import ANGLES, twist


@numba.njit
def round_trip(xi, pose, back):
    se3.write_pose(pose, se3.exp(se3.read_twist(xi, 0)))
    se3.write_twist(back, 0, se3.log(se3.read_pose(pose)))


@pytest.mark.parametrize("angle", [*ANGLES, 0.499, 0.501, np.pi - 1e-9])
def test_exp_and_log_about_many_axes(angle):
    random, pose, back = np.random.default_rng(0), np.empty((4, 4)), np.empty(6)
    for _ in range(20):
        xi = twist(random, angle)
        round_trip(xi, pose, back)
        np.testing.assert_allclose(pose, poses.exp(xi), atol=1e-12)
        np.testing.assert_allclose(back, xi, atol=1e-13)
