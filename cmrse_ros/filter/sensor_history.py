"""The latest reading of each sensor, and for how long the gate has been rejecting it."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.filter.constants import DROPOUT_INTERVALS, LOCKOUT_TIME, NARROW_REJECTION


@dataclass
class _Record:
    stamp: float
    reading: Array
    accepted: float  # when the gate last passed it, or judged it without the past
    interval: float = np.inf
    after_dropout: bool = False
    excess: float = 0.0
    narrow: bool = False  # whether the last reading began a run of rejections, and only just
    outliers: set[str] = field(default_factory=set)


class SensorHistory:
    """A reading counts as recent for `memory` seconds."""

    def __init__(self, memory: float) -> None:
        self._memory = memory
        self._records: dict[str, _Record] = {}

    def add(self, name: str, stamp: float, reading: Array) -> None:
        """Note a reading."""
        if (record := self._records.setdefault(name, _Record(stamp, reading, stamp))).stamp < stamp:
            record.after_dropout = stamp - record.stamp > DROPOUT_INTERVALS * record.interval
            record.interval = stamp - record.stamp
        record.stamp, record.reading = stamp, reading

    def recent(self, stamp: float) -> dict[str, Array]:
        """Return the latest reading of each sensor that has a recent one."""
        return {n: r.reading for n, r in self._records.items() if stamp - r.stamp <= self._memory}

    def timed_out(self, stamp: float) -> list[str]:
        """Return the sensors that have had a reading, but no recent one."""
        return [n for n, record in self._records.items() if stamp - record.stamp > self._memory]

    def may_be_locked_out(self, name: str, outliers: Iterable[str]) -> bool:
        """Take what the gate rejected of a reading, and return whether to judge it without the past.

        One rejection may be chance, unless the sensor is back from a dropout.
        """
        record, outliers = self._records[name], set(outliers)
        lasting = bool(outliers & record.outliers) or bool(outliers and record.after_dropout)
        due = lasting and record.stamp - record.accepted >= LOCKOUT_TIME
        record.outliers = outliers
        if due or not lasting:
            record.accepted = record.stamp
        return due

    def is_drifting_off(self, name: str, excess: float) -> bool:
        """Take how many times beyond its gate a tracker's reading is, or zero if it has passed.

        A glitch is far off at once. A manoeuvre leaves the prediction step by step, so its first
        rejection is a narrow one, and a second follows.
        """
        record = self._records[name]
        drifting = bool(excess) and record.narrow
        record.narrow = not record.excess and 0 < excess < NARROW_REJECTION
        record.excess = excess
        return drifting
