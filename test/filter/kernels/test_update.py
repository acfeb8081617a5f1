import numpy as np
import pytest
from filtering import assert_same_covariance, scene

from cmrse_ros.filter.constants import LINEAR_ERROR
from cmrse_ros.filter.kernels.update import (
    BLOCK,
    GROUP,
    Gains,
    inflate_noise,
    kalman_update,
    write_updated_fit,
)
from cmrse_ros.supervision.gate_statistics import Fit


def conditioned(s):
    count = s.factors.count
    gains = Gains(np.zeros((count, len(s.belief.mean))), np.zeros(count), np.zeros(count))
    s.belief.covariance[np.triu_indices_from(s.belief.covariance, 1)] = np.nan
    return kalman_update(s.factors.rows, count, s.belief, gains, np.zeros((BLOCK, GROUP))), gains


@pytest.mark.parametrize("name", ["prototype", "bridge", "strung"])
def test_row_by_row_is_the_textbook_update(name):
    s = scene(name)
    rows, count = s.factors.rows, s.factors.count
    rows.scales[:count:3] = 0.5
    h, mean, covariance = s.factors.jacobian(), s.belief.mean.copy(), s.belief.covariance.copy()
    factor = np.linalg.cholesky(h @ covariance @ h.T + np.eye(count))
    gain = np.linalg.solve(factor, h @ covariance)
    innovation = np.linalg.solve(factor, -(rows.scales * rows.offsets)[:count] - h @ mean)
    sound, gains = conditioned(s)
    assert sound
    np.testing.assert_allclose(gains.pivots, factor.diagonal(), rtol=1e-8)
    np.testing.assert_allclose(gains.gain, gain, atol=1e-10)
    np.testing.assert_allclose(s.belief.mean, mean + innovation @ gain, atol=1e-6)
    assert_same_covariance(s.belief.covariance, covariance - gain.T @ gain, 1e-6)


@pytest.mark.parametrize("spoil", [np.nan, np.inf, -1e9])
def test_a_broken_covariance_is_reported(spoil):
    s = scene("prototype")
    s.belief.covariance[30, 30] = spoil
    assert not conditioned(s)[0]


def test_the_fit_of_a_pose_and_of_a_grating():
    s = scene("prototype")
    conditioned(s)
    stations, rows = s.solver.graph.stations, s.factors.rows
    fit = Fit(np.zeros(stations.residuals.shape), np.zeros((len(stations.links), 8, 8)))
    write_updated_fit(stations, rows, s.factors.readings, s.belief, fit)
    h = s.factors.jacobian()[:9]
    redundancy, residuals = (
        np.eye(9) - h @ s.belief.covariance @ h.T,
        rows.offsets[:9] + h @ s.belief.mean,
    )
    np.testing.assert_allclose(fit.redundancy[0, :6, :6], redundancy[:6, :6], atol=1e-9)
    np.testing.assert_allclose(fit.redundancy[1, 1:4, 1:4], redundancy[6:, 6:], atol=1e-9)
    np.testing.assert_allclose(np.append(fit.residuals[0, :6], fit.residuals[1, 1:4]), residuals)
    assert (fit.residuals[1, 0], fit.redundancy[1, 0, 0]) == (stations.residuals[1, 0], 1.0)


def test_only_a_gap_that_matters_weakens_its_row():
    s = scene("prototype")
    residuals, scales = s.solver.graph.stations.residuals, s.factors.rows.scales
    arguments = s.layout.tables, s.solver.graph, s.factors.point, s.factors.rows, s.factors.count
    residuals[0, 2] += 0.9 * LINEAR_ERROR
    assert inflate_noise(*arguments) == pytest.approx(0.9 * LINEAR_ERROR)
    assert scales[2] == 1
    residuals[0, 2] += 1.1 * LINEAR_ERROR
    inflate_noise(*arguments)
    np.testing.assert_allclose(scales[:4], [1, 1, 5**-0.5, 1])
    residuals[0, 3] = np.nan
    assert inflate_noise(*arguments) == np.inf
