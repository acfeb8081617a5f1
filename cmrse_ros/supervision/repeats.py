"""Judges readings that look valid but are no news: exact repeats, and the exact identity.

A slow source behind a fast publisher *holds* each reading for a while. A driver that has lost its tool
sends the identity, or repeats its last reading for good. A robot at rest repeats too, but only if the
sensor has no noise above its resolution.
"""

import math
from collections import deque

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.sensors import FACTORS, station_parameters
from cmrse_ros.core.graph.initial_poses import place_loose_parts
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.model.sensors import Layout, LoadSensor, MountedSensor, PlacedSensor, Sensor
from cmrse_ros.supervision.solution import UNSTAMPED_PERIOD

IDENTITY = "it reads exactly the identity, which drivers send for a tool that they cannot see"
ZEROS = "it leaps to exactly zero, which drivers send for a sensor that they have lost"
FROZEN = "it repeats one reading exactly although it has noise, so its driver has lost the tool"
STILL = "it repeats one reading exactly while the robot moves, so its driver has lost the tool"

_NEAR = 0.02  # of the robot's size: a tool this close to the origin may really be at it
# Likewise for a rotation matrix, and for a vector in its sigmas.
_NEAR_TURN = 0.1
_NEAR_SIGMAS = 10.0
_HISTORY = 14  # distinct readings, from which a sensor's noise is judged
_LEAST_HISTORY = 8
_REPEATS = 3  # at least, or three times as long as the source usually holds a reading
_JITTER = 1.5  # times the usual hold, up to which a hold is still usual
_LATE = 10.0  # likewise, up to which a source that was moving is late rather than at rest
_NOISE_OVER_RESOLUTION = 8.0  # in third differences, where rounding alone gives up to four


class Repeats:
    """Follows one sensor or truth entry. `count` is how often the last reading has been repeated."""

    def __init__(self, mesh: Mesh, sensor: Sensor) -> None:
        self._near, self._at_rest = _NEAR * mesh.units[0, 0], _at_rest(mesh, sensor)
        self._position = _POSITIONS[sensor.shape()] if isinstance(sensor, MountedSensor) else None
        self._blank = np.eye(len(self._at_rest)) if self._at_rest.ndim == 2 else np.zeros(3)
        if sensor.layout is Layout.ROTATION:
            self._near = _NEAR_TURN
        elif sensor.layout is Layout.VECTOR:
            self._near = _NEAR_SIGMAS / sensor.weights().max()
        self._has_blank = isinstance(sensor, PlacedSensor)
        self._is_load = isinstance(sensor, LoadSensor)
        self._history: deque[bytes] = deque(maxlen=_HISTORY)
        # The seconds from each to its last repeat.
        self._holds: deque[float] = deque(maxlen=_HISTORY)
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
        if self._has_blank and self._is_placeholder(reading):
            return IDENTITY if self._position or reading.ndim == 2 else ZEROS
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

    def _is_placeholder(self, reading: Array) -> bool:
        if (
            reading.item(2)
            or reading.item(0) != self._blank.item(0)
            or (reading != self._blank).any()
        ):
            return False
        last = np.frombuffer(self._history[-1]) if self._history else self._at_rest.ravel()
        return math.hypot(*(last - self._blank.ravel())[self._position or slice(None)]) > self._near


_POSITIONS = {(4, 4): [3, 7, 11], (3,): [0, 1, 2]}  # where a flattened reading has its position


def _at_rest(mesh: Mesh, sensor: Sensor) -> Array:
    """Return what a sensor at one place reads on the straight robot."""
    if not isinstance(sensor, PlacedSensor):
        return np.zeros(3)
    poses = mesh.straight_poses()
    place_loose_parts(mesh, poses, {})
    node, offset = mesh.attach(sensor.places()[0])
    parameters = station_parameters(mesh.system, sensor, 0, offset)
    noise = np.zeros(len(sensor.rows()))
    return np.asarray(FACTORS[sensor.type].simulate(poses[node], None, parameters, noise))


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
