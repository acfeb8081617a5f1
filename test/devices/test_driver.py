import numpy as np

from cmrse_ros.common.health import Level
from cmrse_ros.devices.driver import FIRST_RETRY, LONGEST_RETRY, Driver


def levels(driver):
    return [entry.level for entry in driver.health()]


def test_a_trouble_shows_once_and_is_an_error_where_nothing_came():
    driver = Driver("tracker", "here", ["a", "b"])
    assert levels(driver) == [Level.ERROR] * 3
    driver._deliver(0.0, {"a": np.zeros(3)}, {"a": "one value lost", "b": "missing"})
    assert levels(driver) == [Level.OK, Level.WARN, Level.ERROR]
    driver._corrupt("bad checksum")
    assert levels(driver) == [Level.WARN, Level.OK, Level.OK]
    assert levels(driver) == [Level.OK] * 3


def test_retries_slow_down_until_a_frame_comes_and_count_as_one():
    driver = Driver("tracker", "here", [])
    for outage in (1, 2):
        driver._deliver(0.0, {}, {})
        delays = [driver._back_off("gone") for _ in range(9)]
        assert (delays[0], delays[-1], driver.counts["reconnects"]) == (
            FIRST_RETRY,
            LONGEST_RETRY,
            outage,
        )
