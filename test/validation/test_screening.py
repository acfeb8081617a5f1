import numpy as np
import pytest

from cmrse_ros.common import poses
from cmrse_ros.validation.screening import Bounds, first_fault

POSE = poses.exp(np.array([0.1, 0.2, 0.3, 1.0, -2.0, 0.5]))


@pytest.mark.parametrize(
    ("first", "pose", "fault"),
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
def test_the_first_fault(first, pose, fault):
    bounds = Bounds(np.full(17, -2.0), np.full(17, 2.0), np.array([1]))
    assert first_fault(bounds, np.append(first, pose)) == fault
