import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cmrse_ros.pipeline.synchronizer import Synchronizer

MS = 1_000_000


def play(sync, events):
    """Feed (arrival, sensor, stamp) in ms, waking at each deadline; return (time, stamps) of batches."""
    batches = []
    for arrival, sensor, stamp in sorted(events):
        while sync.deadline is not None and sync.deadline < arrival * MS:
            now = sync.deadline
            batches += [(now / MS, batch.readings) for batch in sync.pop(now)]
        sync.push(sensor, round(stamp * MS), stamp, round(arrival * MS))
        batches += [(arrival, batch.readings) for batch in sync.pop(round(arrival * MS))]
    return batches


def stream(sensor, start, stop, period=25, delay=0):
    return [(stamp + delay, sensor, stamp) for stamp in range(start, stop, period)]


def test_a_batch_leaves_with_its_last_reading():
    batches = play(Synchronizer("ab"), stream("a", 0, 100, delay=9) + stream("b", 0, 100, delay=2))
    assert batches == [(t + 9, {"a": t, "b": t}) for t in range(0, 100, 25)]


@pytest.mark.parametrize("silent", "ab")
def test_a_silent_sensor_delays_one_batch_and_is_awaited_again_on_its_return(silent):
    other = "ab".replace(silent, "")
    sync = Synchronizer("ab", timeout=0.01)
    events = (
        stream(other, 0, 500) + stream(silent, 0, 100, delay=1) + stream(silent, 400, 500, delay=1)
    )
    delays = {r[other]: (time - r[other], len(r)) for time, r in play(sync, events)}
    assert [delays[t] for t in (75, 100, 125, 375, 425)] == [
        (1, 2),
        (11, 1),
        (0, 1),
        (0, 1),
        (1, 2),
    ]
    assert len(delays) == 20
    assert sync.channels[silent].counts["timeouts"] == 1


@pytest.mark.parametrize("phase", range(0, 25, 3))
@pytest.mark.parametrize("period", [10, 25])
def test_other_rates_and_phases_give_full_batches_at_the_slower_rate(phase, period):
    random = np.random.default_rng(0)
    events = stream("a", phase, 3000, period, delay=1) + stream("b", 0, 3000, delay=8)
    jittered = [
        (arrival, sensor, stamp + random.uniform(-0.5, 0.5)) for arrival, sensor, stamp in events
    ]
    batches = [r for time, r in play(Synchronizer("ab"), jittered) if 500 < time <= 2500]
    assert 79 <= len(batches) <= 81
    assert all(abs(r["a"] - r["b"]) <= 0.62 * period for r in batches)


def test_a_very_slow_sensor_joins_in_without_setting_the_pace():
    batches = play(Synchronizer("ab"), stream("a", 0, 2000, 200, delay=3) + stream("b", 0, 2000))
    late = [(time - r["b"], len(r)) for time, r in batches if r["b"] >= 1000]
    assert late == ([(3, 2)] + [(0, 1)] * 7) * 5


@pytest.mark.parametrize("lost", "ab")
def test_a_lost_reading_costs_only_itself(lost):
    events = [e for e in stream("a", 0, 200) + stream("b", 0, 200) if e[1:] != (lost, 100)]
    assert [len(r) for _, r in play(Synchronizer("ab"), events)] == [2, 2, 2, 2, 1, 2, 2, 2]


def test_late_repeated_and_out_of_order_readings_are_counted_and_unused():
    sync = Synchronizer("ab", timeout=0.01)
    events = [
        *stream("a", 0, 2000),
        *stream("b", 0, 1000),
        (1015, "b", 1000),
        (51, "a", 50),
        (1501, "a", 30),
    ]
    assert [r["a"] for _, r in play(sync, events)] == list(range(0, 2000, 25))
    counts = sync.channels["a"].counts + sync.channels["b"].counts
    assert (counts["late"], counts["repeated"], counts["out_of_order"]) == (1, 1, 1)


def test_under_overload_the_newest_batch_wins_and_no_queue_grows():
    sync = Synchronizer("ab")
    for _, sensor, stamp in stream("a", 0, 25_000) + stream("b", 0, 25_000):
        sync.push(sensor, stamp * MS, stamp, 0)
    assert len(sync.channels["a"].pending) <= 64
    assert [batch.readings for batch in sync.pop(0, keep=1)] == [{"a": 24975, "b": 24975}]
    assert sync.counts["overrun"] == 63


@pytest.mark.parametrize("length", [300, 5000])
def test_a_looping_bag_restarts_it(length):
    sync, batches = Synchronizer("ab"), []
    for now, stamp in enumerate([*range(0, length, 25)] * 2):
        for sensor in "ab":
            sync.push(sensor, stamp * MS, stamp, 25 * now * MS)
            batches += sync.pop(25 * now * MS)
    assert sum(batch.restart for batch in batches) == sync.counts["time_jumps"] == 1
    assert len(batches) >= 2 * length / 25 - 5
    assert len(batches[-1].readings) == 2


