import numpy as np
from filtering import scene

from cmrse_ros.common import poses
from cmrse_ros.filter.marginals import NodeMarginals


def test_the_rates_are_how_the_nodes_move():
    s, dt = scene("prototype"), 1e-7
    reader, size, mean = NodeMarginals(s.layout), s.layout.size, s.belief.mean
    now = reader.of_belief(s.belief, s.factors.node_jacobians, np.empty(0))
    mean[:size] += dt * s.layout.basis @ mean[size:]
    later = reader.of_belief(s.belief, s.factors.node_jacobians, np.empty(0))
    twist = poses.log(poses.inverse(now.state.poses[-1]) @ later.state.poses[-1]) / dt
    np.testing.assert_allclose(now.rates.values[-1], twist, atol=1e-6)
    np.testing.assert_allclose(
        now.rates.values[:-1], (later.state.strains - now.state.strains)[:-1] / dt, atol=1e-5
    )


def test_a_fixed_tip_is_given_exactly_where_the_system_file_puts_it():
    s = scene("strung")
    posterior = NodeMarginals(s.layout).of_belief(s.belief, s.factors.node_jacobians, np.empty(0))
    assert np.abs(s.solver.state.poses[-1] - s.solver.straight.poses[-1]).max() > 1e-3
    np.testing.assert_array_equal(posterior.state.poses[-1], s.solver.straight.poses[-1])
    assert not posterior.covariance[s.solver.mesh.size - 1].any()
