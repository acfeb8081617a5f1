"""What is known of one sensor's or actuator's stream. Times are whole nanoseconds."""

from collections import Counter, deque
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from cmrse_ros.common.time import SECOND

REPORT_PERIOD = SECOND // 2  # between two reports on the streams
FIRST_PERIOD = SECOND // 40  # until a stream's own is known
_INTERVALS = 7  # whose median is the period


class Reading(NamedTuple):
    """A reading that waits for its batch."""

    stamp: int
    arrival: int
    value: Any


@dataclass(eq=False)
class Channel:
    """One stream."""

    delay: int = 0  # by which its readings are known to trail the instant of measurement
    pending: deque[Reading] = field(default_factory=deque)
    intervals: deque[int] = field(default_factory=lambda: deque(maxlen=_INTERVALS))
    period: int = FIRST_PERIOD
    newest: int | None = None  # stamp
    passed: int | None = None  # the newest stamp that is no longer pending
    arrival: int | None = None
    silent: bool = False
    backward: int = 0  # readings in a row that were older than `newest`
    counts: Counter[str] = field(default_factory=Counter)

    @property
    def is_periodic(self) -> bool:
        """Whether enough readings have come for `period` to be its own."""
        return len(self.intervals) > _INTERVALS // 2

    def advance_to(self, stamp: int) -> None:
        """Note the stamp of a new reading."""
        if self.newest is not None:
            self.intervals.append(stamp - self.newest)
            self.period = sorted(self.intervals)[(len(self.intervals) - 1) // 2]
        self.newest, self.backward = stamp, 0

    def expected(self, with_others: int) -> int:
        """Return when a reading should arrive: by the other streams' lag, and by its own rhythm."""
        time = with_others + self.delay
        return time if self.arrival is None else max(time, self.arrival + self.period)

    def forget(self) -> None:
        """Drop all that belongs to the old time line."""
        self.counts["skipped"] += len(self.pending)
        self.pending.clear()
        self.newest = self.passed = None
        self.backward = 0
