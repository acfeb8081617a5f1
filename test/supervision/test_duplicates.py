import numpy as np

from cmrse_ros.supervision.duplicates import Duplicates


def test_only_the_second_of_equal_readings_is_a_duplicate():
    duplicates, reading = Duplicates(0.25), np.ones(3)
    found = [duplicates.is_duplicate("a", 0.01 * k, reading) for k in range(4)]
    assert found == [False, True, False, False]
    assert not duplicates.is_duplicate("a", 0.04, 2 * reading)
    assert not duplicates.is_duplicate("a", 0.3, 2 * reading)
