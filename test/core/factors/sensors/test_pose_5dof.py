import numpy as np
import pytest
from factor_checks import MOUNTING, Factor

from cmrse_ros.common import poses
from support import ANGLES


@pytest.mark.parametrize("angle", [*ANGLES[:-1], 9e-4, 1.1e-3, np.pi - 1e-2])
def test_residual_and_jacobian_whatever_the_roll(angle):
    factor = Factor(type="pose_5dof", **MOUNTING)
    error = np.array([0.01, 0.02, 0.03, 0.6 * angle, -0.8 * angle])
    for roll in (0.0, 2.0):
        reading = factor.simulate(error) @ poses.exp(np.array([0, 0, 0, 0, 0, roll]))
        np.testing.assert_allclose(factor.residual(reading), error, atol=1e-10)
        factor.check_jacobian(reading)


def test_opposed_axes_are_half_a_turn_apart():
    residual = Factor(type="pose_5dof").residual(np.diag([1.0, -1, -1, 1]), np.eye(4))
    assert np.hypot(*residual[3:]) == pytest.approx(np.pi)
