"""How hard the robot is manoeuvring, learnt from the filter's own corrections.

A filter with the right process noise corrects its rates in unrelated directions from one reading
to the next. Corrections that keep their direction mean that it lags, and ones that alternate mean
that it chases noise. Unlike their size, that holds even if the sensors' sigmas are overstated.
"""

import math

import numpy as np

from cmrse_ros.common.poses import Array

_FIRST, _MOST = 1.0, 1e3  # rad^2/s^3
_GAIN = 0.15  # on the log of the agility, for each correction
_LEAK = 0.5  # per second, so that it falls back when nothing speaks for it
_TREND, _POWER = 0.1, 2.0  # seconds of memory
_LEAST_POWER = 0.02  # corrections this far below what is expected do not matter


class Agility:
    """The density of the rods' bending acceleration in rad^2/s^3, never below `least`."""

    def __init__(self, least: float) -> None:
        self._least = least
        self.value = least
        self.restart()

    def restart(self) -> None:
        """Expect a lively robot, as nothing is known of it or it has just got away."""
        self.value = max(self.value, _FIRST)
        self._trend: Array | float = 0.0
        self._power, self._age = 1.0, 0.0

    def learn(self, correction: Array, dt: float) -> None:
        """Take a correction of the rates, scaled so that its expected squared length is one."""
        memory = math.exp(-dt / _TREND)
        self._age += dt
        self._power += (float(correction @ correction) - self._power) * min(
            dt / min(self._age, _POWER), 1.0
        )
        agreement = float(np.sum(correction * self._trend)) / (self._power + _LEAST_POWER)
        self._trend = memory * self._trend + math.sqrt(1 - memory**2) * correction
        step = min(max(_GAIN * agreement, -1.0), 1.0) - _LEAK * dt
        self.value = min(max(self.value * math.exp(step), self._least), max(_MOST, self._least))
