import numpy as np
import pytest

from cmrse_ros.core.solver import Solver
from cmrse_ros.estimator.motion.coordinates import Coordinates
from cmrse_ros.estimator.motion.dynamics import Dynamics
from support import one_rod, shipped


def start(system):
    solver = Solver(system)
    coordinates = Coordinates(solver)
    dynamics = Dynamics(coordinates, 0.2)
    return dynamics, dynamics.prior(*coordinates.of_state(solver.straight), 2.0)


def advance(dynamics, belief, dt):
    return dynamics.advance(belief, dynamics.transition(dt, 2.0), np.empty_like(belief.covariance))


@pytest.mark.parametrize("dt", [0.01, 3.0])
def test_the_rods_prior_is_stationary(dt):
    dynamics, prior = start(one_rod({}, fixed=["base_pose", "base_strain"]))
    np.testing.assert_allclose(advance(dynamics, prior, dt).covariance, prior.covariance, atol=1e-9)


def test_two_steps_make_one_and_pull_back_is_the_transpose():
    dynamics, belief = start(shipped("bridge"))
    root = np.random.default_rng(0).normal(size=belief.covariance.shape)
    belief = belief._replace(covariance=root @ root.T)
    twice, once = (
        advance(dynamics, advance(dynamics, belief, 0.1), 0.2),
        advance(dynamics, belief, 0.3),
    )
    np.testing.assert_allclose(twice.covariance, once.covariance, rtol=1e-6, atol=1e-4)
    matrix = dynamics.pull_back(np.eye(len(root)), dynamics.transition(0.3, 2.0)).T
    noise = advance(dynamics, belief._replace(covariance=0 * root), 0.3).covariance
    np.testing.assert_allclose(
        matrix @ belief.covariance @ matrix.T + noise, once.covariance, rtol=1e-6, atol=1e-4
    )
