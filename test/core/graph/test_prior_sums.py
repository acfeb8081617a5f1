import numpy as np
import pytest

from cmrse_ros.core.optimiser.cold_start import cold_start
from cmrse_ros.mechanics.solver import RobotSolver
from support import plain, simulated

CHANGES = {
    "nothing": lambda solver: None,
    "a pose": lambda solver: solver.state.poses[5, 1].__imul__(1.001),
    "a strain": lambda solver: solver.state.strains[5].__imul__(1.001),
    "a length": lambda solver: solver.graph.segments.lengths[-1:].__imul__(1.001),
    "a qc": lambda solver: solver.graph.segments.parameters[-1].__imul__(2),
}


@pytest.mark.parametrize("change", CHANGES)
def test_the_sums_of_the_last_batch_are_never_stale(change):
    used, fresh = RobotSolver(plain("bridge")), RobotSolver(plain("bridge"))
    first, second = (readings for _, readings, _ in simulated("bridge", 2))
    used.measurements.load(first)
    cold_start(used)
    fresh.set_state(used.state)
    for solver in (used, fresh):
        solver.measurements.load(second)
        CHANGES[change](solver)
    assert used.linearize() == fresh.linearize()
    np.testing.assert_array_equal(used.equations.hessian, fresh.equations.hessian)
    np.testing.assert_array_equal(used.equations.gradient, fresh.equations.gradient)
