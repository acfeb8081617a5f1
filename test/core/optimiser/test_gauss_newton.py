import numpy as np

from cmrse_ros.core.optimiser.gauss_newton import CAUTIOUS
from cmrse_ros.mechanics.solver import RobotSolver
from support import plain, simulated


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
