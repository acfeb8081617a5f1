import numpy as np
import pytest
from filtering import assert_same_covariance, scene

from cmrse_ros.core.solver.solver import Solver
from cmrse_ros.filter.kernels.tables import Belief
from cmrse_ros.filter.process_model import Dynamics
from cmrse_ros.filter.state import Coordinates
from support import one_rod


def advanced(dynamics, belief, dt, information=None):
    own, out = (Belief(*(array.copy() for array in belief)) for _ in range(2))
    leg, start = dynamics.depart(own, 2.0, information)
    dynamics.advance(leg, start, dt, out)
    return out._replace(covariance=np.tril(out.covariance) + np.tril(out.covariance, -1).T), leg


def half_blind(coordinates):
    seen = np.random.default_rng(0).normal(size=(len(coordinates.dual) // 2, len(coordinates.dual)))
    return seen.T @ seen


@pytest.mark.parametrize("dt", [0.01, 3.0])
@pytest.mark.parametrize("redrawn", [False, True])
def test_the_rods_prior_is_stationary(dt, redrawn):
    solver = Solver(one_rod({}, fixed=["base_pose", "base_strain"]))
    coordinates = Coordinates(solver)
    dynamics = Dynamics(coordinates, 0.2)
    prior = dynamics.prior(*coordinates.of_state(solver.straight), 2.0)
    later, leg = advanced(dynamics, prior, dt, half_blind(coordinates) if redrawn else None)
    assert bool(leg.unseen.size) == redrawn
    np.testing.assert_allclose(later.covariance, prior.covariance, atol=1e-9)


def test_two_steps_make_one():
    s = scene("bridge")
    twice = advanced(s.dynamics, advanced(s.dynamics, s.belief, 0.1)[0], 0.2)[0]
    once = advanced(s.dynamics, s.belief, 0.3)[0]
    assert_same_covariance(twice.covariance, once.covariance, 1e-7)
    np.testing.assert_allclose(twice.mean, once.mean, atol=1e-9)
    np.testing.assert_allclose(twice.roots, once.roots, atol=1e-9)


def test_pull_back_is_the_transpose_of_a_step():
    s = scene("reconfigurable_parallel")
    information, (_, mean, covariance) = half_blind(s.coordinates), s.belief
    later, leg = advanced(s.dynamics, s.belief, 0.3, information)
    noise = advanced(s.dynamics, s.belief._replace(covariance=0 * covariance), 0.3, information)[0]
    matrix = s.dynamics.pull_back(np.eye(len(mean)), leg, 0.3).T
    assert leg.unseen.size
    assert_same_covariance(
        matrix @ covariance @ matrix.T + noise.covariance, later.covariance, 1e-8
    )
    unfolded = later.mean != 0
    np.testing.assert_allclose((matrix @ mean)[unfolded], later.mean[unfolded], atol=1e-9)
