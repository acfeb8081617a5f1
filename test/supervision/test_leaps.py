import numpy as np
import pytest

from cmrse_ros.common import poses
from cmrse_ros.supervision.leaps import Leaps
from support import plain


@pytest.mark.parametrize(
    ("places", "period", "rejected"),
    [
        ([0, 0.1, 0.2, 0.3], 0.025, []),
        ([0, 0.3, 0, 0], 0.025, [1]),
        ([0, 0.3, 0.3, 0.3], 0.025, [1]),
        ([0, 0.3, 0.6, 0, 0, 0], 0.025, [1, 2, 3, 4]),
        ([0, 0.3, 0.6], 0.1, []),
        ([0, 0.1, 0.2], 1e-5, []),
        ([0, 0.3, 0.6], None, []),
    ],
    ids=["fast", "glitch", "step", "wild", "slow tracker", "burst", "no stamps"],
)
def test_which_positions_have_jumped(places, period, rejected):
    test = Leaps(plain("single_rod").sensors["tip"], 0.3)
    jumps = [
        test.has_leapt(np.array([x, 0, 0]), k * (period or 0.025), stamped=bool(period))
        for k, x in enumerate(places)
    ]
    assert np.flatnonzero(jumps).tolist() == rejected


def test_a_flip_is_followed_while_the_robot_moves_far():
    test, flip = Leaps(plain("single_rod").sensors["tip"], 0.3), np.diag([1.0, -1, -1, 1])
    path = poses.exp(np.outer(np.arange(60) / 40, [0.3, 0, 0, 0, 1.0, 1.5]))
    test.has_leapt(path[0], 0.0, stamped=True)
    test.believe(path[0])
    flips = [
        test.has_leapt(pose @ flip if k < 50 else pose, k / 40, stamped=True)
        for k, pose in enumerate(path[1:], 1)
    ]
    assert flips == [True] * 49 + [False] * 10


def test_a_pose_with_missing_values_is_no_flip_and_no_reference():
    test, holed = Leaps(plain("single_rod").sensors["tip"], 0.3), np.eye(4)
    holed[1, 1] = np.nan
    test.has_leapt(holed, 0.0, stamped=True)
    test.believe(holed)
    assert not test.has_reference
    test.believe(np.eye(4))
    assert not test.has_leapt(holed, 0.025, stamped=True)
    assert test.has_leapt(np.diag([1.0, -1, -1, 1]), 0.05, stamped=True)
