"""Follows the actuators' readings in time, and judges them: silent, out of range, or not valid.

Between readings an actuator goes on at its last speed, and its sigma grows with the time.
"""

import math
from collections import deque
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.common.errors import ReadingError
from cmrse_ros.common.poses import Array
from cmrse_ros.core.graph.measurements import as_array
from cmrse_ros.core.graph.unknowns import usual_tension
from cmrse_ros.mechanics.drive import SIGMAS
from cmrse_ros.model.actuators import Actuator, PoseActuator, ScalarActuator, Tendon
from cmrse_ros.model.system import System
from cmrse_ros.supervision.lost import IDENTITY
from cmrse_ros.supervision.readings import ReadingValidator
from cmrse_ros.supervision.solution import UNSTAMPED_PERIOD, Solution, Status

_HORIZON = 0.25  # s of silence after which an estimate is stale, unless `motion` gives another
_SPEED_WINDOW = 0.04  # s over which a speed is measured: long enough to average an encoder's steps
_SPEED_ERROR = 0.5  # of that speed
_ACCELERATION = 2.0  # in rod lengths or radians per s^2: a brisk start or stop
_LEAP = 0.05  # in rod lengths or radians: an arm that stops at its origin comes from nearer
_SHORTEST = 2e-3  # of the longest length; a rod that is drawn in further keeps this much
_RANGE_MARGIN = 2e-3  # of the longest length, and five sigmas, by which a reading may overshoot


class Aged(NamedTuple):
    """A reading that was taken some seconds before the stamp of its batch."""

    reading: Any
    age: float


class _Track:
    """The recent values of one actuator."""

    def __init__(self, name: str, actuator: Actuator, system: System) -> None:
        self.name, self.actuator, self.length = name, actuator, system.rods[actuator.part].length
        self.is_scalar = isinstance(actuator, ScalarActuator)
        self.unit = 1.0 if actuator.type == "turn" else self.length  # as much as a radian
        if isinstance(actuator, Tendon):
            tension = actuator.reading == "tension"
            self.unit = usual_tension(system, actuator) if tension else actuator.radius
        self.values: deque[tuple[float, Any]] = deque()
        self.is_lost = False  # whether its last reading was a driver's placeholder
        # A reset does not bring this back: an actuator that has been read may be anywhere.
        self.assumed: float | None = None
        if isinstance(actuator, ScalarActuator) and actuator.initial is not None:
            self.assumed = actuator.zero + actuator.scale * actuator.initial

    def add(self, time: float, value: Any) -> None:
        values, self.assumed = self.values, None
        while values and values[-1][0] >= time:
            values.pop()
        values.append((time, value))
        while len(values) > 2 and values[1][0] <= time - _SPEED_WINDOW:
            values.popleft()

    def write(self, age: float, horizon: float, row: Array) -> None:
        """Write the value and the sigmas `age` seconds after the last reading."""
        if age <= 0 and self.is_scalar:  # the usual case, in which the row has its sigma already
            row[0] = self.values[-1][1]
            return
        (before, first), (time, last) = self.values[0], self.values[-1]
        moves = age > 0 and 0 < time - before <= 2 * horizon
        ahead = min(age, horizon) / (time - before) if moves else 0.0
        drift = _ACCELERATION * min(age, 4 * horizon) ** 2 / 2
        if isinstance(actuator := self.actuator, ScalarActuator):
            change = ahead * (last - first)
            row[0] = last + change
            row[SIGMAS] = math.hypot(actuator.sigma, _SPEED_ERROR * change, self.unit * drift)
        elif age > 0:
            twist = ahead * poses.log(poses.inverse(first) @ last)
            units = np.repeat([self.length, 1.0], 3)
            row[:SIGMAS] = (last @ poses.exp(twist)).ravel()
            row[SIGMAS:] = np.sqrt(
                row[SIGMAS:] ** 2 + (_SPEED_ERROR * twist) ** 2 + (units * drift) ** 2
            )
        else:
            row[:SIGMAS] = last.ravel()


class Fault(NamedTuple):
    """What an actuator does to the status of an estimate."""

    status: Status
    words: str


