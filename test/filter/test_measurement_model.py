import numpy as np
from filtering import scene


def test_the_rows_stay_while_the_point_moves_on():
    s = scene("single_rod")
    before, tip = s.factors.jacobian(), s.solver.state.poses[-1].copy()
    cost = s.factors.move_to(s.belief.roots, 2 * s.belief.mean)
    assert np.isclose(2 * cost, np.nansum(s.solver.graph.stations.residuals**2))
    assert np.abs(s.solver.state.poses[-1] - tip).max() > 0.01
    np.testing.assert_array_equal(s.factors.jacobian(), before)
    s.factors.write_rows()
    assert np.abs(s.factors.jacobian() - before).max() > 1


def test_without_readings_or_joints_there_are_no_rows():
    s = scene("single_rod")
    s.solver.measurements.load({})
    assert s.factors.move_to(s.belief.roots, s.belief.mean) == 0
    s.factors.write_rows()
    assert s.factors.jacobian().shape == (0, len(s.belief.mean))
