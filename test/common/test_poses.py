import numpy as np
import pytest
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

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


@pytest.mark.parametrize("angle", ANGLES)
def test_quaternions_are_those_of_the_nearest_rotations(angle):
    random = np.random.default_rng(2)
    exact = poses.exp(np.array([twist(random, angle) for _ in range(20)]))[:, :3, :3]
    expected = Rotation.from_matrix(exact).as_quat(canonical=True)
    np.testing.assert_allclose(poses.quaternions(exact), expected, atol=1e-14)
    left, _, right = np.linalg.svd(rounded := exact.round(3))
    found = Rotation.from_quat(poses.quaternions(rounded)).as_matrix()
    np.testing.assert_allclose(found, left @ right, atol=1e-6)


def test_a_half_turn_has_a_quaternion_and_an_unknown_rotation_has_none():
    assert poses.row_from_pose(np.diag([-1.0, 1, -1, 1])) == [0, 0, 0, 0, 1, 0, 0]
    pose = np.eye(4)
    pose[0, 1] = np.nan
    np.testing.assert_array_equal(poses.row_from_pose(pose), [0, 0, 0, *[np.nan] * 4])


def test_roll_pitch_and_yaw_are_about_fixed_axes():
    expected = Rotation.from_euler("xyz", [0.3, -2.0, 4.0]).as_matrix()
    np.testing.assert_allclose(poses.rotation_from_rpy(0.3, -2.0, 4.0), expected, atol=1e-14)
