import numpy as np
import pytest

from cmrse_ros.model.editing import edited
from cmrse_ros.pipeline.clocks import Clocks
from cmrse_ros.pipeline.diagnosis import Diagnosis
from cmrse_ros.pipeline.pipeline import Pipeline
from cmrse_ros.pipeline.synchronizer import Synchronizer
from support import changed, plain, platform_errors, robot, shipped

MS, EPOCH = 1_000_000, 1_800_000_000_000
FIBRES, RANDOM = ("left_fibre", "right_fibre"), np.random.default_rng(0)


def run(system, events):
    """Feed (arrival, sensor, stamp, time of measurement) in ms. Return the results and the healths."""
    pipeline, random, results = Pipeline(system), np.random.default_rng(0), []
    for arrival, name, stamp, time in sorted(events, key=lambda event: event[0]):
        while pipeline.sync.deadline is not None and pipeline.sync.deadline < arrival * MS:
            results += pipeline.results(pipeline.sync.deadline)
        reading = robot("prototype").read((time - EPOCH) / 1e3, [name], random)[name]
        pipeline.receive(name, round(stamp * MS), reading, arrival * MS)
        results += pipeline.results(arrival * MS)
    return results, {h.name: h for h in Diagnosis(pipeline).report(arrival * MS)}


def three_sensors(stamp_of_tool, tool_first=False, recorder=0, late=0):
    times = range(EPOCH, EPOCH + 1500, 25)
    events = [(t + 3 + recorder, n, t, t) for t in times[4 * tool_first :] for n in FIBRES]
    return events + [(t + 2 + recorder + late, "tool", stamp_of_tool(t), t) for t in times]


@pytest.mark.parametrize("tool_first", [False, True])
@pytest.mark.parametrize("recorder", [0, 86_400_000], ids=["one clock", "recorder a day ahead"])
@pytest.mark.parametrize(
    ("stamp", "words", "used"),
    [
        (lambda t: 0, "are zero", True),
        (lambda t: t + 300, "0.30 s ahead", True),
        (lambda t: t + 10**6, "1000.00 s ahead", True),
        (lambda t: t - 300, "0.30 s behind", False),
        (lambda t: t - 10**6, "1000.00 s behind", False),
    ],
)
def test_the_sensor_with_the_wrong_clock_is_named(stamp, words, used, recorder, tool_first):
    results, healths = run(plain("prototype"), three_sensors(stamp, tool_first, recorder))
    assert words in healths["sensor tool"].message
    assert {len(result.readings) for result in results[-40:]} == {2 + used}
    assert abs(results[-1].stamp / MS - EPOCH - 1475) < 5
    assert all(healths[f"sensor {name}"].values["drops"] <= 3 for name in FIBRES)


@pytest.mark.parametrize("motion", [plain, shipped])
@pytest.mark.parametrize(("delay", "late"), [(300, 300), (300, 0), (-300, 0)])
def test_a_declared_delay_puts_each_reading_where_it_was_measured(motion, delay, late):
    system = edited(motion("prototype"), {("sensors", "tool", "delay"): delay / 1e3})
    results, healths = run(system, three_sensors(lambda t: t + delay, late=late))
    assert {len(result.readings) for result in results[-30:]} == {3}
    assert healths["sensor tool"].values["ahead"] == 0
    assert results[-1].stamp == (EPOCH + 1475) * MS


def test_sensors_that_are_all_ahead_are_shifted_together_and_truth_with_them():
    sync, batches = Synchronizer("ab", common=False), []
    for time in range(EPOCH, EPOCH + 500, 25):
        for name, transport in (("a", 2), ("b", 9)):
            sync.push(name, (time + 300) * MS, time, (time + transport) * MS)
            batches += sync.pop((time + transport) * MS)
    assert [(b.stamp, len(b.readings)) for b in batches[-2:]] == [
        ((time - 23) * MS, 2),
        ((time + 2) * MS, 2),
    ]
    assert sync.clocks.lead("a") == pytest.approx(0.3, abs=0.01)
    assert sync.clocks.follow((time + 300) * MS, (time + 5) * MS) == batches[-1].stamp
    assert sync.clocks.follow(time * MS, (time + 5) * MS) == time * MS


def test_a_stray_stamp_from_the_future_costs_only_its_reading():
    results, _ = run(plain("prototype"), three_sensors(lambda t: t + 5000 * (t == EPOCH + 500)))
    assert [len(result.readings) for result in results] == [3] * 20 + [2] + [3] * 39


def test_bursts_that_are_stamped_on_arrival_are_spread_out():
    system, errors = changed(shipped("prototype"), truth={}), []
    for size in (1, 5):
        times = np.arange(EPOCH, EPOCH + 3000, 25).reshape(-1, size).tolist()
        events = [
            (burst[-1], name, burst[-1] + 0.01 * k, time)
            for burst in times
            for k, time in enumerate(burst)
            for name in system.sensors
        ]
        results, healths = run(system, events)
        truths = [
            robot("prototype").read((r.stamp / MS - EPOCH) / 1e3, ["true_platform"], RANDOM)
            for r in results[-80:]
        ]
        assert np.diff([r.stamp for r in results[-80:]]) == pytest.approx(25 * MS, rel=0.02)
        estimates = [r.estimate for r in results[-80:]]
        errors.append(platform_errors(estimates, [t["true_platform"] for t in truths])[0].mean())
    assert "bursts" in healths["sensor tool"].message
    assert errors[1] < 1.2 * errors[0]


