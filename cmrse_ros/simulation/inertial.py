"""What an IMU reads beyond its pose: its motion, and the drift of a heading."""

from collections.abc import Sequence

import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.model.sensors import Gyroscope, InertialSensor, OrientationSensor
from cmrse_ros.model.system import System

_STEP = 1e-3  # s
STEPS = (-_STEP, 0.0, _STEP)
_DRIFT = 0.01, 0.03  # rad/s, the least and the most: about a degree a second, as without a compass


def moving(sensor: InertialSensor, around: Sequence[Array]) -> Array:
    """Return what motion adds to a reading, given the poses of its place at `STEPS` from now."""
    before, now, after = (pose @ sensor.offset.matrix() for pose in around)
    if isinstance(sensor, Gyroscope):
        return poses.log(poses.inverse(before) @ after)[3:] / (2 * _STEP)
    return (before - 2 * now + after)[:3, 3] @ now[:3, :3] / _STEP**2


class HeadingDrift:
    """A steady turn about the vertical, from any heading. Without gravity that is the readings' z."""

    def __init__(
        self, system: System, sensor: OrientationSensor, random: np.random.Generator
    ) -> None:
        gravity = np.array(system.gravity or (0.0, 0.0, 0.0))
        up = -gravity if gravity.any() else sensor.origin.matrix()[:3, 2]
        self._twist = np.r_[np.zeros(3), up / np.linalg.norm(up)]
        self._start = random.uniform(-np.pi, np.pi)
        self._rate = random.choice([-1, 1]) * random.uniform(*_DRIFT)

    def at(self, time: float) -> Array:
        """Return the turn as a pose."""
        return poses.exp(self._twist * ((self._start + self._rate * time) % (2 * np.pi)))
