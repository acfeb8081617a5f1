import numpy as np
import pytest
from filtering import scene

from cmrse_ros.common import poses
from cmrse_ros.core.graph.assembly import prior_cost
from cmrse_ros.core.optimiser.solver import copied


@pytest.mark.parametrize("name", ["collaborative", "strung"])
def test_the_gradient_is_the_slope_of_the_cost(name):
    solver = scene(name).solver
    solver.linearize()
    start, gradient = copied(solver.state), solver.equations.gradient.copy()
    direction = 1e-7 * np.random.default_rng(0).normal(size=gradient.shape)

    def cost(step):
        solver.set_state(
            start._make([start.poses @ poses.exp(step[:, :6]), start.strains + step[:, 6:]])
        )
        return solver.linearize()

    assert (cost(direction) - cost(-direction)) / 2 == pytest.approx(
        np.sum(gradient * direction), rel=1e-5
    )


def test_the_cost_is_the_sum_of_its_parts():
    solver = scene("bridge").solver
    cost, (_, _, joints, stations, _) = solver.linearize(), solver.graph
    priors = prior_cost(solver.graph, solver.state, solver.equations.scratch)
    assert priors > 0.1
    measured = (np.sum(joints.residuals**2) + np.nansum(stations.residuals**2)) / 2
    assert cost - measured == pytest.approx(priors, rel=1e-5)
