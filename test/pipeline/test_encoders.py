import numpy as np
import pytest

from cmrse_ros.pipeline.encoders import Encoder, SwitchEncoder
from cmrse_ros.pipeline.synchronizer import Synchronizer
from cmrse_ros.supervision.actuators import Timed

MS = 1_000_000


def play(period, start=0, stop=1000, lag=0):
    """Run a sensor at 40 Hz beside an encoder that reads its own stamp. Return (time, batch)."""
    events = [(t, "sensor", t) for t in range(3, 1000, 25)]
    events += [(t + lag, "encoder", t) for t in range(start, stop, period)]
    sync, batches = Synchronizer(["sensor"], actuators=["encoder"]), []
    for arrival, name, stamp in sorted(events):
        while sync.deadline is not None and (now := sync.deadline) < arrival * MS:
            batches += [(now / MS, batch) for batch in sync.pop(now)]
        sync.push(name, stamp * MS, np.array([float(stamp)]), arrival * MS)
        batches += [(arrival, batch) for batch in sync.pop(arrival * MS)]
    return batches


@pytest.mark.parametrize(("period", "lag"), [(1, 0), (2, 0), (10, 0), (25, 0), (2, 8)])
def test_it_brackets_each_batch_and_sets_no_pace(period, lag):
    batches = play(period, stop=1100, lag=lag)
    assert [batch.stamp for _, batch in batches] == [t * MS for t in range(3, 1000, 25)]
    for time, batch in batches:
        ages, values = np.transpose(batch.readings["encoder"].readings)
        assert np.interp(0, -ages, values) == pytest.approx(batch.stamp / MS)
        assert time - batch.stamp / MS <= period + lag


def test_a_slow_encoder_delays_no_batch_by_more_than_the_time_out():
    batches = play(200)[20:]
    assert max(time - batch.stamp / MS for time, batch in batches) <= 30
    assert batches[0][1].readings["encoder"] == Timed(((0.103, 400.0),))


def test_one_that_goes_silent_delays_one_batch_and_then_ages():
    batches = play(2, stop=500)
    assert sum(time - batch.stamp / MS > 10 for time, batch in batches) == 1
    assert batches[-1][1].readings["encoder"] == Timed(((0.48, 498.0),))


@pytest.mark.parametrize("lag", [0, 200])
def test_tendons_go_on_while_the_sensor_is_silent_and_not_while_it_lags(lag):
    seen = [t for t in range(0, 3000, 25) if not 1000 <= t < 2000]
    events = [(t + lag, "sensor", t) for t in seen] + [(t, "tendon", t) for t in range(0, 3000, 5)]
    sync, batches = Synchronizer(["sensor"], actuators=["tendon"], tendons=["tendon"]), []
    for arrival, name, stamp in sorted(events):
        sync.push(name, stamp * MS, np.array([float(stamp)]), arrival * MS)
        batches += sync.pop(arrival * MS)
    alone = [batch.stamp // MS for batch in batches if "sensor" not in batch.readings]
    assert alone == list(range(1150 + lag, 2000 + lag, 20))
    assert len(batches) - len(alone) >= len(seen) - lag / 25


@pytest.mark.parametrize(("sensors", "first"), [([], 0), (["hidden"], 375)])
def test_tendons_need_no_sensor_and_follow_a_clock_that_jumps_back(sensors, first):
    sync, batches = Synchronizer(sensors, actuators=["tendon"], tendons=["tendon"]), []
    for arrival in range(0, 3000, 25):
        stamp = (10_000 + arrival % 2000) * MS
        sync.push("tendon", stamp, np.ones(1), arrival * MS, stamp)
        batches += sync.pop(arrival * MS)
    stamps = [batch.stamp // MS - 10_000 for batch in batches]
    (restart,) = (k for k, batch in enumerate(batches) if batch.restart)
    assert stamps[:restart] == list(range(first, 2000, 25))
    assert stamps[restart] <= first + 75
    assert stamps[-1] == 975


def test_a_switch_holds_each_value_until_the_next_and_is_never_awaited():
    switch = SwitchEncoder()
    assert switch.due(0, 30 * MS) is None
    for stamp, value in ((10, 1.0), (50, 0.0), (60, 1.0)):
        switch.add(stamp * MS, np.array([value]), 0)
    assert [switch.at(t * MS) for t in (0, 10, 49, 50, 10**7)] == [None, 1, 1, 0, 1]
    assert switch.due(10**7 * MS, 30 * MS) is None


def test_a_switch_loses_no_change_when_the_clock_jumps_back():
    switch = SwitchEncoder()
    switch.add(5000 * MS, np.zeros(1), 0)
    switch.add(6000 * MS, np.ones(1), 0)
    assert [switch.at(t * MS) for t in (5990, 0)] == [0, 1]
    switch.add(7000 * MS, np.ones(1), 0)
    switch.add(100 * MS, np.zeros(1), 0)
    assert [switch.at(t * MS) for t in (90, 100, 8000)] == [1, 0, 0]


def test_tendons_that_have_stopped_make_no_batch_after_a_reset():
    sync = Synchronizer([], actuators=["tendon"], tendons=["tendon"])
    sync.push("tendon", 1000 * MS, np.ones(1), 1000 * MS)
    assert sync.pop(1000 * MS)
    sync.reset()
    assert not sync.pop(5000 * MS)


def encoder_with(*stamps):
    encoder = Encoder()
    for stamp in stamps:
        encoder.add(stamp * MS, np.array([float(stamp)]), 0)
    return encoder


def test_nothing_is_interpolated_across_a_dropout():
    assert encoder_with(0, 10, 2000).at(1000 * MS) == Timed(((0.99, 10.0),))


def test_the_first_reading_serves_only_a_batch_just_before_it():
    assert [encoder_with(100, 110).at(stamp * MS) for stamp in (80, 95)] == [None, 100]


def test_a_stray_old_reading_is_dropped_and_three_in_a_row_are_followed():
    assert encoder_with(500, 510, 0, 10).newest == 510 * MS
    assert encoder_with(500, 510, 0, 10, 20).newest == 20 * MS


def test_one_that_lags_far_behind_the_batches_is_not_awaited():
    assert max(time - batch.stamp / MS for time, batch in play(5, lag=300)[20:]) == 0


def test_a_slow_encoder_is_awaited_once_it_has_missed_a_reading():
    encoder = encoder_with(0, 200, 400)
    assert [encoder.due(stamp * MS, 30 * MS) for stamp in (450, 650)] == [None, 800 * MS]
