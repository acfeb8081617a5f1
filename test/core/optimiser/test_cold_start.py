import numpy as np

from cmrse_ros.core.optimiser.cold_start import cold_start
from cmrse_ros.mechanics.solver import RobotSolver
from support import one_rod, plain, simulated


def test_a_cold_start_finds_the_shape_whatever_came_before_and_restores_the_weights():
    solver, (_, readings, truth) = (
        RobotSolver(plain("prototype")),
        next(simulated("prototype", 1, noise=0)),
    )
    weights = solver.graph.joints.weights.copy(), solver.graph.stations.weights.copy()
    solver.measurements.load(readings)
    first, found = cold_start(solver), solver.state.poses.copy()
    solver.state.poses[:, :3, 3] += 0.3
    assert cold_start(solver).cost == first.cost
    assert first.converged
    np.testing.assert_array_equal(solver.state.poses, found)
    np.testing.assert_allclose(found[-1, :3, 3], truth["true_platform"][:3, 3], atol=1e-3)
    np.testing.assert_array_equal(solver.graph.joints.weights, weights[0])
    np.testing.assert_array_equal(solver.graph.stations.weights, weights[1])


def test_a_tracker_alone_winds_no_rod_by_a_full_turn():
    solver = RobotSolver(plain("prototype"))
    for _, readings, _ in simulated("prototype", 12, rate=1):
        solver.measurements.load({"tool": readings["tool"]})
        cold_start(solver)
        assert np.abs(solver.state.strains[:, 3]).max() < 10


def test_a_full_turn_that_is_measured_is_kept():
    gauge = {"type": "strain", "part": "arm", "at": [0.1], "sigma": 1}
    solver = RobotSolver(one_rod({"g": gauge}))
    solver.measurements.load({"g": [1, 0, 0, 31.4, 0, 0]})
    cold_start(solver)
    np.testing.assert_allclose(solver.state.strains[:, 3], 31.4, atol=0.1)
