import numpy as np
import pytest

from cmrse_ros.validation.sensor_history import Trust

READING = np.ones(3)


def test_only_the_second_of_equal_readings_is_an_echo():
    trust = Trust(0.25)
    trust.hear("a", 0.0, READING)
    assert [trust.is_echo("a", 0.01 * k, READING) for k in (1, 2, 3)] == [True, False, False]
    assert not trust.is_echo("a", 0.04, 2 * READING)
    assert not trust.is_echo("a", 0.3, READING)


def test_who_is_recent_and_who_is_away():
    trust = Trust(0.25)
    trust.hear("a", 0.0, READING)
    trust.hear("b", 0.2, READING)
    assert (list(trust.recent(0.25)), trust.away(0.25)) == (["a", "b"], [])
    assert (list(trust.recent(0.3)), trust.away(0.3)) == (["b"], ["a"])


@pytest.mark.parametrize(
    ("outliers", "due"),
    [(lambda k: ["a"], [3, 6]), (lambda k: [f"a/s{k}_c0"], [])],
    ids=["the same", "by chance"],
)
def test_a_sensor_is_judged_afresh_only_after_lasting_rejection(outliers, due):
    trust, found = Trust(0.25), []
    for k in range(8):
        trust.hear("a", 0.06 * k, READING)
        found += [k] * trust.overdue("a", outliers(k))
    assert found == due
