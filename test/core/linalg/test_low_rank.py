"""The sparse solve with the past, against dense algebra."""

from functools import cache

import numpy as np
import pytest

from cmrse_ros import Estimator, load_system
from cmrse_ros.core.linalg import panels
from cmrse_ros.core.linalg.cholmod import hessian_indices
from cmrse_ros.core.linalg.sparsity import block_rows
from cmrse_ros.core.optimiser.gauss_newton import RIDGE
from cmrse_ros.estimator.estimator import supervisor_of
from cmrse_ros.model.editing import edited
from cmrse_ros.simulation.robot import Robot
from support import current_config


@cache
def simulator(name):
    return Robot(load_system(current_config(name)))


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
@pytest.mark.parametrize("kept", [slice(None), slice(1), slice(1, None), slice(0)], ids=str)
def test_the_step_and_the_marginals_are_those_of_the_whole_system(name, kept):
    """With a sensor missing, only the past holds what the sparse part leaves to its ridge."""
    system = edited(load_system(current_config(name)), {("motion",): {}})
    estimator, robot, random = Estimator(system), simulator(name), np.random.default_rng(0)
    for k in range(8):
        readings = robot.read(k / 40, [*system.sensors, *system.actuators], random)
        solver = supervisor_of(estimator).update(readings, k / 40).posterior.solver
    solver.measurements.load({n: readings[n] for n in list(system.sensors)[kept]})
    supervisor_of(estimator)._tracking.track.link(0.2)
    outcome = solver.linear_solution()
    step, covariance = dense_solution(solver)
    sigmas = np.sqrt(covariance.diagonal()).reshape(step.shape) + 1e-12
    assert np.abs(step / sigmas).max() > 0.05
    np.testing.assert_allclose(outcome.step / sigmas, step / sigmas, atol=5e-3)
    rows, columns = block_rows(solver.pattern), solver.pattern.column
    blocks = covariance.reshape(len(step), 12, len(step), 12)[rows, :, columns]
    scales = sigmas[rows, :, None] * sigmas[columns, None]
    np.testing.assert_allclose(outcome.covariance / scales, blocks / scales, atol=5e-3)
