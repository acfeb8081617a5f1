import numpy as np
import pytest

from cmrse_ros.devices.clock import ClockFit


def errors(fit, counts, times, delays):
    return np.array(
        [fit.time_of(int(c), t + d) - t for c, t, d in zip(counts, times, delays, strict=True)]
    )


@pytest.mark.parametrize(
    ("nominal", "true"), [(1 / 320, 1.0002 / 320), (None, 1 / 320), (1 / 320, 1 / 528)]
)
def test_polling_jitter_does_not_reach_the_stamps(nominal, true):
    counts = 8 * np.arange(4000)
    delays = np.random.default_rng(0).uniform(0, 0.012, 4000)
    late = errors(ClockFit(nominal), counts, 1e5 + true * counts, delays)[300:]
    assert np.abs(late).max() < 2e-3
    assert np.diff(late).std() < 1e-4


def test_a_backlog_keeps_its_true_times():
    counts = np.arange(600)
    delays = np.where((counts > 300) & (counts < 360), (360 - counts) * 0.01, 0.0)
    assert np.abs(errors(ClockFit(), counts, 0.01 * counts, delays)).max() < 1e-4


@pytest.mark.parametrize("leap", [-(2**32), -100, 10**6, -40])
def test_a_counter_that_wraps_restarts_or_leaps(leap):
    steps = np.arange(400)
    counts = 2**32 + steps + leap * (steps >= 300)
    assert np.abs(errors(ClockFit(0.025), counts, 0.025 * steps, 0 * steps)).max() < 1e-6


def test_a_counter_that_pauses_is_followed_again():
    counts = np.arange(400)
    times = 0.025 * counts + 2.0 * (counts >= 300)
    assert np.abs(errors(ClockFit(0.025), counts, times, 0 * counts)[315:]).max() < 1e-6
