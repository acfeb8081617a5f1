"""Recognises a pose that a tracker has flipped, as it does when it confuses a tool's markers.

No other reading may be able to show that: a half turn about the rod's axis is just a twist.
"""

import math

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.model.sensors import Sensor

HALF_TURNS = 2 * np.eye(3) - 1  # the signs that a flip about x, y or z gives the three axes

_FLIP = math.radians(120)  # no rod turns this far on the spot between two readings
_ON_THE_SPOT = 0.25  # of the robot's size
_LONGEST = 100  # flipped readings in a row, after which the one before them is in doubt


class FlipTest:
    """Compares a sensor's poses with the last one that was part of a good estimate."""

    def __init__(self, sensor: Sensor, size: float) -> None:
        self._distance, self._has_roll = _ON_THE_SPOT * size, "rz" in sensor.rows()
        self.trusted: Array | None = None
        self._flips = 0

    def is_flipped(self, pose: Array) -> bool:
        """Take the next pose."""
        if (trusted := self.trusted) is None:
            return False
        if self._has_roll:
            cosine = (float(np.vdot(pose[:3, :3], trusted[:3, :3])) - 1) / 2
        else:
            cosine = float(pose[:3, 2] @ trusted[:3, 2])
        if not cosine < math.cos(_FLIP):
            return False
        self._flips += 1
        if self._flips > _LONGEST or math.dist(pose[:3, 3], trusted[:3, 3]) > self._distance:
            self.trusted = None
        return self.trusted is not None

    def trust(self, pose: Array) -> None:
        """Take a pose that was part of a good estimate."""
        self.trusted, self._flips = pose.copy(), 0