class ActuatorTracker:
    """Turns the readings of a system's actuators into settings for its `Drive`."""

    def __init__(self, system: System, validator: ReadingValidator, first_setting: Array) -> None:
        self._validator, self._first_setting = validator, first_setting.copy()
        self._horizon = system.motion.horizon if system.motion else _HORIZON
        self._tracks = [_Track(n, a, system) for n, a in system.actuators.items()]
        self._origins = {
            name: actuator.origin.matrix()
            for name, actuator in system.actuators.items()
            if isinstance(actuator, PoseActuator)
        }
        self._time = 0.0

    def reset(self) -> None:
        """Forget all readings."""
        for track in self._tracks:
            track.values.clear()

    def take_from(self, readings: dict[str, Any]) -> list[tuple[_Track, float, Any]]:
        """Remove the actuators' readings from a batch, and return them validated, for `add`."""
        taken = []
        for track in self._tracks:
            reading, age = readings.pop(track.name, None), 0.0
            if type(reading) is Aged:
                reading, age = reading
            try:
                value = None if reading is None else self._value(track, reading)
            except ReadingError as error:
                raise ReadingError(track.name, error.problem, "actuator") from None
            if value is not None:
                taken.append((track, age, value))
        return taken

    def add(self, taken: list[tuple[_Track, float, Any]], stamp: float | None) -> float:
        """Note the readings of a batch, and return its time."""
        time = self._time + UNSTAMPED_PERIOD if stamp is None else stamp
        if time < self._time:
            self.reset()
        self._time = time
        for track, age, value in taken:
            track.is_lost = stamp is not None and self._is_placeholder(track, value)
            if not track.is_lost:
                track.add(time - age, value)
        return time

    def setting_at(self, time: float) -> tuple[Array, list[Fault]]:
        """Return the setting at a time from the last batch on, and what is wrong with it."""
        setting, faults = self._first_setting.copy(), []
        for track, row in zip(self._tracks, setting, strict=True):
            if track.assumed is not None:
                row[0] = track.assumed
                continue
            if not track.values:
                faults.append(Fault(Status.STALE, f"actuator '{track.name}' has had no reading"))
                continue
            age = time - track.values[-1][0]
            track.write(age, self._horizon, row)
            if age > self._horizon:
                words = f"actuator '{track.name}' has been silent for {age:.2f} s"
                faults.append(Fault(Status.STALE, words + f"; {IDENTITY}" * track.is_lost))
            if track.actuator.type == "length":
                faults += _out_of_range(track)
                row[0] = min(max(row[0], _SHORTEST * track.length), track.length)
        return setting, faults

    def _is_placeholder(self, track: _Track, value: Any) -> bool:
        """Return whether a pose has leapt to exactly the identity of its tracker."""
        if track.is_scalar or not track.values or (value != self._origins[track.name]).any():
            return False
        leap = poses.log(poses.inverse(track.values[-1][1]) @ value)
        return bool(np.abs(leap / np.repeat([track.length, 1.0], 3)).max() > _LEAP)

    def _value(self, track: _Track, reading: Any) -> Any:
        """Return the value of a reading, or None if it is missing."""
        if isinstance(actuator := track.actuator, ScalarActuator):
            if not isinstance(reading, float) and not isinstance(reading, Real):
                reading = as_array(track.name, np.squeeze(np.asarray(reading, object)).tolist(), ())
            if not abs(reading := float(reading)) < 1e9 and self._validator.check(
                track.name, np.array([reading])
            ):
                return None
            return actuator.zero + actuator.scale * reading
        pose = as_array(track.name, reading, (4, 4))
        if self._validator.check(track.name, pose) or np.isnan(pose).any():
            return None
        return self._origins[track.name] @ pose


def _out_of_range(track: _Track) -> list[Fault]:
    if 0 <= (value := track.values[-1][1]) <= track.length:
        return []
    assert isinstance(track.actuator, ScalarActuator)
    margin = _RANGE_MARGIN * track.length + 5 * track.actuator.sigma
    if -margin <= value <= track.length + margin:
        return []
    words = (
        f"actuator '{track.name}' gives a length of {value:.4g} m, outside 0 to {track.length:g}; "
        f"check its 'zero' and 'scale', and that rods.{track.actuator.part}.length is the longest"
    )
    return [Fault(Status.INCONSISTENT, words)]


def with_faults(solution: Solution, faults: list[Fault]) -> Solution:
    """Return a solution with the status that its actuators' faults give it."""
    if not faults:
        return solution
    if silent := [fault.words for fault in faults if fault.status is Status.STALE]:
        return solution._replace(status=Status.STALE, undetermined=tuple(silent), misfit="")
    return solution._replace(status=Status.INCONSISTENT, misfit=faults[0].words)
