import numpy as np

from cmrse_ros.analysis.newton import descend, standard_deviations

CURVATURE = np.array([[400.0, 100, 0], [100, 200, 0], [0, 0, 0]])


def minimized(centres):
    def costs(values, _keep):
        return np.einsum("ni,ij,nj->n", values - centres, CURVATURE, values - centres) / 2

    values, gradients, hessians = descend(costs, np.array([0.0, 0.0, 0.1]))
    return values, standard_deviations(gradients, hessians)


def test_the_minimum_and_its_sigmas_with_what_is_flat_left_alone():
    values, sigmas = minimized(np.tile([1.0, -0.5, 3.0], (16, 1)))
    np.testing.assert_allclose(values, [1, -0.5, 0.1], atol=1e-5)
    np.testing.assert_allclose(
        sigmas[:2] ** 2, np.linalg.inv(16 * CURVATURE[:2, :2]).diagonal(), rtol=1e-3
    )
    assert sigmas[2] > 0.9


def test_stretches_of_time_that_disagree_widen_the_sigma():
    centres = np.outer(np.repeat([-0.3, 0.3], 8), [1, 0, 0])
    np.testing.assert_allclose(minimized(centres)[1][0], 0.3 / 7**0.5, rtol=1e-2)
