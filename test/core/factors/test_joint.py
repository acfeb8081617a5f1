import numba
import numpy as np
import pytest

from cmrse_ros.common import poses
from cmrse_ros.core.factors.joint import linearize_joint
from support import ANGLES, STRAIGHT, assert_same_jacobian, differences, twist

WEIGHTS = np.array([1.0, 2, 3, 0, 5, 6])


@numba.njit
def joint(a, b, offsets):
    residual, by_a, by_b = np.empty(6), np.empty((6, 12)), np.empty((6, 12))
    linearize_joint(a, b, offsets, WEIGHTS, False, residual, by_a, by_b)
    return residual, by_a, by_b


@pytest.mark.parametrize("angle", ANGLES)
def test_residual_and_jacobians(angle):
    random = np.random.default_rng(0)
    a, *offsets = (poses.exp(twist(random, 1.0)) for _ in range(3))
    gap, offsets = twist(random, angle), np.array(offsets)
    b = a @ offsets[0] @ poses.exp(gap) @ poses.inverse(offsets[1])
    residual, by_a, by_b = joint(a, b, offsets)
    np.testing.assert_allclose(residual, WEIGHTS * gap, atol=1e-11)
    assert_same_jacobian(by_a, differences(lambda pose, _: joint(pose, b, offsets)[0], a, STRAIGHT))
    assert_same_jacobian(by_b, differences(lambda pose, _: joint(a, pose, offsets)[0], b, STRAIGHT))
