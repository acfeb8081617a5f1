import numpy as np
import pytest
from filtering import assert_same_covariance, node_jacobians, scene

from cmrse_ros.filter.marginals import NodeMarginals


@pytest.mark.parametrize("name", ["bridge", "strung"])
def test_the_walk_gives_each_node_and_each_pair_of_neighbours(name):
    s = scene(name)
    posterior, spread = NodeMarginals(s.layout).at_state(
        s.belief, s.solver.state, s.factors.node_jacobians, np.empty(0)
    )
    free = s.solver.mesh.free
    jacobians = node_jacobians(s.layout, s.belief) * free[..., None]
    own = jacobians @ s.belief.covariance @ jacobians.transpose(0, 2, 1)
    shared = jacobians[:-1] @ s.belief.covariance @ jacobians[1:].transpose(0, 2, 1)
    for part in (part for part in s.layout.parts if part.coordinates):
        own[part.nodes] += part.coordinates.interior_covariance
        shared[part.nodes.start : part.nodes.stop - 1] += part.coordinates.interior_cross_covariance
    assert_same_covariance(posterior.covariance[: len(own)], own, 1e-4)
    assert spread == pytest.approx((own.diagonal(0, 1, 2) * s.solver.work.scales).max(), rel=1e-4)
    sigmas = np.sqrt(own.diagonal(0, 1, 2)) + 1e-12
    for node, row, _, block in s.solver.graph.segments.links:
        found = posterior.covariance[block] if row == node else posterior.covariance[block].T
        assert np.abs((found - shared[node]) / np.outer(*sigmas[node : node + 2])).max() < 1e-4


def test_a_lost_variance_counts_as_infinite():
    s = scene("single_rod")
    s.belief.covariance[20, 20] = np.nan
    assert (
        NodeMarginals(s.layout).at_state(
            s.belief, s.solver.state, s.factors.node_jacobians, np.empty(0)
        )[1]
        == np.inf
    )
