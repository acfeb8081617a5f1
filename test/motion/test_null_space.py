"""The kernels against dense algebra."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from cmrse_ros import Estimator
from cmrse_ros.core.linalg.panels import from_panels
from cmrse_ros.estimator.estimator import supervisor_of
from cmrse_ros.model.editing import edited
from support import shipped, simulated


@pytest.mark.parametrize("name", ["single_rod", "two_segment"])
def test_what_no_sensor_sees_returns_to_the_prior(name):
    estimator = Estimator(edited(shipped(name), {("motion",): True}))
    for time, readings, _ in simulated(name, 6):  # the last has a check, which finds the null space
        estimator.update(readings, time)
    track = supervisor_of(estimator)._tracking.track
    memory, before, own = track.memory, track.moment.belief, track.memory.filter
    is_lasting = own.has_prior.ravel() * (np.arange(own.kinds.size) < memory.coordinates.on_robot)
    prior, root = from_panels(before.prior), from_panels(memory.spread_root)
    information = np.linalg.inv(prior + np.diag(own.white.ravel() + 1e-12)) * is_lasting
    half = np.linalg.matrix_power(root.T @ root @ information, 32)
    half[memory.coordinates.on_robot :] = 0.0
    whole, (_, rates, slow) = half @ half, 12 * np.diff(own.first_panels)
    assert np.trace(whole) > 1

    shares = memory.process.from_nothing(2.0)[1][own.kinds]
    spread = np.vstack(
        [np.eye(len(prior)), np.zeros((rates, len(prior))), np.diag(shares[:, 2, 2])[:slow]]
    )
    speeds = block_diag(0 * prior, np.eye(rates), np.zeros((slow, slow)))[:, len(prior) :][
        :, :rates
    ]
    transition = np.eye(len(spread)) - speeds @ whole[:rates, :rates] @ speeds.T
    transition[:, : len(prior)] -= spread @ whole
    wanted = transition @ from_panels(before.covariance) @ transition.T
    for into, share in ((spread, 1.0), (speeds, shares[:, 1, 1])):
        part = slice(into.shape[1])
        lasting, a, b = (
            (prior * is_lasting * share)[part, part],
            half[part, part],
            whole[part, part],
        )
        wanted += into @ (2 * a @ lasting @ a.T - b @ lasting @ b.T) @ into.T

    after = track._null_space.forget(before, 2.0)
    np.testing.assert_allclose(track._null_space.transition(), transition, atol=1e-6)
    np.testing.assert_allclose(after.mean.ravel(), transition @ before.mean.ravel(), atol=1e-7)
    np.testing.assert_allclose(from_panels(after.covariance), wanted, atol=1e-6)
