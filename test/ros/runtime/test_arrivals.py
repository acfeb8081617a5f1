import numpy as np
import pytest

from cmrse_ros.ros.runtime.arrivals import Arrivals

MS, START = 10**6, 10**18


def test_the_middlewares_time_of_arrival_serves_where_it_is_one():
    info = {"received_timestamp": START + MS, "source_timestamp": START - 500 * MS}
    assert Arrivals(START).of(info, START + 90 * MS) == START + MS
    assert Arrivals(START).of({"received_timestamp": 0}, START + MS) == START + MS


@pytest.mark.parametrize("ahead", [0, 3000 * MS, -3000 * MS], ids=["same", "ahead", "behind"])
def test_a_queue_that_is_stamped_when_taken_keeps_its_intervals(ahead):
    arrivals = Arrivals(START)

    def take(came, asked):
        info = {"source_timestamp": START + came + ahead, "received_timestamp": START + asked + 9}
        return arrivals.of(info, START + asked) - START

    for came in range(MS, 10 * MS, MS):
        take(came, came + MS // 10)
        arrivals.empty = START + came + MS // 5
    queued = np.arange(10, 400) * MS
    found = [take(came, 400 * MS + k) for k, came in enumerate(queued.tolist())]
    assert set(np.diff(found)) == {MS}
    assert abs(found[0] - queued[0]) < MS
