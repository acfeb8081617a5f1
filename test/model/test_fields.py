import numpy as np
import pytest

from cmrse_ros.model.fields import AXES, Pose, row_weights


def test_rpy_turns_about_fixed_axes_as_in_urdf():
    rotation = Pose(rpy=(np.pi / 2, 0, np.pi / 2)).matrix()[:3, :3]
    np.testing.assert_allclose(rotation, [[0, 0, 1], [1, 0, 0], [0, 1, 0]], atol=1e-12)


def test_a_rounded_quaternion_gives_an_exact_rotation():
    pose = Pose(xyz=(1, 2, 3), quat=(0, 0, 0.7141, 0.7141)).matrix()
    wanted = [[0, -1, 0, 1], [1, 0, 0, 2], [0, 0, 1, 3], [0, 0, 0, 1]]
    np.testing.assert_allclose(pose, wanted, atol=1e-12)


@pytest.mark.parametrize(
    ("sigma", "weights"),
    [
        ((2,), [0.5, 0, 0, 0, 0, 0.5]),
        ((2, 4), [0.25, 0, 0, 0, 0, 0.5]),
        ((1, 2, 3, 4, 5, 8), [1, 0, 0, 0, 0, 0.125]),
    ],
)
def test_a_sigma_is_one_number_or_one_for_each_listed_or_possible_axis(sigma, weights):
    assert row_weights(sigma, ("rz", "x"), AXES).tolist() == weights
