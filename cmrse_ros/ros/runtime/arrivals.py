"""When the messages of one queue arrived, though they are taken later and all at once.

Fast DDS notes a message's arrival. Cyclone DDS notes when it is taken, so there the time of sending
serves, moved onto our clock. All times are the wall clock's, in nanoseconds.
"""

from collections.abc import Mapping
from typing import Any

from cmrse_ros.common.time import SECOND

_LONGEST_WAIT = 10 * SECOND  # beyond it, the middleware has another clock or the clock has stepped


class Arrivals:
    """The owner sets `empty` whenever it finds the queue so."""

    def __init__(self, now: int) -> None:
        self.empty = now
        self._lag = 0  # of our clock behind the sender's time of sending, with the way here

    def of(self, info: Mapping[str, Any], asked: int) -> int:
        """Return when a message arrived, from the middleware's `info` and the time of asking."""
        received, sent = info.get("received_timestamp", 0), info.get("source_timestamp", 0)
        if 0 < asked - received < _LONGEST_WAIT:
            return received
        if not sent:
            return asked
        # It came between two looks at the queue. Each message narrows the lag down by that.
        self._lag = min(max(self._lag, self.empty - sent), asked - sent)
        return sent + self._lag
