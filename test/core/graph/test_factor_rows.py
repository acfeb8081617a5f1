import numpy as np
import pytest

from cmrse_ros.calibration.batch_solver import BatchSolver
from cmrse_ros.core.graph.factor_rows import make_rows, project, write_rows
from cmrse_ros.core.linalg.cholesky import factorize
from cmrse_ros.core.optimiser.gauss_newton import CAUTIOUS, RIDGE
from cmrse_ros.model.editing import edited
from support import plain, simulated


@pytest.mark.parametrize("name", ["prototype", "prototype_tendons"])
def test_the_rows_give_the_solvers_cost_and_the_projection_is_that_of_least_squares(name):
    batch_solver = BatchSolver(edited(plain(name), {("rods", "left", "base_sigma"): 0.002}))
    readings = next(simulated(name, 1))[1]
    readings["left_fibre"][3, 1] = np.nan
    batch_solver.load(readings)
    (solver := batch_solver.solver).minimize(1e-3, 50, CAUTIOUS)
    write_rows(solver.graph, solver.state, rows := make_rows(solver.graph))
    assert np.nansum(rows.residuals**2) / 2 == pytest.approx(solver.linearize())

    dense = np.zeros((len(rows.residuals), 12, solver.mesh.size, 12))
    for factor, node, block in rows.slots:
        dense[factor, :, node] += rows.jacobians.reshape(-1, 12, 12)[block]
    dense = dense[:, :, solver.mesh.free].reshape(rows.residuals.size, -1)
    column = np.random.default_rng(0).normal(size=rows.residuals.shape) * ~np.isnan(rows.residuals)
    expected = column.ravel() - dense @ np.linalg.lstsq(dense, column.ravel(), rcond=None)[0]
    factorize(solver.pattern, solver.equations, RIDGE)
    project(rows, solver.pattern, solver.equations, column[None])
    np.testing.assert_allclose(column.ravel(), expected, atol=1e-4)
