import numpy as np
import pytest
from bent import bent

from cmrse_ros.common import poses
from cmrse_ros.core.graph.factor_rows import make_rows, write_rows
from cmrse_ros.core.optimiser.solver import copied


@pytest.mark.parametrize("name", ["collaborative", "strung"])
def test_the_gradient_is_the_slope_of_the_cost(name):
    solver = bent(name)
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
    solver = bent("bridge")
    write_rows(solver.graph, solver.state, rows := make_rows(solver.graph))
    assert solver.linearize() == pytest.approx(np.nansum(rows.residuals**2) / 2, rel=1e-9)