def test_dropouts_and_jitter_are_not_bursts():
    sync, random = Synchronizer("a"), np.random.default_rng(0)
    stamps = np.cumsum(random.choice([22, 25, 28, 400], 500, p=[0.3, 0.3, 0.3, 0.1])) * MS
    for stamp in stamps.tolist():
        sync.push("a", stamp, stamp, stamp)
        assert [batch.stamp for batch in sync.pop(stamp)] == [stamp]


def shifts(clocks, ahead, start=0, stop=500):
    """Feed sensors whose stamps are some ms `ahead` of their arrival. Return the last corrections."""
    for time in range(EPOCH + start, EPOCH + stop, 25):
        found = {}
        for name, lead in ahead.items():
            stamp = clocks.correct(name, (time + lead) * MS, time * MS, np.array([time])).time
            found[name] = None if stamp is None else stamp // MS - time - lead
    return found


def three_clocks(**delays):
    return Clocks({name: delays.get(name, 0) * MS for name in "abc"}, 0)


def test_a_sensor_on_the_receivers_clock_is_right_even_if_it_is_outvoted():
    clocks = Clocks(dict.fromkeys("abcd", 0), 0)
    assert shifts(clocks, {"a": 0, "b": -300, "c": -300}) == dict.fromkeys("abc", 0)
    arrival, clocks.unstamped = (EPOCH + 500) * MS, {"d"}
    assert clocks.correct("d", 0, arrival, np.zeros(1)).time == arrival


def test_a_clock_that_is_ahead_keeps_its_intervals_when_a_reading_is_slow_to_arrive():
    shifts(clocks := three_clocks(), {"a": 0, "b": 300})
    assert shifts(clocks, {"a": 0, "b": 280}, 520, 545) == {"a": 0, "b": -300}


def test_truth_that_is_nearer_the_receivers_clock_than_the_sensors_is_not_shifted():
    assert shifts(clocks := three_clocks(), {"a": 110}) == {"a": -110}
    assert clocks.follow((EPOCH + 20) * MS, EPOCH * MS) == (EPOCH + 20) * MS


def test_sensors_that_have_fallen_silent_have_no_vote():
    shifts(clocks := three_clocks(), dict.fromkeys("abc", -60_000))
    assert shifts(clocks, {"a": -50_000}, 2000, 2500) == {"a": 0}  # as when a bag is wound on


def test_sensors_with_a_declared_delay_do_not_make_a_prompt_one_seem_ahead():
    clocks = three_clocks(b=300, c=300)
    assert shifts(clocks, dict.fromkeys("abc", -60_000)) == {"a": 0, "b": -300, "c": -300}


def test_a_stray_stamp_from_the_future_is_told_without_another_sensor():
    shifts(clocks := three_clocks(), {"a": 0})
    assert shifts(clocks, {"a": 5000}, 500, 525) == {"a": None}
    assert shifts(clocks, {"a": 0}, 525, 550) == {"a": 0}


def test_the_zero_that_was_first_taken_for_a_stamp_leaves_no_trace():
    sync = Synchronizer("a")
    for time in range(EPOCH, EPOCH + 50, 25):
        sync.push("a", 0, np.array([time]), time * MS)
    assert [batch.stamp for batch in sync.pop(time * MS)] == [time * MS]
    assert sync.period() == 25 * MS


def test_two_rows_at_the_start_of_a_table_have_true_stamps_of_zero():
    clocks = three_clocks()
    assert [clocks.correct("a", 0, 0, np.array([k])) for k in range(2)] == [(0, "")] * 2


def spaced(stamps):
    """Return the corrected stamps, in ms, of one sensor that stamps on arrival and reads its stamp."""
    clocks = three_clocks()
    times = [EPOCH * MS + round(stamp * MS) for stamp in stamps]
    return [(clocks.correct("a", t, t, np.array([t])).time - EPOCH * MS) / MS for t in times]


BURSTS = [100 * burst + 0.01 * k for burst in range(10) for k in range(4)]


def test_a_message_of_a_burst_that_comes_twice_keeps_its_stamp():
    first, again = spaced([*BURSTS, 1000, 1000])[-2:]
    assert first == again == pytest.approx(925, abs=1)


@pytest.mark.parametrize(("pause", "first"), [(300, -75), (5000, 0)])
def test_after_a_dropout_no_reading_is_moved_into_it(pause, first):
    assert spaced([*BURSTS, 900 + pause])[-1] == pytest.approx(900 + pause + first, abs=1)


def test_two_readings_that_come_together_now_and_then_are_no_bursts():
    stamps = [25 * k + 24 * (k % 10 == 8) for k in range(100)]
    assert spaced(stamps) == stamps
