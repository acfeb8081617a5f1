"""Writes serialised messages to a rosbag2."""

from pathlib import Path

from rosbags.interfaces import Connection
from rosbags.rosbag2 import StoragePlugin, Writer

from cmrse_ros.messages.store import full_name, typestore

STORAGES = {"mcap": StoragePlugin.MCAP, "sqlite": StoragePlugin.SQLITE3}


class BagWriter:
    """A new bag, which is whole once closed. A topic is added with its first message."""

    def __init__(self, path: Path, storage: str = "mcap") -> None:
        self._writer = Writer(path, version=8, storage_plugin=STORAGES[storage])
        self._writer.open()
        self._connections: dict[str, Connection] = {}

    def write(self, topic: str, message_type: str, time: int, data: bytes) -> None:
        """Add a message. A topic that is not absolute goes under the root."""
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                "/" + topic.lstrip("/"), full_name(message_type), typestore=typestore()
            )
        self._writer.write(self._connections[topic], time, data)

    def close(self) -> None:
        """Write the index."""
        self._writer.close()
