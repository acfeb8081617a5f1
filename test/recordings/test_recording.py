import re
from contextlib import closing

import numpy as np
import pytest

from cmrse_ros import InputError
from cmrse_ros.messages import store
from cmrse_ros.messages.readings import ReadingCodec
from cmrse_ros.recordings.bags.writer import BagWriter
from cmrse_ros.recordings.recording import Recording
from cmrse_ros.recordings.simulated import write_simulation
from support import shipped

SYSTEM = shipped("single_rod")


def write(path, topic, messages, kind="geometry_msgs/PoseStamped"):
    with closing(BagWriter(path / "bag")) as bag:
        for time, data in enumerate(messages):
            bag.write(topic, kind, time, data)
    return path / "bag"


def pose(stamp):
    return ReadingCodec(SYSTEM, "tip").encode(stamp, np.eye(4))


@pytest.mark.parametrize("name", ["collaborative", "stewart_gough"])
def test_all_formats_hold_the_same(tmp_path, name):
    samples = []
    for form in ("csv", "mcap", "sqlite"):
        write_simulation(shipped(name), tmp_path / form, form, 0.1)
        samples.append(
            sorted(Recording(shipped(name), tmp_path / form), key=lambda s: (s.stamp, s.name))
        )
    assert len(samples[0]) == 4 * (len(shipped(name).sensors) + len(shipped(name).truth))
    for csv, *bags in zip(*samples, strict=True):
        for sample in bags:
            assert sample[:3] == csv[:3]
            np.testing.assert_allclose(sample.value, csv.value, atol=1e-14)


def test_a_bag_that_lacks_a_topic_lists_those_it_has(tmp_path):
    with pytest.raises(InputError, match="has no /sensors/tip.*; it has /aurora/pose"):
        Recording(SYSTEM, write(tmp_path, "/aurora/pose", [pose(0)]))


def test_a_topic_of_another_type(tmp_path):
    with pytest.raises(InputError, match="holds geometry_msgs/msg/PointStamped; 'tip' needs"):
        Recording(SYSTEM, write(tmp_path, "/sensors/tip", [pose(0)], "geometry_msgs/PointStamped"))


def test_a_namespace_is_found_and_a_malformed_message_is_dropped_with_a_warning(tmp_path):
    recording = Recording(
        SYSTEM, write(tmp_path, "/lab/sensors/tip", [pose(0), pose(1)[:20], pose(2)])
    )
    assert [sample.stamp for sample in recording] == [0, 2]
    assert "dropped 1 readings of 'tip'" in recording.warnings[-1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["none"], "does not exist"),
        (["."], "it has nothing"),
        ([".", ["top"]], "did you mean 'tip'"),
    ],
)
def test_what_is_no_recording(tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        Recording(SYSTEM, tmp_path / arguments[0], *arguments[1:])


@pytest.mark.parametrize("form", ["csv", "bag"])
@pytest.mark.parametrize(
    ("row", "problem"),
    [
        ([125, 0, 0, 0, 0, 0, 1], "125 .*millimetres"),
        ([0, 0, 0.3, 0, 0, 0.6, 0.6], "length 0.8485"),
    ],
)
def test_a_bad_reading_is_dropped_from_any_format_unless_most_are_bad(tmp_path, form, row, problem):
    def recording(bad):
        rows = [[0, 0, 0.3, 0, 0, 0, 1]] * (3 - bad) + [row] * bad
        (folder := tmp_path / str(bad)).mkdir()
        if form == "bag":
            stamped = store.kind("geometry_msgs/PoseStamped")
            messages = [stamped(store.header(k, ""), store.pose(r)) for k, r in enumerate(rows)]
            return Recording(SYSTEM, write(folder, "/sensors/tip", map(store.serialize, messages)))
        lines = [",".join(map(str, [k, *r])) for k, r in enumerate(rows)]
        (folder / "tip.csv").write_text("\n".join(["time,x,y,z,qx,qy,qz,qw", *lines, ""]))
        return Recording(SYSTEM, folder)

    mostly_good = recording(1)
    assert len(list(mostly_good)) == 2
    assert re.search(f"dropped 1 .*(tip.csv:4|sensors/tip): .*{problem}", mostly_good.warnings[-1])
    with pytest.raises(InputError, match=f"(tip.csv:3|sensors/tip): .*{problem}"):
        list(recording(2))
