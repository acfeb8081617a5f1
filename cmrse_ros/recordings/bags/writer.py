"""Writes serialised messages to a rosbag2."""

from pathlib import Path

from rosbags.interfaces import (
    Connection,
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import StoragePlugin, Writer

from cmrse_ros.messages.store import full_name, typestore

STORAGES = {"mcap": StoragePlugin.MCAP, "sqlite": StoragePlugin.SQLITE3}

# What `ros2 bag play` must offer for tf2 to hear `/tf_static`. Times of zero mean no limit.
_LATCHED = Qos(
    history=QosHistory.KEEP_LAST,
    depth=100,
    reliability=QosReliability.RELIABLE,
    durability=QosDurability.TRANSIENT_LOCAL,
    deadline=QosTime(0, 0),
    lifespan=QosTime(0, 0),
    liveliness=QosLiveliness.AUTOMATIC,
    liveliness_lease_duration=QosTime(0, 0),
    avoid_ros_namespace_conventions=False,
)


class BagWriter:
    """A new bag, which is whole once closed. A topic is added with its first message."""

    def __init__(self, path: Path, storage: str = "mcap") -> None:
        self._writer = Writer(path, version=8, storage_plugin=STORAGES[storage])
        self._writer.open()
        self._connections: dict[tuple[str, str], Connection] = {}

    def write(self, topic: str, message_type: str, time: int, data: bytes) -> None:
        """Add a message. A topic that is not absolute goes under the root."""
        if (key := (topic, message_type)) not in self._connections:
            self._connections[key] = self._writer.add_connection(
                "/" + topic.lstrip("/"),
                full_name(message_type),
                typestore=typestore(),
                offered_qos_profiles=[_LATCHED] if topic.endswith("/tf_static") else [],
            )
        self._writer.write(self._connections[key], time, data)

    def close(self) -> None:
        """Write the index."""
        self._writer.close()
