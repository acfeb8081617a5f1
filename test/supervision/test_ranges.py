import numpy as np
import pytest

from cmrse_ros.common import poses
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.supervision.ranges import first_invalid, valid_range, workspace
from support import one_rod


def test_the_range_follows_the_robot_and_the_sensors_origin():
    sensor = {
        "type": "position",
        "part": "arm",
        "at": "tip",
        "sigma": 1,
        "origin": {"xyz": [0, 30, 0]},
    }
    system = one_rod({"p": sensor}, base={"xyz": [100, 0, 0]})
    lowest, highest = valid_range(system.sensors["p"], *workspace(Mesh(system)))
    np.testing.assert_allclose([lowest, highest], [[96, -34, -4], [104, -26, 4]])


def test_a_robot_without_a_fixed_end_may_be_anywhere():
    system = one_rod({"p": {"type": "pose", "part": "arm", "at": 0, "sigma": 1}}, fixed=[])
    assert workspace(Mesh(system))[1] >= 1e3


POSE = poses.exp(np.array([0.1, 0.2, 0.3, 1.0, -2.0, 0.5]))


@pytest.mark.parametrize(
    ("first", "pose", "index"),
    [
        (0, POSE.round(3), -1),
        (np.nan, POSE * np.nan, -1),
        (-np.inf, POSE, 0),
        (0, POSE * [1, 1, 1, 1000], 4),
        (0, POSE * [1, 1, -1, 1], 1),
        (0, POSE * [0.9, 0.9, 0.9, 1], 1),
    ],
    ids=["rounded", "missing", "infinite", "millimetres", "mirrored", "shrunk"],
)
def test_the_first_invalid_value(first, pose, index):
    limits = np.full(17, -2.0), np.full(17, 2.0), np.array([[1, 4]])
    assert first_invalid(np.append(first, pose), *limits) == index
