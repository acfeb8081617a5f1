import numpy as np
import pytest
from filtering import node_jacobians, scene

from cmrse_ros.core.solver.solver import copied
from cmrse_ros.filter.kernels.kinematics import fold, place
from support import assert_same_jacobian


@pytest.mark.parametrize("name", ["bridge", "strung"])
def test_the_steps_chain_to_the_derivatives_of_the_nodes(name):
    s = scene(name)
    chart, before = s.coordinates.chart, np.zeros((12, len(s.belief.mean)))
    for node, numeric in enumerate(node_jacobians(s.coordinates, s.belief)):
        step, count = s.factors.point.steps[node], chart.counts[node]
        before = step[:6].T @ before[:6]
        before[:, chart.columns[node, :count]] += step[6 : 6 + count].T
        assert_same_jacobian(before.reshape(1, -1), numeric.reshape(1, -1))


def test_folding_moves_the_roots_and_no_node():
    s = scene("bridge")
    chart, (roots, mean, _), point = s.coordinates.chart, s.belief, s.factors.point
    moves = chart.spans[chart.loose, 2, None] + np.arange(6)
    mean[moves] = 0.3
    place(chart, roots, mean, point.state, point.steps)
    before = copied(point.state)
    fold(chart, roots, mean)
    place(chart, roots, mean, point.state, point.steps)
    assert moves.size
    assert not mean[moves].any()
    np.testing.assert_allclose(point.state.poses, before.poses, atol=1e-14)
