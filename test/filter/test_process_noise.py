import numpy as np
import pytest

from cmrse_ros.filter.process_noise import Agility


@pytest.mark.parametrize(("sign", "expected"), [(1, 1e3), (-1, 0.01)])
def test_it_rises_while_the_filter_lags_and_falls_while_it_chases_noise(sign, expected):
    agility = Agility(0.01)
    for k in range(200):
        agility.learn(sign**k * np.array([0.6, 0.8]), 0.025)
    assert agility.value == expected
