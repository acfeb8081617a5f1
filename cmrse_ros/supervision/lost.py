"""Recognises valid-looking readings by which drivers mark a tool that they have lost.

Some send the exact identity. Others repeat their last reading under fresh stamps.
"""

import math
from collections import deque

import numpy as np

from cmrse_ros.common.poses import Array, inverse
from cmrse_ros.core.graph.initial_poses import place_loose_parts
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.model.sensors import LoadSensor, MountedSensor, Sensor

IDENTITY = "it reads exactly the identity, which drivers send for a tool that they cannot see"
FROZEN = "it repeats one reading exactly although it has noise, so its driver has lost the tool"

_NEAR = 0.02  # of the robot's size: a tool this close to the origin may really be at it
_HISTORY = 14  # distinct readings, from which a sensor's noise is judged
_LEAST_HISTORY = 8
_REPEATS = 3  # at least, or three times what the sensor usually repeats
_NOISE_OVER_RESOLUTION = 8.0  # in third differences, where rounding alone gives up to four


class LostReadings:
    """Follows the readings of one sensor or truth entry."""

    def __init__(self, mesh: Mesh, sensor: Sensor) -> None:
        self._near = _NEAR * mesh.units[0, 0]
        self._position = _POSITIONS[sensor.shape()] if isinstance(sensor, MountedSensor) else None
        self._starts_near_origin = isinstance(sensor, MountedSensor) and bool(
            np.linalg.norm(_position_at_rest(mesh, sensor)) < self._near
        )
        self._is_load = isinstance(sensor, LoadSensor)
        self.reset()

    def reset(self) -> None:
        """Forget earlier readings."""
        self._history: deque[bytes] = deque(maxlen=_HISTORY)
        self._runs: deque[int] = deque([0, 0, 0], maxlen=_HISTORY)  # the repeats of each
        self.repeats = 0
        self._noisy: bool | None = None  # only worked out once readings repeat

    @property
    def has_moved(self) -> bool:
        """Whether its readings have been changing."""
        return len(self._history) >= _LEAST_HISTORY

    def reason(self, reading: Array) -> str | None:
        """Take the next valid reading, and return why it is not a measurement, if it is not."""
        if self._position and self._is_placeholder(reading, self._position):
            return IDENTITY
        if self._is_load and not reading.any():  # drivers round a small force to exactly zero
            return None
        data = reading.tobytes()
        if not self._history or data != self._history[-1]:
            self._history.append(data)
            self._runs.append(self.repeats)
            self.repeats, self._noisy = 0, None
            return None
        self.repeats += 1
        if not self.repeats_unusually():
            return None
        if self._noisy is None:
            values = np.array([np.frombuffer(data) for data in self._history])
            self._noisy = self.has_moved and _is_noisy(values[:, self._position or slice(None)])
        return FROZEN if self._noisy else None

    def repeats_unusually(self) -> bool:
        """Return whether the reading has repeated for longer than a slow source explains."""
        return self.repeats >= _REPEATS * max(sorted(self._runs)[-3], 1)

    def _is_placeholder(self, reading: Array, position: list[int]) -> bool:
        if reading.item(position[0]) or reading.flat[position].any():
            return False
        if reading.ndim == 2 and not (reading == np.eye(4)).all():
            return False
        if not self._history:
            return not self._starts_near_origin
        return math.hypot(*np.frombuffer(self._history[-1])[position]) > self._near


_POSITIONS = {(4, 4): [3, 7, 11], (3,): [0, 1, 2]}  # where a flattened reading has its position


def _position_at_rest(mesh: Mesh, sensor: MountedSensor) -> Array:
    """Return the position that a sensor reads on the straight robot."""
    poses = mesh.straight_poses()
    place_loose_parts(mesh, poses, {})
    node, offset = mesh.attach(sensor.places()[0])
    return (inverse(sensor.origin.matrix()) @ poses[node] @ offset)[:3, 3]


def _is_noisy(values: Array) -> bool:
    """Return whether some column has noise well above its resolution, and so cannot stand still.

    Third differences take out smooth motion. Those of noise alternate in sign. Those of mere
    rounding are small multiples of the resolution, so that some of them coincide.
    """
    for column in values[:, ~np.isnan(values).any(axis=0)].T:
        jerks = np.diff(column, 3)
        rounding = 1e-9 * np.abs(column).max()
        gaps = np.diff(np.sort(np.abs(jerks)), prepend=0.0)
        resolution = gaps[gaps > rounding].min(initial=np.inf)
        alternates = np.median(jerks[1:] * jerks[:-1]) < 0
        if alternates and np.median(np.abs(jerks)) > _NOISE_OVER_RESOLUTION * resolution / 2:
            return True
    return False
