"""An actuator's readings, which come at their own rate and are interpolated to each batch's stamp."""

from dataclasses import dataclass
from typing import Any

from cmrse_ros.common.time import SECOND
from cmrse_ros.pipeline.channel import Channel, Reading
from cmrse_ros.supervision.actuators import Timed

_KEPT = 4096  # readings that wait for a batch: four seconds at 1 kHz
_LONGEST_GAP = SECOND // 2  # a longer one is a dropout, and nothing is interpolated across it
_LAGGING = SECOND // 8  # behind the last batch
_BACKWARD = 3  # older readings in a row, which mean that the clock has jumped back


@dataclass(eq=False)
class Encoder(Channel):
    """One actuator's stream. `pending` starts with the last reading before the last batch."""

    def add(self, stamp: int, value: Any, now: int) -> None:
        """Take a reading: an array of one number, or a pose."""
        if self.newest is not None and stamp <= self.newest:
            self.backward += stamp < self.newest
            if self.backward < _BACKWARD:
                self.counts["repeated" if stamp == self.newest else "out_of_order"] += 1
                return
            self.forget()
        self.advance_to(stamp)
        # One that lags far behind the batches is not awaited.
        self.silent = self.passed is not None and stamp < self.passed - _LAGGING - self.delay
        self.pending.append(Reading(stamp, now, value.item() if value.size == 1 else value))
        if len(self.pending) > _KEPT:
            self.pending.popleft()

    def due(self, stamp: int, timeout: int) -> int | None:
        """Return the stamp of the reading to wait for, so as to interpolate at `stamp`, if any.

        A slow encoder is not worth the wait, and the estimator extrapolates it.
        """
        if self.silent or (self.newest is not None and self.newest >= stamp):
            return None
        if self.newest is None:
            return stamp
        steps = -((self.newest - stamp) // self.period)
        due = self.newest + steps * self.period
        return due if due - stamp <= timeout or steps > 1 else None

    def at(self, stamp: int) -> Any:
        """Return the readings around a stamp, which must not fall. None if there is none up to then.

        The estimator interpolates them, since it must first see each as it came.
        """
        pending, self.passed = self.pending, stamp
        while len(pending) > 1 and pending[1].stamp <= stamp:
            pending.popleft()
        if not pending:
            return None
        before = pending[0]
        if before.stamp > stamp:  # the first reading serves if it is as near as any could be
            return before.value if before.stamp - stamp <= self.period else None
        self.counts["used"] += 1
        readings = [((stamp - before.stamp) / SECOND, before.value)]
        if (
            len(pending) > 1
            and before.stamp < stamp
            and pending[1].stamp - before.stamp <= _LONGEST_GAP
        ):
            readings.append(((stamp - pending[1].stamp) / SECOND, pending[1].value))
        return Timed(tuple(readings))


@dataclass(eq=False)
class SwitchEncoder(Encoder):
    """A switch's stream, which may only tell of changes. So no reading is dropped, or grows old."""

    state: float | None = None  # as of the last batch

    def add(self, stamp: int, value: Any, now: int) -> None:
        """Take a reading. It overrules any with a later stamp, since the clock may have jumped back."""
        while self.pending and self.pending[-1].stamp >= stamp:
            self.pending.pop()
        if self.newest is not None and stamp <= self.newest:
            self.newest = None
        self.advance_to(stamp)
        self.pending.append(Reading(stamp, now, value.item()))
        if len(self.pending) > _KEPT:
            self.state = self.pending.popleft().value

    def due(self, stamp: int, timeout: int) -> None:
        """Return None, since no batch waits for it."""

    def at(self, stamp: int) -> float | None:
        """Return the last reading up to a stamp, if there has been one."""
        if self.passed is not None and stamp < self.passed:
            self.forget()
        self.passed = stamp
        while self.pending and self.pending[0].stamp <= stamp:
            self.state = self.pending.popleft().value
        self.counts["used"] += self.state is not None
        return self.state

    def forget(self) -> None:
        """Drop the old time line, but not the state in which it ended."""
        if self.pending:
            self.state = self.pending.pop().value
        super().forget()
