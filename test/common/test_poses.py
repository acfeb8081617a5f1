import numpy as np
import pytest
from scipy.linalg import expm

from cmrse_ros.common import poses
from support import ANGLES, twist


@pytest.mark.parametrize("angle", ANGLES)
def test_exp_is_the_matrix_exponential_and_log_undoes_it(angle):
    xi = twist(np.random.default_rng(0), angle)
    generator = np.block([[poses.hat(xi[3:]), xi[:3, None]], [np.zeros(4)]])
    np.testing.assert_allclose(poses.exp(xi), expm(generator), atol=1e-12)
    np.testing.assert_allclose(poses.log(poses.exp(xi)), xi, atol=1e-11)


def test_adjoint_moves_a_twist_across_a_pose():
    random = np.random.default_rng(1)
    pose, xi = poses.exp(twist(random, 2.0)), twist(random, 0.7)
    moved = poses.exp(poses.adjoint(pose) @ xi)
    np.testing.assert_allclose(pose @ poses.exp(xi) @ poses.inverse(pose), moved, atol=1e-12)


def test_rows_are_position_then_xyzw():
    pose = poses.pose_from_row(1, 2, 3, 0, 0, 0.5**0.5, 0.5**0.5)
    np.testing.assert_allclose(pose @ [1, 0, 0, 1], [1, 3, 3, 1], atol=1e-12)
    np.testing.assert_allclose(
        poses.row_from_pose(pose), [1, 2, 3, 0, 0, 0.5**0.5, 0.5**0.5], atol=1e-12
    )
    with pytest.raises(ValueError, match="unit length"):
        poses.pose_from_row(0, 0, 0, 0, 0, 0, 0)
