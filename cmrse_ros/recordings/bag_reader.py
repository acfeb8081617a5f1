"""The messages of a rosbag2, in MCAP or SQLite."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

from rosbags.rosbag2 import Reader

from cmrse_ros.common.errors import RecordingError
from cmrse_ros.recordings.bag_salvage import Stored, salvage, storage_files


def is_bag(path: Path) -> bool:
    """Return whether a file or a folder is a bag, whole or not."""
    metadata = path.name == "metadata.yaml" or (path / "metadata.yaml").is_file()
    return metadata or bool(storage_files(path))


class BagReader:
    """A bag, read as far as it goes. `topics` gives each topic's type and number of messages."""

    def __init__(self, path: Path, warn: Callable[[str], None]) -> None:
        self._path, self._warn = path.parent if path.name == "metadata.yaml" else path, warn
        self._damaged = False
        counts: Counter[tuple[str, str]] = Counter()
        try:
            with Reader(self._path) as reader:
                for connection in reader.connections:
                    counts[connection.topic, connection.msgtype] += connection.msgcount
        except Exception as error:  # rosbags passes on whatever a damaged file causes
            self._damaged = True
            counts = Counter(stored[:2] for stored in salvage(self._path))
            if not counts:
                raise RecordingError(
                    f"{path}: holds no message that can be read ({error})"
                ) from None
            warn(
                f"{path}: was not closed, or is cut short; reading its first {counts.total()} messages"
            )
        self.topics = {topic: (kind, count) for (topic, kind), count in counts.items()}

    def messages(self, topics: Collection[str]) -> Iterator[Stored]:
        """Yield the messages of some topics, in the order in which they were recorded."""
        if self._damaged:
            yield from (stored for stored in salvage(self._path) if stored.topic in topics)
            return
        count = 0
        try:
            with Reader(self._path) as reader:
                connections = [c for c in reader.connections if c.topic in topics]
                for connection, time, data in reader.messages(connections) if connections else ():
                    count += 1
                    yield Stored(connection.topic, connection.msgtype, time, bytes(data))
        except Exception as error:
            self._warn(
                f"{self._path}: is damaged after {count} messages, and is read only so far ({error})"
            )
