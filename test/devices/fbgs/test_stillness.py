import numpy as np
import pytest

from cmrse_ros.devices.fbgs.stillness import TOLERANCE, motion
from support import robot

TIMES = np.arange(80) / 40


@pytest.mark.parametrize("noise", [0, 1])
def test_the_simulated_robot_moves_at_every_phase_of_its_cycle(noise):
    random = np.random.default_rng(0)
    cycle = np.array(
        [
            robot("prototype").read(time, ["left_fibre"], random, noise)["left_fibre"].ravel()
            for time in np.arange(480 + 80) / 40
        ]
    )
    assert min(motion(cycle[start : start + 80]) for start in range(0, 480, 40)) > TOLERANCE


@pytest.mark.parametrize("sigma", [0, 1e-6, 1e-5, 1e-4])
@pytest.mark.parametrize("shape", [(40, 4), (80, 100), (1001, 100)])
def test_a_still_fibre_is_accepted_with_noise_of_its_own_shared_noise_and_spikes(sigma, shape):
    random = np.random.default_rng(0)
    for _ in range(5):
        noise = random.standard_t(3, shape) + 2 * random.normal(size=(shape[0], 1))
        assert motion(sigma * noise) <= TOLERANCE


def test_the_drift_of_a_quiet_interrogator_is_tolerated():
    noise = 1e-7 * np.random.default_rng(0).normal(size=(80, 100))
    assert 0 < motion(noise + 1e-6 * TIMES[:, None]) < TOLERANCE


@pytest.mark.parametrize("hertz", [0.5, 4])
def test_a_swing_of_half_the_noise_is_measured(hertz):
    noise = 1e-5 * np.random.default_rng(0).normal(size=(80, 100))
    swing = 5e-6 * 2**0.5 * np.sin(2 * np.pi * hertz * TIMES)
    assert motion(noise + swing[:, None]) == pytest.approx(5e-6, rel=0.15)
