"""The actuators of one rod but its tendons, as coordinates of the statics.

Each is a servo that gives way: a spring pulls its coordinate towards a command, and its encoder
reads where it really is. So the robot can follow any command, even with more actuators than it has
degrees of freedom. A coordinate of 1 is the end of the actuator's usual stroke.
"""

from typing import NamedTuple

import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.model.actuators import PoseActuator, ScalarActuator, Tendon
from cmrse_ros.model.system import System
from cmrse_ros.simulation.pieces import attachments


class _Stroke(NamedTuple):
    """How far actuators move to each side. A length is the sine of an angle, so it stays in range."""

    slide: float  # of the longest rod
    turn: float  # rad
    middle: float  # rad, of a length
    swing: float  # rad, of a length


_LONE = _Stroke(slide=0.25, turn=0.5, middle=0.1, swing=1.2)  # from 24% to 99% of its length
_JOINED = _Stroke(slide=0.15, turn=0.3, middle=0.6, swing=0.45)  # from 66% to 95%
_SHORTEST = 0.2  # of a rod's length
_CLEARANCE = 0.05  # of a rod's length, between its base and a joint, a load or a tendon's end


class Drive:
    """Turns rows of coordinates into a rod's lengths and base poses. A `pose` takes six."""

    def __init__(self, system: System, part: str) -> None:
        self._actuators = {
            n: a
            for n, a in system.actuators.items()
            if a.part == part and not isinstance(a, Tendon)
        }
        ends, rod = attachments(system, part), system.rods.get(part)
        joined = any(part in (joint.a.part, joint.b.part) for joint in system.joints.values())
        self.joined = bool(joined or (rod and rod.tip))
        self.changes_length = system.length_actuator(part) is not None
        self._stroke = _JOINED if self.joined else _LONE
        self._longest = rod.length if rod else 0.0
        room = [system.locate(end) - _CLEARANCE * self._longest for end in ends if end.at != "base"]
        self._travel = max(min([(1 - _SHORTEST) * self._longest, *room]), 0.0)
        self._slide = self._stroke.slide * max(other.length for other in system.rods.values())
        self._columns: dict[str, int] = {}
        self.types: list[str] = []  # of each coordinate's actuator
        for name, actuator in self._actuators.items():
            self._columns[name] = len(self.types)
            self.types += [actuator.type] * (6 if isinstance(actuator, PoseActuator) else 1)

    def value(self, name: str, coordinates: Array) -> Array:
        """Return an actuator's value, in metres or radians, or as a pose."""
        kind, stroke = self._actuators[name].type, self._stroke
        own = coordinates[..., self._columns[name] :]
        if kind == "pose":
            return poses.exp(own[..., :6] * np.repeat([self._slide, stroke.turn], 3))
        if kind == "length":
            angle = stroke.middle + stroke.swing * own[..., 0]
            return self._longest - self._travel * (1 - np.sin(angle)) / 2
        return own[..., 0] * (self._slide if kind == "slide" else stroke.turn)

    def length(self, coordinates: Array) -> Array:
        """Return the rod's free length."""
        for name, actuator in self._actuators.items():
            if actuator.type == "length":
                return self.value(name, coordinates)
        return np.full(coordinates.shape[:-1], self._longest)

    def base(self, mount: Array, coordinates: Array) -> Array:
        """Return the pose of a base that the file puts at `mount`."""
        for name, actuator in self._actuators.items():
            if isinstance(actuator, PoseActuator):
                mount = self.value(name, coordinates) @ mount
            elif isinstance(actuator, ScalarActuator) and actuator.axis:
                step = self.value(name, coordinates)[..., None] * actuator.twist()
                mount = mount @ poses.exp(step)
        return mount
