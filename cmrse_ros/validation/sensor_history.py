"""What each sensor has lately said, and for how long the gate has been keeping it out."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from cmrse_ros.common.poses import Array

_DOUBT = 0.15  # seconds of rejection after which a sensor is judged afresh
_CHANCE = 3  # a gate seldom rejects this many sound values of one reading
_GAP = 3.0  # of a sensor's own intervals


@dataclass
class _Record:
    stamp: float
    reading: Array
    trusted: float  # when it last passed, or was judged afresh
    interval: float = np.inf
    returning: bool = False
    repeating: bool = False
    outliers: set[str] = field(default_factory=set)


class Trust:
    """A reading counts as recent for `memory` seconds."""

    def __init__(self, memory: float) -> None:
        self._memory = memory
        self._records: dict[str, _Record] = {}

    def is_echo(self, name: str, stamp: float, reading: Array) -> bool:
        """Take a reading that comes exactly twice for one frame sent again, and thrice for stillness."""
        if (record := self._records.get(name)) is None:
            return False
        same = stamp - record.stamp < self._memory and reading.tobytes() == record.reading.tobytes()
        echo, record.repeating = same and not record.repeating, same
        return echo

    def hear(self, name: str, stamp: float, reading: Array) -> None:
        """Note a reading."""
        if (record := self._records.setdefault(name, _Record(stamp, reading, stamp))).stamp < stamp:
            record.returning = stamp - record.stamp > _GAP * record.interval
            record.interval = stamp - record.stamp
        record.stamp, record.reading = stamp, reading

    def recent(self, stamp: float) -> dict[str, Array]:
        """Return the latest reading of each sensor that has a recent one."""
        return {n: r.reading for n, r in self._records.items() if stamp - r.stamp <= self._memory}

    def away(self, stamp: float) -> list[str]:
        """Return the sensors that have been heard, and have no recent reading."""
        return [
            name for name, record in self._records.items() if stamp - record.stamp > self._memory
        ]

    def overdue(self, name: str, outliers: Iterable[str]) -> bool:
        """Take what the gate rejected of a sensor's reading, and return whether to judge it afresh.

        One rejection may be chance, unless the sensor is back from a gap that the past had to span.
        """
        record, outliers = self._records[name], set(outliers)
        many = min(len(outliers), len(record.outliers)) >= _CHANCE
        doubted = many or bool(outliers & record.outliers) or bool(outliers and record.returning)
        due = doubted and record.stamp - record.trusted >= _DOUBT
        record.outliers = outliers
        if due or not doubted:
            record.trusted = record.stamp
        return due
