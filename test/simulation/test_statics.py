import numpy as np
import pytest

from cmrse_ros.common import poses
from cmrse_ros.simulation.load import Load
from cmrse_ros.simulation.statics import Statics
from support import one_rod


def tip(tendons, force):
    statics = Statics(one_rod({}))
    coordinates = statics.solve(np.zeros(statics.size), Load(np.array([tendons]), np.array(force)))
    return statics.parts["arm"].shape(coordinates)[1][-1]


def test_tendons_alone_bend_an_arc():
    np.testing.assert_allclose(
        tip([0.6, -1.2], [0, 0, 0]), poses.exp(np.array([0.2, 0, 0, 0, 0.6, -1.2])), atol=1e-4
    )


def test_a_small_force_follows_beam_theory():
    pose = tip([0, 0], [0, 0.03, 0])
    assert pose[1, 3] == pytest.approx(0.03 / 3 * 0.2, rel=0.02)  # F L^3 / 3 EI
    assert poses.log(pose)[3] == pytest.approx(-0.03 * 0.2 * 1.3, rel=0.02)  # F a L / GJ
