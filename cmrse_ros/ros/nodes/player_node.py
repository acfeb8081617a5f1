"""Publishes the readings and the truth of a bag or a CSV recording, at their own pace."""

import sys
import time
from collections import Counter
from itertools import groupby, product, takewhile

from cmrse_ros.common.errors import RecordingError
from cmrse_ros.common.poses import Array
from cmrse_ros.common.time import SECOND
from cmrse_ros.messages import store
from cmrse_ros.recordings.recording import Recording, shift_past_zero
from cmrse_ros.recordings.source import Sample
from cmrse_ros.ros.runtime.base import BaseNode, message_class, run
from cmrse_ros.ros.runtime.peers import Peers

_CLOCK_PERIOD = 0.01
_EARLY = 2 * SECOND  # of a recording, from which its clocks are judged
_SETTLE = SECOND // 2  # for discovery to finish at both ends, and for the last messages to leave


class PlayerNode(BaseNode):
    """Starts once the topic of every sensor and actuator has a subscriber, and `wait_for` is ready."""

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
        self._topics = self.topic_publishers(system, self._recording.names)
        self._awaited = [p for writer, p in self._topics if writer.names[0] not in system.truth]
        self._switches = system.switches().keys()
        if not self._restamp:
            self._clock_publisher = self.create_publisher(
                message_class("rosgraph_msgs/Clock"), "/clock", 10
            )
        peers = self.setting(
            "wait_for",
            "",
            "The nodes that must hear it from the start, as in 'estimator recorder'.",
        ).split()
        self._peers = Peers(self, peers)
        self._rewind()
        awaited = ", and for ".join(["a subscriber to each sensor and actuator", *peers])
        self.get_logger().info(f"waiting for {awaited}")

    def _rewind(self) -> None:
        self._samples = iter(self._recording)
        self._next = next(self._samples, None)
        if self._next is None:
            raise RecordingError(f"{self._recording.path}: holds no readings")
        self._first, self._last = self._next, self._next.arrival
        early = list(takewhile(lambda s: s.arrival <= self._last + _EARLY, self._recording))
        stamped = {sample.name for sample in early if sample.stamp}
        zeros = Counter(sample.name for sample in early if sample.name not in stamped)
        self._unstamped = {name for name, count in zeros.items() if count > 1}
        self._unstamped |= self._switches - stamped  # which may have only one reading so far
        timed = [sample for sample in early if sample.name not in self._unstamped]
        # Stamps and arrivals may run on different clocks; the promptest early sample ties them.
        lag = min((sample.arrival - sample.stamp for sample in timed), default=0)
        self._origin = self._first.arrival - lag
        self._earliest = min([self._origin, *(sample.stamp for sample in timed)])
        self._start: int | None = None
        self._shift = 0

    def step(self) -> float:
        """Publish what is due."""
        if self._start is None:
            heard = all(publisher.get_subscription_count() for publisher in self._awaited)
            if not (self._peers.ready() and heard):
                return 0.05
            self._start = time.monotonic_ns() + _SETTLE
            present = self.now() + _SETTLE - self._origin
            self._shift = present if self._restamp else shift_past_zero(self._earliest)
        elapsed = round((time.monotonic_ns() - self._start) * self._speed)
        position = self._first.arrival + elapsed
        # The clock is set in mid-pause, so that no reading of either pass meets the other's time.
        if elapsed >= -self._speed * _SETTLE / 2 and not self._restamp:
            clock = store.kind("rosgraph_msgs/Clock")(
                store.time(self._origin + self._shift + max(elapsed, 0))
            )
            self._clock_publisher.publish(store.serialize(clock))
        while self._next and self._next.arrival <= position:
            self._last, together = self._next.arrival, []
            while self._next and self._next.arrival == self._last:
                together.append(self._next)
                self._next = next(self._samples, None)
            self._publish(together)
        if self._next:
            return min((self._next.arrival - position) / self._speed / SECOND, _CLOCK_PERIOD)
        if self._loop:
            self._rewind()
        self.finished |= not self._loop and position > self._last + _SETTLE * self._speed
        return _CLOCK_PERIOD

    def _publish(self, samples: list[Sample]) -> None:
        """Publish samples that arrived together. Those of one stamp and topic share a message."""
        for stamp, own in groupby(samples, self._stamp):
            rounds: list[dict[str, Array]] = [{}]
            for sample in own:
                if sample.name in rounds[-1]:
                    rounds.append({})
                rounds[-1][sample.name] = sample.value
            for readings, (writer, publisher) in product(rounds, self._topics):
                if data := writer.encode(stamp, readings):
                    publisher.publish(data)

    def _stamp(self, sample: Sample) -> int:
        """Return the stamp to publish. Zero, for a message that had none, stays zero."""
        unstamped = sample.name in self._unstamped and not sample.stamp
        return 0 if unstamped else sample.stamp + self._shift


def main() -> int:
    """Run the node."""
    return run(PlayerNode)


if __name__ == "__main__":
    sys.exit(main())
