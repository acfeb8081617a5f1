"""Tells when an accelerometer reads more than gravity."""

import math

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.model.sensors import Sensor

_COURSE = 0.2  # s. A swing then leaves the course by about the acceleration of a tip 0.4 m out
_FORGOTTEN = 1.0  # s without a reading, after which there is no course; and the longest jolt
_SIGMAS = 3.0  # by which a reading may leave its course, or miss the size of gravity
_SETTLING = 0.25  # s after that, in which a swing may merely be passing through its middle


class Jolts:
    """Follows the readings with an alpha-beta filter, which a steady turn does not surprise."""

    def __init__(self, sensor: Sensor, gravity: float) -> None:
        self._sensor, self._is_used = sensor, sensor.weights() > 0
        self._gravity = gravity if self._is_used.all() else None
        self._limit = _SIGMAS / sensor.weights()[self._is_used].min()
        self._bias = _SIGMAS * float(sensor.by_row("bias_sigma").max())
        self._value, self._rate = np.zeros((2, 3))
        self._time = self._jolted = -math.inf
        # Of the last reading, and when one was last that of gravity.
        self._size = 0.0
        self._fitted = math.inf

    def is_jolted(self, reading: Array, time: float) -> bool:
        """Take the next reading, and return whether it says too little of gravity's direction."""
        value = np.where(self._is_used, self._sensor.components(reading), 0.0)
        if np.isnan(value).any():  # what is left could not be tested
            return True
        dt, self._time = time - self._time, time
        if dt > _FORGOTTEN:
            self._value, self._rate, dt = value, np.zeros(3), 0.0
        surprise, kept = value - self._value - dt * self._rate, math.exp(-dt / _COURSE)
        self._value = value - kept**2 * surprise
        self._rate = self._rate + (1 - kept) ** 2 / max(dt, 1e-9) * surprise
        excess = abs(math.hypot(*value) - self._gravity) - self._bias if self._gravity else 0.0
        self._size = math.hypot(*value)
        self._fitted = self._fitted if dt and excess > self._limit else time
        if max(np.abs(surprise).max(), excess) > self._limit:
            self._jolted = time
        return time - self._jolted < _SETTLING

    def lasting_cause(self, time: float) -> str | None:
        """Return words for readings that have missed the size of gravity for longer than a jolt lasts."""
        if time - self._fitted <= _FORGOTTEN:
            return None
        size = "more" if self._size > (self._gravity or 0) else "less"
        return f"it keeps reading {size} than gravity; give m/s^2 and not g, with gravity left in"
