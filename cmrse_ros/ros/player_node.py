"""Publishes the readings and the truth of a bag or a CSV recording, at their own pace."""

import sys
import time
from itertools import islice

from cmrse_ros.common.errors import RecordingError
from cmrse_ros.common.time import SECOND
from cmrse_ros.messages import store
from cmrse_ros.recordings.recording import Recording, shift_past_zero
from cmrse_ros.ros.base import BaseNode, message_class, run

_CLOCK_PERIOD = 0.01
_SETTLE = SECOND // 2  # for discovery to finish at both ends, and for the last messages to leave


class PlayerNode(BaseNode):
    """Starts once every sensor's topic has a subscriber."""

    def __init__(self) -> None:
        super().__init__("player")
        system = self.system_setting()
        self._recording = Recording(
            system, self.path_setting("recording", "A bag, or a folder of CSV files.")
        )
        self._speed = self.setting("speed", 1.0, "Seconds of the recording per second.", 1e-3)
        self._loop = self.setting("loop", False, "Start again at the end.")
        self._restamp = self.setting(
            "restamp", False, "Shift the stamps to the present, instead of publishing /clock."
        )
        self._channels = {
            name: self.reading_publisher(system, name) for name in self._recording.names
        }
        self._awaited = [
            publisher for name, (_, publisher) in self._channels.items() if name in system.sensors
        ]
        if not self._restamp:
            self._clock_publisher = self.create_publisher(
                message_class("rosgraph_msgs/Clock"), "/clock", 10
            )
        self._rewind()
        self.get_logger().info("waiting for a subscriber to each sensor")

    def _rewind(self) -> None:
        self._samples = iter(self._recording)
        self._next = next(self._samples, None)
        if self._next is None:
            raise RecordingError(f"{self._recording.path}: holds no readings")
        self._first, self._last = self._next, self._next.arrival
        # Stamps and arrivals may run on different clocks; the promptest early sample ties them.
        lag = min(sample.arrival - sample.stamp for sample in islice(self._recording, 200))
        self._origin = self._first.arrival - lag
        self._start: int | None = None
        self._shift = 0

    def step(self) -> float:
        """Publish what is due."""
        if self._start is None:
            if not all(publisher.get_subscription_count() for publisher in self._awaited):
                return 0.05
            self._start = time.monotonic_ns() + _SETTLE
            present = self.now() + _SETTLE - self._origin
            self._shift = present if self._restamp else shift_past_zero(self._first.stamp)
        elapsed = round((time.monotonic_ns() - self._start) * self._speed)
        position = self._first.arrival + elapsed
        if elapsed >= 0 and not self._restamp:
            clock = store.kind("rosgraph_msgs/Clock")(
                store.time(self._origin + self._shift + elapsed)
            )
            self._clock_publisher.publish(store.serialize(clock))
        while self._next and self._next.arrival <= position:
            codec, publisher = self._channels[self._next.name]
            publisher.publish(codec.encode(self._next.stamp + self._shift, self._next.value))
            self._last, self._next = self._next.arrival, next(self._samples, None)
        if self._next:
            return min((self._next.arrival - position) / self._speed / SECOND, _CLOCK_PERIOD)
        if self._loop:
            self._rewind()
        self.finished |= not self._loop and position > self._last + _SETTLE * self._speed
        return _CLOCK_PERIOD


def main() -> int:
    """Run the node."""
    return run(PlayerNode)


if __name__ == "__main__":
    sys.exit(main())
