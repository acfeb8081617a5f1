"""Recognises a tracker that leaps as no robot can: far in one step, or by half a turn on the spot.

A tracker flips so when it confuses a tool's markers. No other reading may be able to show that, since
a half turn about the rod's axis is just a twist.
"""

import math

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.model.sensors import Layout, Sensor

HALF_TURNS = 2 * np.eye(3) - 1  # the signs that a flip about x, y or z gives the three axes
# Robot sizes or radians per second: several times that of a rod that is swung hard.
TOP_SPEED = 20.0
LEAST_INTERVAL = 0.025  # s: stamps that are closer may come from jitter or to a burst
NOISE = 8.0  # sigmas between two readings of one place, at most

_LEAST_SPEED = 4.0  # m/s, since an arm may carry a small robot
_STEADY = 2  # steps in a row that end a run of jumps; a wild tracker makes one by chance
_FLIP = math.radians(120)  # no rod turns this far on the spot between two readings
_ON_THE_SPOT = 0.25  # of the robot's size
_LONGEST_FLIP = 2.5  # s, after which the pose before it is the likelier to have been wrong
_LONGEST_PAUSE = 0.25  # s between readings, in which the robot may have turned by any angle


def _position_of(reading: Array) -> list[float]:
    if reading.ndim == 1:
        return list(reading.tolist())
    return reading[:3, 3].tolist() if len(reading) == 4 else [0.0] * 3


class Leaps:
    """Follows one tracker. Flips are only seen once it `has_reference`, from a good estimate.

    A tracker that stays where it has jumped to cannot be told from the robot, and is believed.
    """

    def __init__(self, sensor: Sensor, size: float) -> None:
        weights = sensor.weights()
        if sensor.layout is Layout.ROTATION:
            weights = np.concatenate([np.zeros(3), weights])
        self.can_flip = sensor.layout is not Layout.POINT and bool(weights[3:].all())
        self._axes = slice(2 if sensor.type == "pose_5dof" else 0, 3)
        self._speed = max(TOP_SPEED * size, _LEAST_SPEED) if weights[:3].all() else math.inf
        self._noise = 0.0 if sensor.sigma_from_message else NOISE / max(weights[:3].min(), 1e-9)
        self._spot = _ON_THE_SPOT * size
        self._time = self._upright = -math.inf  # of the last reading, and the last one not flipped
        self._last: list[float] = []
        self._believed: list[float] = []
        self._unsteady = 0  # steady steps until the next position is believed
        self._reference: Array | None = None

    @property
    def has_reference(self) -> bool:
        """Whether there is a pose that the next can be compared with."""
        return self._reference is not None

    def has_leapt(self, reading: Array, time: float, *, stamped: bool) -> bool:
        """Take the next reading. Without a later stamp, its position may be any."""
        dt, self._time = time - self._time, time
        position = _position_of(reading)
        if dt > _LONGEST_PAUSE:
            self._reference = None
        return self._has_jumped(position, dt * stamped) or self._has_flipped(reading, position)

    def believe(self, pose: Array) -> None:
        """Compare the next poses with this one, unless some of it is missing."""
        if not math.isnan(sum(pose.ravel().tolist())):
            self._reference, self._upright = pose.copy(), self._time

    def _has_jumped(self, position: list[float], dt: float) -> bool:
        if math.isnan(sum(position)):
            return False
        if self._last and dt > 0:
            reach = self._speed * max(dt, LEAST_INTERVAL) + self._noise
            is_back = self._unsteady == 1 and math.dist(position, self._believed) <= reach
            is_steady = is_back or math.dist(position, self._last) <= reach
            self._unsteady = min(max(self._unsteady + (-1 if is_steady else 1), 0), _STEADY)
        else:
            self._unsteady = 0
        self._last = position
        if not self._unsteady:
            self._believed = position
        return self._unsteady > 0

    def _has_flipped(self, pose: Array, position: list[float]) -> bool:
        if (reference := self._reference) is None:
            return False
        if math.isnan(cosine := self._cosine(pose, reference)):
            return False
        if cosine >= math.cos(_FLIP):
            self.believe(pose)
            return False
        if self._time - self._upright > _LONGEST_FLIP or (
            math.dist(position, _position_of(reference)) > self._spot
        ):
            self._reference = None
            return False
        for signs in HALF_TURNS:  # the robot moves on while its tracker is flipped
            (turned := pose.copy())[:3, :3] *= signs
            if self._cosine(turned, reference) > -math.cos(_FLIP):
                self._reference = turned
        return True

    def _cosine(self, pose: Array, other: Array) -> float:
        """Return that of the angle between two poses, as far as the sensor measures it."""
        agreement = float(np.vdot(pose[:3, self._axes], other[:3, self._axes]))
        return agreement if self._axes.start else (agreement - 1) / 2
