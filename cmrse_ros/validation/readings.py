"""Decides whether a reading can be one of its sensor at all.

Readers of messages and files only decode. The node, recordings and the Python API then ask here.
"""

import numpy as np

from cmrse_ros.common.errors import ReadingError
from cmrse_ros.common.poses import Array
from cmrse_ros.core.solver.measurements import Measurements
from cmrse_ros.core.solver.mesh import Mesh
from cmrse_ros.model.sensors import Layout
from cmrse_ros.model.system import System
from cmrse_ros.validation.ranges import explain_invalid, first_invalid, valid_range, workspace


class ReadingValidator:
    """Checks the readings of a system's sensors and truth entries, one by one or as a batch."""

    def __init__(self, system: System) -> None:
        self._entries = {**system.sensors, **system.truth}
        ball = workspace(Mesh(system))
        self._limits = {
            name: (*valid_range(entry, *ball), np.zeros(int(entry.layout is Layout.POSE), np.int64))
            for name, entry in self._entries.items()
        }
        # The same for the flat array of a batch, which holds the sensors in the order of the file.
        lowest, highest, pose_starts = [np.empty(0)], [np.empty(0)], [np.empty(0, np.int64)]
        size = 0
        for name in system.sensors:
            low, high, starts = self._limits[name]
            lowest, highest = [*lowest, low], [*highest, high]
            pose_starts.append(size + starts)
            size += len(low)
        self._batch_limits = [np.concatenate(own) for own in (lowest, highest, pose_starts)]
        first_invalid(np.full(size, np.nan), *self._batch_limits)  # loads the kernel

    def check(self, name: str, reading: Array) -> None:
        """Raise `ReadingError` unless a reading of the right shape has valid values."""
        if (index := first_invalid(reading.flatten(), *self._limits[name])) >= 0:
            raise ReadingError(name, explain_invalid(self._entries[name].layout, reading, index))

    def check_batch(self, measurements: Measurements) -> None:
        """Check all readings of a batch, in one call where all are valid."""
        if first_invalid(measurements.values, *self._batch_limits) >= 0:
            for name, reading in measurements.views.items():
                self.check(name, reading)
