import numpy as np
import pytest

from cmrse_ros.motion.process_noise import AdaptiveProcessNoise


@pytest.mark.parametrize(("sign", "expected"), [(1, 1e3), (-1, 0.01)])
def test_it_rises_while_the_filter_lags_and_falls_while_it_chases_noise(sign, expected):
    noise = AdaptiveProcessNoise(0.01)
    for k in range(200):
        noise.adapt(sign**k * np.array([0.6, 0.8]), 0.025)
    assert noise.density == expected
