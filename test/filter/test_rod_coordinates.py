import numpy as np
import pytest

from cmrse_ros.common import poses
from cmrse_ros.core.factors.rod_prior import prior_parameters
from cmrse_ros.filter.rod_coordinates import rod_coordinates
from cmrse_ros.mechanics.solver import RobotSolver
from support import STRAIGHT, one_rod


@pytest.mark.parametrize("model", ["kirchhoff", "cosserat"])
def test_near_the_straight_rod_it_has_the_solvers_prior(model):
    system = one_rod({}, model=model, nodes=9)
    solver, rod = RobotSolver(system), system.rods["arm"]
    coordinates = rod_coordinates(
        rod, prior_parameters(np.array(rod.qc), rod.length), rod.arclengths(), [2]
    )
    x = 1e-4 * np.random.default_rng(0).normal(size=len(coordinates.information))
    for k, twist in enumerate(coordinates.twists @ x):
        solver.state.poses[k + 1] = solver.state.poses[k] @ poses.exp(0.025 * STRAIGHT + twist)
    solver.state.strains[:] += coordinates.strains @ x
    assert solver.linearize() == pytest.approx(x @ coordinates.information @ x / 2, rel=1e-3)
    np.testing.assert_allclose(
        coordinates.reduction @ np.append(coordinates.twists @ x, coordinates.strains @ x),
        x,
        atol=1e-12,
    )
    moves = poses.log(poses.inverse(solver.straight.poses) @ solver.state.poses)
    np.testing.assert_allclose(moves, coordinates.poses @ x, atol=1e-6)
    assert np.flatnonzero(coordinates.interior_covariance.any(axis=(1, 2))).tolist() == [
        1,
        4,
        6,
        7,
    ]  # between the knots