def test_a_sensor_that_lags_by_more_than_the_time_out_is_waited_for():
    batches = play(Synchronizer("ab"), stream("a", 0, 2000) + stream("b", 0, 2000, delay=70))
    assert batches[-40:] == [(t + 70, {"a": t, "b": t}) for t in range(1000, 2000, 25)]


def test_a_sensor_far_behind_delays_nothing():
    batches = play(Synchronizer("ab"), stream("a", 9000, 11000) + stream("b", 0, 1000, delay=9500))
    assert batches[-70:] == [(t, {"a": t}) for t in range(9250, 11000, 25)]


def test_stamps_overrule_a_clock_that_stands_still():
    assert len(play(Synchronizer("ab"), [(0, "a", stamp) for stamp in range(0, 1000, 25)])) == 40


@given(
    st.booleans(),
    st.lists(st.tuples(st.integers(0, 3000), st.sampled_from("abc"), st.integers(0, 3000))),
)
def test_any_stream_gives_rising_stamps_and_counts_every_reading(common, events):
    sync, last = Synchronizer("abc", common=common), -1
    for arrival, sensor, stamp in sorted(events):
        sync.push(sensor, stamp * MS, stamp, arrival * MS)
        for batch in sync.pop(arrival * MS):
            assert batch.restart or batch.stamp > last
            last = batch.stamp
    for channel in sync.channels.values():
        fates = ("used", "skipped", "late", "early", "repeated", "out_of_order")
        assert (
            sum(channel.counts[f] for f in fates) + len(channel.pending)
            == channel.counts["received"]
        )


def test_without_a_common_batch_each_reading_leaves_at_its_own_stamp_and_in_order():
    events = (
        stream("a", 0, 2000, 10, delay=1)
        + stream("b", 3, 2000, delay=15)
        + stream("c", 0, 2000, 10, delay=2)
    )
    batches = [
        r
        for _, r in play(Synchronizer("abc", common=False), events)
        if 500 <= min(r.values()) < 1500
    ]
    expected = [{"a": t, "c": t} for t in range(500, 1500, 10)] + [
        {"b": t} for t in range(503, 1500, 25)
    ]
    assert batches == sorted(expected, key=lambda r: min(r.values()))


@pytest.mark.parametrize("end", range(300, 350))
def test_streams_may_end_anywhere(end):
    batches = play(
        Synchronizer("ab"), [*stream("a", 0, 301), *stream("b", 2, end, 10), (999, "a", 999)]
    )
    assert [r["a"] for _, r in batches if "a" in r][:13] == list(range(0, 301, 25))


def test_a_reading_is_expected_only_around_its_time():
    sync = Synchronizer("ab")
    assert not sync.expects_reading(0)
    play(sync, stream("a", 0, 100, delay=2))
    assert [t for t in range(78, 200) if sync.expects_reading(t * MS)] == list(range(99, 106))


def test_without_a_common_batch_a_reading_that_is_barely_late_still_counts():
    sync = Synchronizer("ab", timeout=0.005, common=False)
    events = [*stream("a", 0, 100), *stream("b", 0, 50), (90, "b", 72), (91, "b", 74)]
    assert [r["b"] for _, r in play(sync, events) if "b" in r] == [0, 25, 74]


@pytest.mark.parametrize(("back", "needed"), [(200, 5), (2000, 2)])
def test_a_large_jump_back_needs_less_proof_than_a_small_one(back, needed):
    sync = Synchronizer("a")
    play(sync, stream("a", 3000, 4000))
    for count in range(1, needed + 1):
        play(sync, [(4000 + 25 * count, "a", 3975 - back + 25 * count)])
        assert sync.counts["time_jumps"] == (count == needed)


@pytest.mark.parametrize("period", [25, 28, 30])
def test_sensors_of_nearly_one_rate_give_whole_batches(period):
    random = np.random.default_rng(0)
    events = stream("a", 0, 5000) + stream("b", 12, 4990, period)
    jittered = [(time + 2, name, stamp + random.uniform(-1, 1)) for time, name, stamp in events]
    batches = [r for _, r in play(Synchronizer("ab"), jittered)]
    assert {len(r) for r in batches[5:]} == {2}
    assert len(batches) >= 4990 // period - 2


def test_a_fast_sensor_loses_nothing_while_a_declared_delay_passes():
    sync = Synchronizer("ab", common=False, delays={"b": 0.3})
    late = [(stamp + 300, "b", stamp + 300) for stamp in range(1000, 2000, 25)]
    batches = [r for _, r in play(sync, stream("a", 1000, 2300, 2) + late)]
    assert batches[0] == {"a": 1000, "b": 1300}
    assert [r["a"] for r in batches if "a" in r][:400] == list(range(1000, 1800, 2))
