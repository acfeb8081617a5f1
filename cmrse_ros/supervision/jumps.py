"""Recognises a tracker whose position jumps further than any robot moves."""

import math

from cmrse_ros.common.poses import Array
from cmrse_ros.model.sensors import Sensor

_SPEED = 20.0  # robot sizes per second: several times that of a rod that is swung hard
_LEAST_SPEED = 4.0  # m/s, since an arm may carry a small robot
_LEAST_INTERVAL = 0.025  # s: stamps that are closer may owe that to jitter or to a burst
_NOISE = 8.0  # sigmas between two readings of one place, at most
_STEADY = 2  # steps in a row that end a run of jumps; a wild tracker makes one by chance


class JumpTest:
    """Compares each position of a tracker with the one before.

    A robot cannot be told from a tracker that stays where it has jumped to, so that is believed.
    """

    def __init__(self, sensor: Sensor, size: float) -> None:
        self._speed = max(_SPEED * size, _LEAST_SPEED)
        self._noise = 0.0 if sensor.sigma_from_message else _NOISE / sensor.weights()[:3].min()
        self._last: tuple[float, list[float]] | None = None
        self._passed: list[float] = []  # the last position that did
        self._owed = 0  # steady steps until the next one does

    def has_jumped(self, reading: Array, stamp: float | None) -> bool:
        """Take the next reading. Without a later stamp, it need not follow from the one before."""
        position = (reading[:3, 3] if reading.ndim == 2 else reading).tolist()
        if math.isnan(sum(position)):
            return False
        last, self._last = self._last, None if stamp is None else (stamp, position)
        if last is None or stamp is None or stamp <= last[0]:
            self._owed = 0
        else:
            reach = self._speed * max(stamp - last[0], _LEAST_INTERVAL) + self._noise
            is_back = self._owed == 1 and math.dist(position, self._passed) <= reach
            if is_back or math.dist(position, last[1]) <= reach:
                self._owed = max(self._owed - 1, 0)
            else:
                self._owed = min(self._owed + 1, _STEADY)
        if not self._owed:
            self._passed = position
        return self._owed > 0
