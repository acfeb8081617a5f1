"""Bags of every kind, written by rosbags."""

from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from cmrse_ros.messages.store import typestore
from cmrse_ros.recordings.bags.reader import BagReader
from cmrse_ros.recordings.bags.writer import STORAGES

OLD_TF, TF = "tf/msg/tfMessage", "tf2_msgs/msg/TFMessage"


def counted(times):
    """Return a message for each topic and time, which holds its place in the list."""
    return [
        (topic, "std_msgs/msg/UInt32", time, b"\0\1\0\0" + place.to_bytes(4, "little"))
        for place, (topic, time) in enumerate(times)
    ]


def write_ros2(path, messages, storage="mcap", compression=None):
    writer = rosbag2.Writer(path, version=8, storage_plugin=STORAGES[storage])
    if compression:
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        connections = {}
        for topic, kind, time, data in messages:
            if (topic, kind) not in connections:
                connections[topic, kind] = writer.add_connection(topic, kind, typestore=typestore())
            writer.write(connections[topic, kind], time, data)
    return path


def write_ros1(path, messages, compression=None, chunk=2**20):
    """Write CDR messages as ROS 1 would have, with its own header and its old type for TF."""
    types = get_typestore(Stores.ROS1_NOETIC)
    types.register({n: f for n, f in typestore().fielddefs.items() if n.startswith("cmrse_ros/")})
    for name in (OLD_TF, TF):
        types.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", name))
    writer = rosbag1.Writer(path)
    writer.chunk_threshold = chunk
    if compression:
        writer.set_compression(writer.CompressionFormat[compression])
    with writer:
        connections = {}
        for topic, kind, time, data in messages:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=types)
            writer.write(
                connections[topic], time, typestore().cdr_to_ros1(data, kind.replace(OLD_TF, TF))
            )
    return path


def read_all(path):
    """Return a bag's messages and its warnings."""
    warnings = []
    bag = BagReader(path, warnings.append)
    messages = list(bag.messages(bag.topics))
    assert len(messages) == sum(count for _, count in bag.topics.values())
    return messages, warnings
