import numpy as np
import pytest

from cmrse_ros.filter.sensor_history import SensorHistory

READING = np.ones(3)


def test_who_is_recent_and_who_is_away():
    history = SensorHistory(0.25)
    history.add("a", 0.0, READING)
    history.add("b", 0.2, READING)
    assert (list(history.recent(0.25)), history.timed_out(0.25)) == (["a", "b"], [])
    assert (list(history.recent(0.3)), history.timed_out(0.3)) == (["b"], ["a"])


@pytest.mark.parametrize(
    ("outliers", "due"),
    [(lambda k: ["a"], [3, 6]), (lambda k: [f"a/s{k}_c0"], [])],
    ids=["the same", "by chance"],
)
def test_a_sensor_is_judged_afresh_only_after_lasting_rejection(outliers, due):
    history, found = SensorHistory(0.25), []
    for k in range(8):
        history.add("a", 0.06 * k, READING)
        found += [k] * history.may_be_locked_out("a", outliers(k))
    assert found == due
