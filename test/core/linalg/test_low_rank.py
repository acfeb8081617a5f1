"""The sparse solve with the past, against dense algebra."""

import numpy as np
import pytest

from cmrse_ros import Estimator, load_system
from cmrse_ros.core.linalg import panels
from cmrse_ros.core.linalg.cholmod import hessian_indices
from cmrse_ros.core.optimiser.gauss_newton import RIDGE
from cmrse_ros.estimator.estimator import supervisor_of
from cmrse_ros.model.editing import edited
from cmrse_ros.simulation.robot import Robot
from support import current_config


def dense_solution(solver):
    """Return the step and the covariance of the last linearisation, over all values of all nodes."""
    free, equations, term = solver.mesh.free, solver.equations, solver.past.dense
    indices = hessian_indices(solver.pattern, free).toarray()
    hessian = np.append(0.0, equations.hessian)[indices] + np.diag(RIDGE * equations.metric[free])
    count = len(term.information)
    jacobian = term.jacobian.reshape(-1, count, 12, 12).transpose(0, 2, 1, 3)
    jacobian = jacobian.reshape(free.size, -1)[free.ravel()]
    hessian = np.triu(hessian) + np.triu(hessian, 1).T
    hessian += jacobian @ panels.from_panels(term.information) @ jacobian.T
    covariance = np.zeros((free.size, free.size))
    covariance[np.ix_(free.ravel(), free.ravel())] = np.linalg.inv(hessian)
    return -(covariance @ equations.gradient.ravel()).reshape(free.shape), covariance


@pytest.mark.parametrize("name", ["single_rod", "bridge", "two_segment", "needle"])
@pytest.mark.parametrize("has_readings", [True, False])
def test_the_step_and_the_marginals_are_those_of_the_whole_system(name, has_readings):
    system = edited(load_system(current_config(name)), {("motion",): {}})
    estimator, robot, random = Estimator(system), Robot(system), np.random.default_rng(0)
    for k in range(8):
        readings = robot.read(k / 40, [*system.sensors, *system.actuators], random)
        solver = supervisor_of(estimator).update(readings, k / 40).posterior.solver
    solver.measurements.load({n: readings[n] for n in system.sensors if has_readings})
    supervisor_of(estimator)._tracking.track.link(0.2)
    outcome = solver.linear_solution()
    step, covariance = dense_solution(solver)
    sigmas = np.sqrt(covariance.diagonal()).reshape(step.shape) + 1e-12
    assert np.abs(step / sigmas).max() > 0.05
    np.testing.assert_allclose(outcome.step / sigmas, step / sigmas, atol=5e-3)
    for node, own in enumerate(sigmas):
        block = covariance[12 * node : 12 * node + 12, 12 * node : 12 * node + 12]
        scale = np.outer(own, own)
        np.testing.assert_allclose(outcome.covariance[node] / scale, block / scale, atol=5e-3)
