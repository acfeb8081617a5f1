import numba
import numpy as np
import pytest

from cmrse_ros.common import poses
from cmrse_ros.core.factors.rod_prior import linearize_prior, prior_parameters
from cmrse_ros.core.geometry import se3
from support import ANGLES, STRAIGHT, assert_same_jacobian, differences, twist

DS, QC = 0.1, np.array([0.1, 0.2, 0.3, 40, 50, 60])
PARAMETERS = prior_parameters(QC, 1.0)


@numba.njit
def prior(a, ua, b, ub):
    residual, by_a, by_b = np.empty(12), np.empty((12, 12)), np.empty((12, 12))
    xi = se3.log(se3.between(se3.read_pose(a), se3.read_pose(b)))
    linearize_prior(xi, ua, ub, DS, PARAMETERS, residual, by_a, by_b)
    return residual, by_a, by_b


def segment(angle):
    random = np.random.default_rng(0)
    a, xi = poses.exp(twist(random, 1.0)), twist(random, angle)
    return (
        a,
        STRAIGHT + random.normal(size=6),
        a @ poses.exp(xi),
        STRAIGHT + 5 * random.normal(size=6),
        xi,
    )


@pytest.mark.parametrize("angle", ANGLES)
def test_jacobians(angle):
    a, ua, b, ub, _ = segment(angle)
    _, by_a, by_b = prior(a, ua, b, ub)
    assert_same_jacobian(by_a, differences(lambda *node: prior(*node, b, ub)[0], a, ua))
    assert_same_jacobian(by_b, differences(lambda *node: prior(a, ua, *node)[0], b, ub))


@pytest.mark.parametrize("angle", ANGLES)
def test_the_cost_is_that_of_the_gaussian_process(angle):
    a, ua, b, ub, xi = segment(angle)
    rate = differences(lambda pose, _: poses.log(pose), poses.exp(xi), ub)[:, :6] @ ub
    error = np.concatenate([xi - DS * ua, rate - ua])
    covariance = np.kron([[DS**3 / 3, DS**2 / 2], [DS**2 / 2, DS]], np.diag(QC))
    assert np.sum(prior(a, ua, b, ub)[0] ** 2) == pytest.approx(
        error @ np.linalg.solve(covariance, error)
    )
