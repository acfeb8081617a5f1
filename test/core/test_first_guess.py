import numpy as np

from cmrse_ros.core.first_guess import cold_start
from cmrse_ros.core.solver import Solver
from support import plain, simulated


def test_a_cold_start_finds_the_shape_whatever_came_before_and_restores_the_weights():
    solver, (_, readings, truth) = (
        Solver(plain("prototype")),
        next(simulated("prototype", 1, noise=0)),
    )
    weights = solver.graph.joints.weights.copy(), solver.graph.stations.weights.copy()
    solver.readings.load(readings)
    first, found = cold_start(solver), solver.state.poses.copy()
    solver.state.poses[:, :3, 3] += 0.3
    assert cold_start(solver).cost == first.cost
    assert first.converged
    np.testing.assert_array_equal(solver.state.poses, found)
    np.testing.assert_allclose(found[-1, :3, 3], truth["true_platform"][:3, 3], atol=1e-3)
    np.testing.assert_array_equal(solver.graph.joints.weights, weights[0])
    np.testing.assert_array_equal(solver.graph.stations.weights, weights[1])
