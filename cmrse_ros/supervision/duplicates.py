"""Recognises a reading that a driver has sent twice, which a filter must count only once."""

from cmrse_ros.common.poses import Array


class Duplicates:
    """The second of two equal readings is a duplicate. A third means that the robot rests."""

    def __init__(self, memory: float) -> None:
        self._memory = memory  # seconds after which an equal reading is a new one
        self._last: dict[str, tuple[float, bytes, bool]] = {}

    def is_duplicate(self, name: str, stamp: float, reading: Array) -> bool:
        """Take a sensor's next reading, and return whether it is a duplicate."""
        data = reading.tobytes()
        before, previous, repeating = self._last.get(name, (stamp, b"", False))
        same = data == previous and stamp - before < self._memory
        duplicate = same and not repeating
        self._last[name] = before if duplicate else stamp, data, same
        return duplicate
