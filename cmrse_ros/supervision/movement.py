"""How far a sensor's readings move from one to the next, in its own sigmas."""

import math
from functools import cache

import numpy as np
from scipy.special import chdtri

from cmrse_ros.common.poses import Array
from cmrse_ros.core.jit import entry, pinned
from cmrse_ros.model.sensors import Layout, Sensor

_BY_CHANCE = 1e-9  # that noise alone passes for movement
_ACCELERATION = 3.0  # times the last step, from which a step breaks with the sensor's past
_USUAL_SIGMA = 1e-3, 1e-2  # m and rad, for a sensor whose readings bring their own


@cache
def _noise_limit(values: int) -> float:
    """Return the distance that two readings of one shape hardly ever exceed."""
    return math.sqrt(2 * chdtri(values, _BY_CHANCE))


class Movement:
    """Follows one sensor's new readings.

    Attributes:
        has_broken: whether the last one lay much further off than the steps before it would suggest.
        speed: the RMS speed of its values in sigmas per second, without their noise.
        since: a time after which the sensor has certainly seen the robot move.
        changes: when each value has last changed.
        oldest: the earliest of those.
    """

    def __init__(self, sensor: Sensor) -> None:
        self._sensor, weights = sensor, sensor.weights()
        if sensor.sigma_from_message:
            weights = weights / np.repeat(_USUAL_SIGMA, 3)[: len(weights)]
        self._count = int(np.count_nonzero(weights)) * len(sensor.places())
        self._weights = np.zeros(sensor.shape())
        if sensor.layout is Layout.POSE:  # a turn moves two of the three axes
            self._weights[:3, 3], self._weights[:3, :3] = weights[:3], weights[3:].min() / 2**0.5
            self._weights[:3, :2] *= len(weights) == 6
        elif sensor.layout is Layout.ROTATION:  # without a heading, all but the vertical may drift
            self._weights[2 * (len(weights) < 3) :] = weights.min() / 2**0.5
        else:
            self._weights[..., : len(weights)] = weights
        self._last, self._anchor = np.full((2, *sensor.shape()), np.nan)
        self.changes = np.zeros(sensor.shape())
        self._compare, self._limit = pinned(_compare), _noise_limit(max(self._count, 1))
        self._time = self._anchored = self.since = self.oldest = -math.inf
        self.has_broken, self.speed, self._pace = False, 0.0, math.inf
        self._compare(self._last, self._weights, self._last, self._anchor, self.changes, 0.0)

    def add(self, reading: Array, time: float) -> None:
        """Take the next reading."""
        values = self._sensor.components(reading)
        step, drift, self.oldest = self._compare(
            values, self._weights, self._last, self._anchor, self.changes, time
        )
        dt, self._time = max(time - self._time, 1e-9), time
        self.has_broken = step > self._limit + _ACCELERATION * self._pace * dt
        self._pace = step / dt if dt < math.inf else math.inf
        if not self.has_broken:  # a glitch is no speed
            self.speed = math.sqrt(max(step * step / self._count - 2, 0.0)) / dt
        if drift > self._limit and not self.has_broken:
            self.since = self._anchored
        if drift > self._limit or dt == math.inf:
            self._anchor[:], self._anchored = values, time


@entry
def _compare(
    values: Array, weights: Array, last: Array, anchor: Array, changes: Array, time: float
) -> tuple[float, float, float]:
    """Return the distances from the last reading and from the anchor, and the oldest change."""
    step, drift, oldest = 0.0, 0.0, time
    for k in range(values.size):
        value, weight = values.flat[k], weights.flat[k]
        if value != last.flat[k]:
            changes.flat[k] = time
        if weight and not math.isnan(value):
            oldest = min(oldest, changes.flat[k])
            step += max(0.0, (weight * (value - last.flat[k])) ** 2)  # zero for NaN
            drift += max(0.0, (weight * (value - anchor.flat[k])) ** 2)
        last.flat[k] = value
    return math.sqrt(step), math.sqrt(drift), oldest
