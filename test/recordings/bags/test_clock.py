import tracemalloc

import numpy as np
import pytest
from bags import counted, read_all, write_ros1, write_ros2

from cmrse_ros.recordings.bags.clock import ClockSteps
from cmrse_ros.recordings.bags.reader import BagReader

MS, START = 10**6, 1_700_000_000 * 10**9
# Two topics at 40 Hz and one at 1 Hz, for ten seconds.
STEADY = sorted(
    [("/a", START + 25 * MS * k) for k in range(400)]
    + [("/b", START + 25 * MS * k + 3 * MS) for k in range(400)]
    + [("/slow", START + 1000 * MS * k - MS) for k in range(1, 10)],
    key=lambda entry: entry[1],
)


def stepped(*steps):
    return [
        (topic, time - sum(size * MS for at, size in steps if time - START >= at * MS - MS))
        for topic, time in STEADY
    ]


@pytest.mark.parametrize("form", ["mcap", "sqlite", "ros1"])
@pytest.mark.parametrize(
    "steps",
    [[(5000, 2000)], [(5000, 200)], [(9900, 3000)], [(3000, 10**12)], [(3000, 2500), (3500, 700)]],
    ids=["seconds", "small", "at the end", "decades", "twice"],
)
def test_a_step_back_is_undone(tmp_path, form, steps):
    written = counted(stepped(*steps))
    if form == "ros1":
        bag = write_ros1(tmp_path / "x.bag", written, chunk=4000)
    else:
        bag = write_ros2(tmp_path / "bag", written, form)
    messages, (warning,) = read_all(bag)
    assert [message.data for message in messages] == [data for *_, data in written]
    assert [message.time for message in messages] == [time for _, time in STEADY]
    assert f"stepped back by about {steps[0][1] / 1000:.3g} s" in warning
    slow = BagReader(bag, [].append).messages(["/slow"])
    assert list(slow) == [message for message in messages if message.topic == "/slow"]


def jittered():
    random = np.random.default_rng(0)
    return sorted(STEADY, key=lambda entry: entry[1] + int(random.integers(80 * MS)))


@pytest.mark.parametrize(
    "times",
    [
        sorted(STEADY),
        sorted(STEADY, key=lambda entry: (entry[1] // (2000 * MS), entry)),
        sorted(STEADY, key=lambda entry: entry[1] + 700 * MS * (entry[0] == "/b")),
        jittered(),
        STEADY[:100] + STEADY[104:600] + STEADY[100:104] + STEADY[600:],
        STEADY[1:] + STEADY[:1],
        [*STEADY[:300], ("/a", 0), *STEADY[300:]],
    ],
    ids=["by topic", "in blocks", "one lags", "jitter", "some late", "last late", "a zero"],
)
def test_other_disorder_is_merged_by_time(tmp_path, times):
    messages, warnings = read_all(write_ros2(tmp_path / "bag", counted(times)))
    assert (messages, warnings) == (sorted(counted(times), key=lambda m: m[2]), [])


def test_a_step_is_found_amid_jitter():
    clock = ClockSteps()
    for index, (topic, time) in enumerate(jittered()):
        clock.add(topic, time - 3000 * MS * (index >= 400))
    ((index, _, size),) = clock.finish()
    assert (index, size) == (400, pytest.approx(3000 * MS, abs=100 * MS))


def test_sorting_takes_no_more_memory_for_a_longer_bag(tmp_path):
    peaks = []
    for count in (1000, 10_000):
        times = [(topic, k) for topic in ("/a", "/b") for k in range(count)]
        bag = write_ros2(tmp_path / str(count), counted(times), "sqlite")
        tracemalloc.start()
        assert sum(1 for _ in BagReader(bag, pytest.fail).messages(["/a", "/b"])) == 2 * count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 100_000
