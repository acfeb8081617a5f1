"""The actuators of one rod but its tendons and chambers, as coordinates of the statics.

Each is a servo that gives way: a spring pulls its coordinate towards a command, and its encoder
reads where it really is. So the robot can follow any command, even with more actuators than it has
degrees of freedom. A coordinate of 1 is the end of the actuator's usual stroke. Only the joints of
tubes never give way.
"""

from typing import NamedTuple

import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.model.actuators import BendingActuator, PoseActuator, ScalarActuator
from cmrse_ros.model.system import System
from cmrse_ros.simulation.pieces import travel


class _Stroke(NamedTuple):
    """How far actuators move to each side. A length is the sine of an angle, so it stays in range."""

    slide: float  # of the longest rod
    turn: float  # rad
    middle: float  # rad, of a length
    swing: float  # rad, of a length


_LONE = _Stroke(slide=0.25, turn=0.5, middle=0.1, swing=1.2)  # from 24% to 99% of its length
_JOINED = _Stroke(slide=0.15, turn=0.3, middle=0.6, swing=0.45)  # from 66% to 95%
_TUBE_TURN = 1.3  # rad, so two tubes stay short of the half turn at which they would snap
_TUBE_SLIDE = 0.6  # of each tube's share of the rod


class Drive:
    """Turns rows of coordinates into a rod's lengths and base poses. A `pose` takes six."""

    def __init__(self, system: System, part: str) -> None:
        self._actuators = {
            n: a
            for n, a in system.actuators.items()
            if a.part == part and not isinstance(a, BendingActuator)
        }
        rod = system.rods.get(part)
        joined = any(part in (joint.a.part, joint.b.part) for joint in system.joints.values())
        self.joined = bool(joined or (rod and rod.tip))
        self.changes_length = system.changes_length(part)
        self._stroke = _JOINED if self.joined else _LONE
        self._longest = rod.length if rod else 0.0
        self._travel = travel(system, part) if rod else 0.0
        self._slide = self._stroke.slide * max(other.length for other in system.rods.values())
        self._columns: dict[str, int] = {}
        self.types: list[str] = []  # of each coordinate's actuator
        for name, actuator in self._actuators.items():
            self._columns[name] = len(self.types)
            self.types += [actuator.type] * (6 if isinstance(actuator, PoseActuator) else 1)
        self._tubes = rod.tubes if rod else {}
        self._tube_joints = {
            name: own.tube
            for name, own in self._actuators.items()
            if isinstance(own, ScalarActuator) and own.tube
        }
        self.rigid = [self._columns[name] for name in self._tube_joints]  # never give way
        self._tube_strokes = self._slide_ranges()

    def value(self, name: str, coordinates: Array) -> Array:
        """Return an actuator's value, in metres or radians, or as a pose."""
        kind, stroke = self._actuators[name].type, self._stroke
        own = coordinates[..., self._columns[name] :]
        if kind == "pose":
            return poses.exp(own[..., :6] * np.repeat([self._slide, stroke.turn], 3))
        if kind == "length":
            angle = stroke.middle + stroke.swing * own[..., 0]
            return self._longest - self._travel * (1 - np.sin(angle)) / 2
        if name in self._tube_strokes:
            low, high = self._tube_strokes[name]
            return low + (high - low) * (1 + np.sin(_LONE.swing * own[..., 0])) / 2
        if name in self._tube_joints:
            return _TUBE_TURN * own[..., 0]
        return own[..., 0] * (self._slide if kind == "slide" else stroke.turn)

    def length(self, coordinates: Array) -> Array:
        """Return the rod's free length."""
        if self._tubes:
            return self.tubes(coordinates)[1].max(axis=-1)
        for name, actuator in self._actuators.items():
            if actuator.type == "length":
                return self.value(name, coordinates)
        return np.full(coordinates.shape[:-1], self._longest)

    def tubes(self, coordinates: Array) -> tuple[Array, Array, Array]:
        """Return the arclengths of each tube's held end and far end, and the angle of the former."""
        slides, turns = np.zeros((2, *coordinates.shape[:-1], len(self._tubes)))
        for name, tube in self._tube_joints.items():
            moved = slides if name in self._tube_strokes else turns
            moved[..., [*self._tubes].index(tube)] += self.value(name, coordinates)
        starts = slides + [tube.start for tube in self._tubes.values()]
        return starts, starts + [tube.length for tube in self._tubes.values()], turns

    def base(self, mount: Array, coordinates: Array) -> Array:
        """Return the pose of a base that the file puts at `mount`."""
        for name, actuator in self._actuators.items():
            if isinstance(actuator, PoseActuator):
                mount = self.value(name, coordinates) @ mount
            elif isinstance(actuator, ScalarActuator) and actuator.axis:
                step = self.value(name, coordinates)[..., None] * actuator.twist()
                mount = mount @ poses.exp(step)
        return mount

    def _slide_ranges(self) -> dict[str, tuple[float, float]]:
        """Return the strokes of the tubes' slides, which let no tube end before one around it."""
        slides = {n: t for n, t in self._tube_joints.items() if self._actuators[n].type == "slide"}
        share, limit = self._longest / max(len(self._tubes), 1), self._longest
        ranges: dict[str, tuple[float, float]] = {}
        ends = {name: tube.start + tube.length for name, tube in self._tubes.items()}
        for index, (name, tube) in reversed([*enumerate(self._tubes.items())]):
            if not (own := [slide for slide, moved in slides.items() if moved == name]):
                limit = min(limit, ends[name])
                continue
            least = max([0.0, *(ends[n] for n in [*ends][:index] if n not in slides.values())])
            high = min(limit, tube.length, max((index + 1) * share, least + share))
            if index == len(ends) - 1:
                least = max(least, self._longest - self._travel)
            limit = min(max(high - _TUBE_SLIDE * share, least, high / 4), high)
            stroke = (limit - ends[name]) / len(own), (high - ends[name]) / len(own)
            ranges |= dict.fromkeys(own, stroke)
        return ranges
