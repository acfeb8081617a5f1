import numpy as np
import pytest
from filtering import assert_same_covariance, scene

from cmrse_ros.filter.kernels.tables import Belief
from cmrse_ros.filter.process_model import ProcessModel
from cmrse_ros.filter.state import StateLayout
from cmrse_ros.mechanics.solver import RobotSolver
from support import one_rod


def advanced(process_model, belief, dt, information=None):
    own, out = (Belief(*(array.copy() for array in belief)) for _ in range(2))
    process, start = process_model.prepare(own, 2.0, information)
    process_model.predict(process, start, dt, out)
    return out._replace(covariance=np.tril(out.covariance) + np.tril(out.covariance, -1).T), process


def half_blind(layout):
    seen = np.random.default_rng(0).normal(size=(len(layout.dual) // 2, len(layout.dual)))
    return seen.T @ seen


@pytest.mark.parametrize("dt", [0.01, 3.0])
@pytest.mark.parametrize("redrawn", [False, True])
def test_the_rods_prior_is_stationary(dt, redrawn):
    solver = RobotSolver(one_rod({}, fixed=["base_pose", "base_strain"]))
    layout = StateLayout(solver)
    process_model = ProcessModel(layout, 0.2)
    prior = process_model.prior(*layout.of_state(solver.straight), 2.0)
    later, process = advanced(process_model, prior, dt, half_blind(layout) if redrawn else None)
    assert bool(process.null_space.size) == redrawn
    np.testing.assert_allclose(later.covariance, prior.covariance, atol=1e-9)


def test_two_steps_make_one():
    s = scene("bridge")
    twice = advanced(s.process_model, advanced(s.process_model, s.belief, 0.1)[0], 0.2)[0]
    once = advanced(s.process_model, s.belief, 0.3)[0]
    assert_same_covariance(twice.covariance, once.covariance, 1e-7)
    np.testing.assert_allclose(twice.mean, once.mean, atol=1e-9)
    np.testing.assert_allclose(twice.roots, once.roots, atol=1e-9)


def test_pull_back_is_the_transpose_of_a_step():
    s = scene("reconfigurable_parallel")
    information, (_, mean, covariance) = half_blind(s.layout), s.belief
    later, process = advanced(s.process_model, s.belief, 0.3, information)
    noise = advanced(
        s.process_model, s.belief._replace(covariance=0 * covariance), 0.3, information
    )[0]
    jacobian = s.process_model.transpose_times(np.eye(len(mean)), process, 0.3).T
    assert process.null_space.size
    assert_same_covariance(
        jacobian @ covariance @ jacobian.T + noise.covariance, later.covariance, 1e-8
    )
    unfolded = later.mean != 0
    np.testing.assert_allclose((jacobian @ mean)[unfolded], later.mean[unfolded], atol=1e-9)
