import array
import re

import pytest
from rosbags.typesys import Stores, get_typestore

from cmrse_ros.common.health import Health, Level
from cmrse_ros.messages import store
from support import ROOT, need


@pytest.mark.parametrize("stations", [0, 1, 2])
@pytest.mark.parametrize("frame", ["", "arm", "world"])
def test_it_reads_what_rclpy_writes_with_an_empty_array_at_the_end(stations, frame):
    sent = need("cmrse_ros.msg").StrainArray(strain=array.array("d", range(6 * stations)))
    sent.header.frame_id, sent.header.stamp.sec, sent.header.stamp.nanosec = frame, -2, 5
    message = store.deserialize(
        "cmrse_ros/StrainArray", need("rclpy.serialization").serialize_message(sent)
    )
    assert (store.stamp_of(message), message.strain.tolist()) == (-1_999_999_995, list(sent.strain))


def test_diagnostics_carry_the_nodes_name_and_short_numbers():
    data = store.diagnostics(
        0, "lab/fbgs", [Health("link", Level.WARN, "slow", {"age": 1 / 3, "n": 123456})]
    )
    (entry,) = store.deserialize("diagnostic_msgs/DiagnosticArray", data).status
    assert (entry.name, entry.level, entry.message) == ("lab/fbgs: link", 1, "slow")
    assert [(pair.key, pair.value) for pair in entry.values] == [("age", "0.3333"), ("n", "123456")]


@pytest.mark.parametrize("release", [Stores.ROS2_HUMBLE, Stores.ROS2_KILTED])
def test_the_standard_messages_that_we_use_are_the_same_in_other_releases(release):
    source = "".join(path.read_text("utf-8") for path in (ROOT / "cmrse_ros").rglob("*.py"))
    used = set(map(store.full_name, re.findall(r'"(\w+_(?:msgs|interfaces)/\w+)"', source)))
    other = get_typestore(release)
    assert len(used) > 20
    assert [
        name for name in used if other.hash_rihs01(name) != store.typestore().hash_rihs01(name)
    ] == []
