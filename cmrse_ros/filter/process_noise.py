"""Adaptive process noise, learnt from the filter's own corrections.

A filter with the right process noise corrects its rates in unrelated directions from one reading
to the next. Corrections that keep their direction mean that it lags, and ones that alternate mean
that it follows noise. Unlike their size, that holds even if the sensors' sigmas are overstated.
"""

import math

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.filter import constants


class AdaptiveProcessNoise:
    """`density` is the spectral density of the rods' bending acceleration, in rad^2/s^3."""

    def __init__(self, least: float) -> None:
        self._least, self._largest = least, max(constants.LARGEST_NOISE, least)
        self.density = least
        self.restart()

    def restart(self) -> None:
        """Expect a lively robot, since nothing is known of it or the filter has just lost it."""
        self.density = max(self.density, constants.INITIAL_NOISE)
        self._trend: Array | float = 0.0
        self._power, self._age = 1.0, 0.0

    def raise_for_manoeuvre(self) -> None:
        """Expect far more, since the robot has outrun the filter."""
        self.density = min(constants.MANOEUVRE_GAIN * self.density, self._largest)

    def adapt(self, correction: Array, dt: float) -> None:
        """Take a correction of the rates, scaled so that its expected squared length is one."""
        self._age += dt
        weight = min(dt / min(self._age, constants.POWER_MEMORY), 1.0)
        self._power += (float(correction @ correction) - self._power) * weight
        agreement = float(np.sum(correction * self._trend)) / (self._power + constants.LEAST_POWER)
        memory = math.exp(-dt / constants.TREND_MEMORY)
        self._trend = memory * self._trend + math.sqrt(1 - memory**2) * correction
        step = min(max(constants.ADAPTATION_GAIN * agreement, -1.0), 1.0)
        step -= constants.ADAPTATION_LEAK * dt
        ceiling = max(constants.LARGEST_ADAPTED_NOISE, self.density)
        self.density = min(max(self.density * math.exp(step), self._least), ceiling)
