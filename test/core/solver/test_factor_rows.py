import numpy as np
import pytest

from cmrse_ros.core.linalg.cholesky import factorize
from cmrse_ros.core.solver.factor_rows import make_rows, project, write_rows
from cmrse_ros.core.solver.gauss_newton import CAUTIOUS, RIDGE
from cmrse_ros.core.solver.solver import Solver
from cmrse_ros.model.editing import edited
from support import plain, simulated


def test_the_rows_give_the_solvers_cost_and_the_projection_is_that_of_least_squares():
    solver = Solver(edited(plain("prototype"), {("rods", "left", "base_sigma"): 0.002}))
    readings = next(simulated("prototype", 1))[1]
    readings["left_fibre"][3, 1] = np.nan
    solver.measurements.load(readings)
    solver.minimize(1e-3, 50, CAUTIOUS)
    write_rows(solver.graph, solver.state, rows := make_rows(solver.graph))
    assert np.nansum(rows.residuals**2) / 2 == pytest.approx(solver.linearize())

    dense = np.zeros((len(rows.nodes), 12, solver.mesh.size + 1, 12))
    for side in range(2):
        dense[np.arange(len(dense)), :, rows.nodes[:, side]] += rows.jacobians[:, 1 + side]
    dense = dense[:, :, :-1][:, :, solver.mesh.free].reshape(rows.residuals.size, -1)
    column = np.random.default_rng(0).normal(size=rows.residuals.shape) * ~np.isnan(rows.residuals)
    expected = column.ravel() - dense @ np.linalg.lstsq(dense, column.ravel(), rcond=None)[0]
    factorize(solver.pattern, solver.equations, RIDGE)
    project(rows, solver.pattern, solver.equations, column[None])
    np.testing.assert_allclose(column.ravel(), expected, atol=1e-4)
