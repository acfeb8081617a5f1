import numpy as np
import pytest
from filtering import scene

from cmrse_ros import ReadingError
from cmrse_ros.core.solver.gauss_newton import RIDGE


def test_a_bad_reading_is_refused_before_it_moves_the_state():
    solver = scene("prototype").solver
    before = solver.state.poses.copy()
    solver.readings.views["right_fibre"][3, 1] = 300.0
    with pytest.raises(ReadingError, match="'right_fibre': 300 looks like microstrain"):
        solver.minimize(0.01, 10, RIDGE)
    np.testing.assert_array_equal(solver.state.poses, before)


def test_the_fibres_twist_can_be_left_out_and_put_back():
    solver = scene("prototype").solver
    slopes = []
    for counts in (True, False, True):
        solver.count_fibre_twist(counts)
        solver.linearize()
        slopes.append(np.abs(solver.graph.stations.jacobians[solver.fibres, :, 9]).sum())
    assert slopes[0] == slopes[2] > slopes[1] == 0
