"""Finds where the recording machine's clock stepped back, from the order of writing.

Receive times also fall where a bag was written topic by topic, and where a message was written
late. A step differs from both: a topic falls behind its own last message, and the messages that
follow carry on from there instead of jumping forward again.
"""

from dataclasses import dataclass
from typing import NamedTuple

from cmrse_ros.common.time import SECOND

_SMALLEST_STEP = SECOND // 10  # time services slew a smaller error; ntpd steps from 128 ms
_PROOF = SECOND  # of messages that carry on from a fall, after which it is taken for a step


class BackStep(NamedTuple):
    """One step back."""

    place: int  # of the first message after it, in the order of writing
    time: int  # the latest receive time before it
    size: int  # what to add to all later receive times


@dataclass
class _Fall:
    place: int
    before: int
    after: int
    size: int = 0  # known once a topic has fallen behind itself


class _Last(NamedTuple):
    """A topic's last message."""

    place: int
    time: int
    interval: int  # since the one before


class ClockSteps:
    """Takes every message of a bag in the order of writing."""

    def __init__(self) -> None:
        self.in_order = True  # no receive time is below an earlier one
        self._steps: list[BackStep] = []
        self._count = 0
        self._latest = 0  # since the last fall
        self._topics: dict[str, _Last] = {}
        self._fall: _Fall | None = None

    def add(self, topic: str, time: int) -> None:
        """Note the next message."""
        if not self._count:
            self._latest = time
        self.in_order &= time >= self._latest
        fall = self._fall
        if time < self._latest - _SMALLEST_STEP:
            self._settle()
            self._fall, self._latest = _Fall(self._count, self._latest, time), time
        elif fall and time - self._latest > (fall.before - fall.after) // 2:
            self._fall = None  # those since the fall were only written late
        self._latest = max(self._latest, time)
        _, last, interval = self._topics.get(topic, (0, time, 0))
        self._topics[topic] = _Last(self._count, time, max(time - last, 0))
        self._count += 1
        if fall := self._fall:
            if not fall.size and time < last - _SMALLEST_STEP:
                # The bag does not say how far the clock stepped, so let this topic keep its rhythm.
                fall.size = max(last + interval - time, fall.before - fall.after)
            if fall.size and time - fall.after >= min((fall.before - fall.after) // 2, _PROOF):
                self._settle()

    def finish(self) -> list[BackStep]:
        """Return the steps."""
        self._settle()
        return self._steps

    def _settle(self) -> None:
        fall, self._fall = self._fall, None
        if fall and fall.size and self._latest > fall.after:
            self._steps.append(BackStep(fall.place, fall.before, fall.size))
            # Earlier times are on the clock as it was.
            self._topics = {t: last for t, last in self._topics.items() if last.place >= fall.place}
