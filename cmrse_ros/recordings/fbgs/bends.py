"""A `curvature` sensor's readings in the saved records of FBGS's Shape Sensing."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cmrse_ros.common.errors import RecordingError
from cmrse_ros.common.poses import Array
from cmrse_ros.devices.fbgs.records import CORES_PER_FIBRE, Record
from cmrse_ros.model.sensors import CurvatureSensor
from cmrse_ros.recordings.fbgs.log import LogFile
from cmrse_ros.recordings.source import Reading, Warn


class BendLog:
    """One fibre of a log. `table.name` is its number, from 1, if the log has several."""

    def __init__(self, path: Path, name: str, sensor: CurvatureSensor, warn: Warn) -> None:
        self._sensor = sensor
        self._log = LogFile(path, sensor.table.rate, warn)
        if not self._log.holds_records:
            raise RecordingError(
                f"{path}: holds strains or wavelengths, but no curvature; give '{name}' the type 'fbg'"
            )
        if not (number := sensor.table.name or "1").isdecimal() or not int(number):
            raise RecordingError(
                f"{path}: the key 'table.name' of '{name}' must be its fibre's number, from 1"
            )
        self._number = int(number)

    def readings(self) -> Iterator[Reading]:
        """Yield each record's place, its stamp, and its reading or why it has none."""
        for where, stamp, record in self._log.records():
            try:
                yield where, stamp, record if isinstance(record, str) else self._reading(record)
            except ValueError as error:
                yield where, stamp, str(error)

    def _reading(self, record: Record) -> Array:
        fibres, stations = len(record.bends), len(self._sensor.at)
        if not fibres:
            raise ValueError("has no curvature, which only Shape Sensing gives; use the type 'fbg'")
        if self._number > fibres or (fibres > 1 and not self._sensor.table.name):
            raise ValueError(f"has the fibres 1 to {fibres}; choose one with the key 'table.name'")
        curvatures, angles = record.bends[self._number - 1]
        if not len(curvatures) == len(angles) == stations:
            raise ValueError(
                f"has {len(curvatures)} curvatures and {len(angles)} angles, but 'at' lists "
                f"{stations} gratings; list them all, in the order of the log"
            )
        first = CORES_PER_FIBRE * (self._number - 1)
        for channel, peaks in list(record.channels.items())[first : first + CORES_PER_FIBRE]:
            if any(peaks.status) or len(peaks.wavelengths) != stations:  # each core counts in all
                raise ValueError(
                    f"channel {channel} has the status {' '.join(map(str, peaks.status))} and "
                    f"{len(peaks.wavelengths)} of {stations} peaks; check the connector and the fibre"
                )
        return np.column_stack([curvatures, angles])
