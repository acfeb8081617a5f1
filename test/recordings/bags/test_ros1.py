import pytest
from bags import counted, read_all, write_ros1

from cmrse_ros.messages import store
from cmrse_ros.recordings.bags.ros1 import ros1_channel, to_cdr

MESSAGES = counted([("/a", time) for time in range(1000)])


@pytest.mark.parametrize("kind", ["tf/msg/tfMessage", "tf2_msgs/msg/TFMessage"])
def test_tf_comes_as_ros_2_has_it(tmp_path, kind):
    transform = store.kind("geometry_msgs/Transform")(
        store.kind("geometry_msgs/Vector3")(1, 2, 3),
        store.kind("geometry_msgs/Quaternion")(0, 0, 0.6, 0.8),
    )
    link = store.kind("geometry_msgs/TransformStamped")(store.header(7, "world"), "tool", transform)
    data = store.serialize(store.kind("tf2_msgs/TFMessage")([link, link]))
    bag = write_ros1(tmp_path / "x.bag", [("tf", kind, 8, data), ("/tf_static", kind, 9, data)])
    assert read_all(bag) == (
        [
            ("/tf", "tf2_msgs/msg/TFMessage", 8, data),
            ("/tf_static", "tf2_msgs/msg/TFMessage", 9, data),
        ],
        [],
    )


@pytest.mark.parametrize("compression", [None, "BZ2", "LZ4"])
def test_a_bag_is_read_whole_or_as_far_as_it_goes(tmp_path, compression):
    bag = write_ros1(tmp_path / "x.bag", MESSAGES, compression, chunk=2000)
    assert read_all(bag) == (MESSAGES, [])
    bag.write_bytes(bag.read_bytes()[: bag.stat().st_size * 2 // 3])
    messages, (warning,) = read_all(bag)
    assert 500 < len(messages) < 750
    assert messages == MESSAGES[: len(messages)]
    assert "cut short" in warning


def test_a_malformed_message_gives_no_bytes():
    channel = ros1_channel("a", "std_msgs/UInt32", "uint32 data")
    assert [to_cdr(channel, data) for data in (b"abcd", b"abc")] == [b"\0\1\0\0abcd", b""]
