"""Judges readings that look valid but are no news: exact repeats, and the exact identity.

A slow source behind a fast publisher *holds* each reading for a while. A driver that has lost its tool
sends the identity, or repeats its last reading for good. A robot at rest repeats too, but only if the
sensor has no noise above its resolution.
"""

import math
from collections import deque

import numpy as np

from cmrse_ros.common.poses import Array, inverse
from cmrse_ros.core.graph.initial_poses import place_loose_parts
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.model.sensors import LoadSensor, MountedSensor, Sensor
from cmrse_ros.supervision.solution import UNSTAMPED_PERIOD

IDENTITY = "it reads exactly the identity, which drivers send for a tool that they cannot see"
FROZEN = "it repeats one reading exactly although it has noise, so its driver has lost the tool"
STILL = "it repeats one reading exactly while the robot moves, so its driver has lost the tool"

_NEAR = 0.02  # of the robot's size: a tool this close to the origin may really be at it
_HISTORY = 14  # distinct readings, from which a sensor's noise is judged
_LEAST_HISTORY = 8
_REPEATS = 3  # at least, or three times as long as the source usually holds a reading
_JITTER = 1.5  # times the usual hold, up to which a hold is still usual
_LATE = 10.0  # likewise, up to which a source that was moving is late rather than at rest
_NOISE_OVER_RESOLUTION = 8.0  # in third differences, where rounding alone gives up to four


class Repeats:
    """Follows one sensor or truth entry. `count` is how often the last reading has been repeated."""

    def __init__(self, mesh: Mesh, sensor: Sensor) -> None:
        self._near = _NEAR * mesh.units[0, 0]
        self._position = _POSITIONS[sensor.shape()] if isinstance(sensor, MountedSensor) else None
        self._starts_near_origin = isinstance(sensor, MountedSensor) and bool(
            np.linalg.norm(_position_at_rest(mesh, sensor)) < self._near
        )
        self._is_load = isinstance(sensor, LoadSensor)
        self._history: deque[bytes] = deque(maxlen=_HISTORY)
        self._holds: deque[float] = deque(
            maxlen=_HISTORY
        )  # the seconds from each to its last repeat
        self._first = self._time = 0.0  # of the last reading: its first copy and its last
        self.count = 0
        self._noisy: bool | None = None  # only worked out once readings repeat

    @property
    def has_changed(self) -> bool:
        """Whether it has had two different readings."""
        return len(self._history) > 1

    @property
    def is_held(self) -> bool:
        """Whether the last reading is a copy that may yet prove frozen, or is as young as usual."""
        return 0 < self.count < _REPEATS or self._is_held_for(_JITTER)

    def measured_at(self, time: float, *, was_moving: bool) -> float:
        """Return when the last reading was taken: earlier than `time` if a slow source holds it.

        A sensor that `was_moving` is taken to be late for far longer, before it is taken to rest.
        """
        return self._first if self._is_held_for(_LATE if was_moving else _JITTER) else time

    def reason(self, reading: Array, time: float | None = None) -> str | None:
        """Take the next valid reading, and return why it is not a measurement, if it shows that itself."""
        if self._position and self._is_placeholder(reading, self._position):
            return IDENTITY
        data, last = reading.tobytes(), self._time
        self._time = last + UNSTAMPED_PERIOD if time is None else time
        # Drivers round a small force to exactly zero.
        if not self._history or data != self._history[-1] or (self._is_load and not reading.any()):
            self._holds.extend([last - self._first] if self._history else [])
            self._history.append(data)
            self._first, self.count, self._noisy = self._time, 0, None
            return None
        self.count += 1
        if not self._is_unusual():
            return None
        if self._noisy is None:
            values = np.array([np.frombuffer(data) for data in self._history])
            is_long = len(values) >= _LEAST_HISTORY
            self._noisy = is_long and _is_noisy(values[:, self._position or slice(None)])
        return FROZEN if self._noisy else None

    def outlasts(self, moved_since: float) -> bool:
        """Return whether the reading has repeated unusually, all through a movement after some time."""
        return self._is_unusual() and self._first <= moved_since

    def _is_held_for(self, usual_holds: float) -> bool:
        if not self.count:
            return False
        usual = sorted(self._holds)[len(self._holds) // 2] if self._holds else 0.0
        return self._time - self._first < usual_holds * usual

    def _is_unusual(self) -> bool:
        """Two long holds in the history may have been rests or freezes, so they do not count."""
        usual = sorted([0.0, 0.0, 0.0, *self._holds])[-3]
        return self.count >= _REPEATS and self._time - self._first >= (_REPEATS - 0.5) * usual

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
