import numpy as np
import pytest
from filtering import node_jacobians, scene

from cmrse_ros.core.optimiser.solver import copied
from cmrse_ros.filter.kernels.kinematics import forward_kinematics, retract
from support import assert_same_jacobian


@pytest.mark.parametrize("name", ["bridge", "strung"])
def test_the_steps_chain_to_the_derivatives_of_the_nodes(name):
    s = scene(name)
    tables, before = s.layout.tables, np.zeros((12, len(s.belief.mean)))
    for node, numeric in enumerate(node_jacobians(s.layout, s.belief)):
        step, count = s.factors.point.node_jacobians[node], tables.counts[node]
        before = step[:6].T @ before[:6]
        before[:, tables.columns[node, :count]] += step[6 : 6 + count].T
        assert_same_jacobian(before.reshape(1, -1), numeric.reshape(1, -1))


def test_folding_moves_the_roots_and_no_node():
    s = scene("bridge")
    tables, (roots, mean, _), point = s.layout.tables, s.belief, s.factors.point
    moves = tables.spans[tables.free_root, 2, None] + np.arange(6)
    mean[moves] = 0.3
    forward_kinematics(tables, roots, mean, point.state, point.node_jacobians)
    before = copied(point.state)
    retract(tables, roots, mean)
    forward_kinematics(tables, roots, mean, point.state, point.node_jacobians)
    assert moves.size
    assert not mean[moves].any()
    np.testing.assert_allclose(point.state.poses, before.poses, atol=1e-14)
