"""Decides whether a reading can be one of its sensor at all.

Readers of messages and files only decode. The node, recordings and the Python API then ask here.
"""

import math

import numpy as np

from cmrse_ros.common.covariance import covariance_of
from cmrse_ros.common.errors import ReadingError
from cmrse_ros.common.poses import Array
from cmrse_ros.core.graph.measurements import Measurements
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.core.graph.message_noise import whitening
from cmrse_ros.model.sensors import Layout, Sensor
from cmrse_ros.model.system import System
from cmrse_ros.supervision.ranges import explain_invalid, first_invalid, valid_range, workspace

EMPTY = "its readings are empty, or hold nothing but NaN"
_ZEROS = "it reads all zeros, which drivers send for a tool that they cannot see"
_NDI_MISSING = "it reads -3.697314E28, which NDI's trackers send for a tool that they cannot see"
_LARGEST_NUMBER = 1e12  # of an encoder, whatever its unit
_BAD_FLOATS = -3.697314e28 * np.array([1.0, 1e-3])  # as it is, and taken from millimetres to metres


class ReadingValidator:
    """Checks the readings of a system's sensors, actuators and truth entries, one by one or as a batch."""

    def __init__(self, system: System) -> None:
        self._entries = system.entries()
        self._sensors = system.sensors
        ball = workspace(Mesh(system))
        self._limits = {
            name: (*valid_range(entry, *ball), _rotations(entry))
            for name, entry in self._entries.items()
        }
        # The same for the flat array of a batch, which holds the sensors in the order of the file.
        lowest, highest, rotations = [np.empty(0)], [np.empty(0)], [np.empty((0, 2), np.int64)]
        size = 0
        for name in system.sensors:
            low, high, own = self._limits[name]
            lowest, highest = [*lowest, low], [*highest, high]
            rotations.append(own + np.array([size, 0]))
            size += len(low)
        self._batch_limits = [np.concatenate(own) for own in (lowest, highest, rotations)]
        first_invalid(np.full(size, np.nan), *self._batch_limits)  # loads the kernel

    def check(self, name: str, reading: Array) -> str | None:
        """Return why a reading of the right shape counts as missing, or None if it has values.

        Raises `ReadingError` if they are not valid.
        """
        if name not in self._entries:
            return _check_number(name, reading.item())
        if reason := self._check_values(name, reading):
            return reason
        entry = self._entries[name]
        if math.isnan(reading.item(0)) and np.isnan(reading[: _measured_rows(entry)]).all():
            return EMPTY
        if entry.sigma_from_message and name in self._sensors:
            whitening(name, entry, reading, covariance_of(reading))
        return None

    def check_batch(self, measurements: Measurements) -> dict[str, str]:
        """Check all readings of a batch. Blank the placeholders, and return the reason for each."""
        if first_invalid(measurements.values, *self._batch_limits) < 0:
            return {}
        missing = {}
        for name, reading in measurements.views.items():
            if reason := self._check_values(name, reading):
                missing[name], reading[:] = reason, np.nan
        return missing

    def _check_values(self, name: str, reading: Array) -> str | None:
        values, layout = np.array(reading, float).ravel(), self._entries[name].layout
        if (index := first_invalid(values, *self._limits[name])) < 0:
            return None
        if np.isclose(values[:, None], _BAD_FLOATS, rtol=1e-3).any():
            return _NDI_MISSING
        if layout in (Layout.POSE, Layout.ROTATION) and not reading[:3].any():
            return _ZEROS
        raise ReadingError(name, explain_invalid(layout, reading, index))


def _check_number(name: str, value: float) -> str | None:
    if abs(value) > _LARGEST_NUMBER:
        raise ReadingError(
            name, f"{value:g} is not an encoder's reading; mark a missing one with NaN"
        )
    return EMPTY if math.isnan(value) else None


def _rotations(entry: Sensor) -> Array:
    has_one = entry.layout in (Layout.POSE, Layout.ROTATION)
    return np.array([[0, entry.shape()[-1]]] * has_one, np.int64).reshape(-1, 2)


def _measured_rows(entry: Sensor) -> int | None:
    return 3 if entry.layout is Layout.POSE else None
