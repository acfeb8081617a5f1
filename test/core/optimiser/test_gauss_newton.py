import numpy as np
import pytest

from cmrse_ros.core.optimiser.cold_start import cold_start
from cmrse_ros.core.optimiser.gauss_newton import CAUTIOUS, RIDGE
from cmrse_ros.mechanics.solver import RobotSolver
from support import plain, sensed, simulated


def costs(solver, most):
    solver.set_state(solver.straight)
    return solver.minimize(1e-9, most, CAUTIOUS)


def test_every_step_lowers_the_cost_until_the_gradient_is_gone():
    solver = RobotSolver(plain("single_rod"))
    solver.measurements.load(next(simulated("single_rod", 1))[1])
    last = costs(solver, 200)
    assert last.converged
    assert abs(np.sum(solver.equations.gradient * solver.equations.step)) < 2e-9
    steps = [costs(solver, most) for most in range(last.iterations)]
    assert [(step.iterations, step.converged) for step in steps] == [
        (k, False) for k in range(last.iterations)
    ]
    assert len(steps) > 2
    assert (np.diff([step.cost for step in (*steps, last)]) < 0).all()


@pytest.mark.parametrize("name", ["prototype", "bridge", "prototype_tendons"])
def test_a_last_step_without_a_linearisation_ends_as_near_the_minimum_as_any(name):
    system, untested = plain(name), 0
    solver, tolerance = RobotSolver(system), system.solver.tolerance
    for k, (_, readings, _) in enumerate(simulated(name, 40)):
        solver.measurements.load(sensed(system, readings))
        if solver.actuation:
            (setting := solver.actuation.setting.copy())[:, 0] = np.ravel(
                [readings[n] for n in system.actuators]
            )
            solver.actuation.apply(setting)
        outcome = solver.minimize(tolerance, 200, RIDGE) if k else cold_start(solver)
        untested += not outcome.step.any()
        residuals, there = solver.graph.stations.residuals.copy(), solver.linear_solution()
        assert outcome.cost == pytest.approx(there.cost, abs=0.1)
        np.testing.assert_allclose(residuals, solver.graph.stations.residuals, atol=0.05)
        least = solver.minimize(1e-9, 200, RIDGE)
        assert there.cost - least.cost < 5 * tolerance
    assert untested > 10
