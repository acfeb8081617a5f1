import numpy as np
import pytest

from cmrse_ros.supervision.gate_statistics import Fit, Limits, write_excess


def excess(residual, redundancy, whole, weights=1.0, common=0.0):
    out = np.ones((1, len(residual)))
    gates = Limits(np.array([whole]), np.arange(1.0, len(residual) + 1)[None])
    fit = Fit(residual[None].copy(), redundancy[None].copy())
    assert write_excess(fit, gates, out * weights, np.array([common]), out) == out.max()
    return out[0]


@pytest.mark.parametrize("rank", [0, 2, 5])
def test_a_pose_is_judged_along_the_directions_that_others_see(rank):
    random = np.random.default_rng(rank)
    root, amounts = 0.3 * random.normal(size=(6, rank)), random.normal(size=rank)
    residual = root @ amounts
    residual[1] = np.nan
    assert excess(residual, root @ root.T, True)[0] == pytest.approx(
        amounts @ amounts / max(rank, 1)
    )


def test_a_direction_with_next_to_no_redundancy_is_not_judged():
    directions = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    redundancy = directions * [8e-7, 2e-4, 0.2] @ directions.T
    found = excess(directions @ [0.01, 0.02, 0.4], redundancy, True)[0]
    assert found == pytest.approx((0.02**2 / 2e-4 + 0.4**2 / 0.2) / 2)


def test_gratings_are_judged_one_by_one():
    found = excess(np.array([2.0, 2.0, np.nan, 2.0]), np.diag([1.0, 0.25, 1.0, 1e-9]), False)
    np.testing.assert_allclose(found, [4, 16, 0, 0], rtol=1e-5)


def test_a_value_is_judged_as_it_was_before_the_common_noise_was_whitened():
    weights, common = np.array([2.0, 2.0, 1.0, 3.0]), 5.0
    values, vectors = np.linalg.eigh(np.eye(4) + common**2 * np.outer(weights, weights))
    whitening = vectors / np.sqrt(values) @ vectors.T
    found = excess(whitening @ [0, 7.0, 0, 0], np.eye(4), False, weights, common)
    assert found.argmax() == 1
    assert found[1] == pytest.approx(49 * (whitening @ whitening)[1, 1], rel=1e-5)
