import numpy as np
import pytest

from cmrse_ros.core.linalg.cholmod import hessian_indices
from cmrse_ros.core.optimiser import gauss_newton
from cmrse_ros.core.optimiser.cold_start import cold_start
from cmrse_ros.mechanics.solver import RobotSolver
from support import shipped, simulated


@pytest.mark.parametrize("name", ["bridge", "stewart_gough", "delta"])
def test_step_and_marginals_match_dense_algebra(name):
    solver = RobotSolver(shipped(name))
    solver.measurements.load(next(simulated(name, 1))[1])
    cold_start(solver)
    solver.measurements.load(next(simulated(name, 1, seed=1))[1])
    covariance = solver.minimize(1e30, 0, gauss_newton.RIDGE).covariance
    equations, free = solver.equations, solver.mesh.free
    indices = hessian_indices(solver.pattern, free).toarray()
    hessian = np.where(indices > 0, equations.hessian.ravel()[indices - 1], 0)
    inverse = np.linalg.inv(hessian + gauss_newton.RIDGE * np.diag(equations.metric[free]))
    sigma = np.sqrt(np.diag(inverse))
    np.testing.assert_allclose(
        equations.step[free] / sigma, -inverse @ equations.gradient[free] / sigma, atol=1e-6
    )
    error = (covariance.ravel()[indices - 1] - inverse) / np.outer(sigma, sigma)
    assert np.abs(error[indices > 0]).max() < 1e-6
    assert not covariance[: len(free)][~free].any()
