"""Adaptive process noise, learnt from the filter's own corrections.

A filter with the right process noise corrects its rates in unrelated directions from one reading
to the next. Corrections that keep their direction mean that it lags, and ones that alternate mean
that it follows noise. Unlike their size, that holds even if the sensors' sigmas are overstated.
"""

import math

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.jit import entry

_FIRST = 1.0  # rad^2/s^3: a lively robot, since lagging costs more than following noise
_LARGEST_ADAPTED = 1e3  # rad^2/s^3: a tracker that smooths its output would drive it on
_LARGEST = 1e5  # rad^2/s^3: a released steel rod; the estimate then follows every reading
_GAIN = 0.15  # on the log of the noise for each update: a decade in half a second
_LEAK = 0.5  # 1/s, on that log: the noise falls back when nothing speaks for it
_TREND_MEMORY = 0.1  # s: a few updates, over which a lagging filter corrects in one direction
_POWER_MEMORY = 2.0  # s over which the size of the corrections is averaged
_LEAST_POWER = 0.001  # of the expected squared correction; smaller corrections do not matter


class AdaptiveProcessNoise:
    """`density` is the spectral density of the rods' bending acceleration, in rad^2/s^3."""

    def __init__(self, least: float) -> None:
        self._least, self._largest = least, max(_LARGEST, least)
        self.density = least
        self.restart()
        _follow_trend(np.zeros(1), np.zeros(1), 0.0)  # loads the kernel

    def restart(self) -> None:
        """Expect a lively robot, since nothing is known of it or the filter has just lost it."""
        self.density = max(self.density, _FIRST)
        self._trend: Array | None = None
        self._power, self._age = 1.0, 0.0

    def raise_by(self, factor: float) -> None:
        """Expect more, since the robot has outrun the prediction."""
        self.density = min(factor * self.density, self._largest)

    def adapt(self, correction: Array, dt: float) -> None:
        """Take a correction of the rates, scaled so that its expected squared length is one."""
        self._age += dt
        weight = min(dt / min(self._age, _POWER_MEMORY), 1.0)
        self._trend = np.zeros_like(correction) if self._trend is None else self._trend
        power, agreement = _follow_trend(self._trend, correction, math.exp(-dt / _TREND_MEMORY))
        self._power += (power - self._power) * weight
        agreement /= self._power + _LEAST_POWER
        step = min(max(_GAIN * agreement, -1.0), 1.0)
        step -= _LEAK * dt
        ceiling = max(_LARGEST_ADAPTED, self.density)
        self.density = min(max(self.density * math.exp(step), self._least), ceiling)


@entry
def _follow_trend(trend: Array, correction: Array, memory: float) -> tuple[float, float]:
    """Return a correction's squared length and its product with the trend, and then add it to that."""
    power = agreement = 0.0
    for k, value in enumerate(correction):
        power, agreement = power + value * value, agreement + value * trend[k]
        trend[k] = memory * trend[k] + math.sqrt(1 - memory * memory) * value
    return power, agreement
