"""The process model: how each kind of lasting coordinate moves on in time.

A coordinate has up to three states: its value, its rate, and the slow part of its value. All that
has a prior is stationary, with that prior as its distribution. So a belief relaxes to the prior, and
never counts it as evidence. All modes share one frequency, so that time does not seem to tell apart
what one batch cannot, such as a load from the model's error.
"""

import math
from enum import IntEnum

import numpy as np

from cmrse_ros.common.poses import Array

_LEAST_MODE_VARIANCE = 0.2  # rad^2; with less, the modes would be forgotten within a second
_SLOW_SHARE = 0.8  # of the model's error: friction, a wrong zero or a wrong stiffness, not inertia
_SLOW_TIME = 5.0  # s for which that part keeps its value: a few swings of a robot
BIAS_TIME = 30.0  # s, likewise for the error of a base, a joint or a mounting
_FIRST_SIGMA = 30.0  # rad, of a free coordinate: far above what counts as unobservable
_FIRST_RATE_TIME = 0.05  # s of process noise that a rate has gathered at a start
_FIRST_RATE_SIGMA = 1.0  # rad/s at the least: a brisk motion

# A variance, the covariance with the rate, and that of the rate.
_Triple = tuple[float, float, float]


class Kind(IntEnum):
    """How a coordinate moves."""

    FREE = 0  # it has no prior, and white acceleration
    MODE = 1  # a critically damped oscillator
    MODEL_ERROR = 2  # the sum of an oscillator and a slow drift
    BIAS = 3  # a slow drift
    DRIFT = 4  # of a gyroscope: no prior, and a noise that its readings give
    UNUSED = 5


class Process:
    """Gives *models*: for each kind, the transition of its states, and their noise for a unit prior.

    A `density` is that of a free coordinate's acceleration, in rad^2/s^3. The mode with the widest
    prior accelerates as much, and the others less.
    """

    def __init__(self, mode_variance: float) -> None:
        self._variance = max(mode_variance, _LEAST_MODE_VARIANCE)

    def over(self, dt: float, density: float) -> Array:
        """Return the model of `dt` seconds."""
        w, q = self._frequency(density), density * dt
        fall, slow, bias = math.exp(-w * dt), math.exp(-dt / _SLOW_TIME), math.exp(-dt / BIAS_TIME)
        a, b, c, d = fall * (1 + w * dt), fall * dt, -fall * w * w * dt, fall * (1 - w * dt)
        transitions = (
            *(1, dt, 0, 0, 1, 0, 0, 0, 0),
            *(a, b, 0, c, d, 0, 0, 0, 0),
            *(a, b, slow - a, c, d, -c, 0, 0, slow),
            *(bias, 0, 0, 0, 0, 0, 0, 0, 0),
            *(1, dt, 0, 0, 1, 0, 0, 0, 0),
        )
        free = q * dt * dt / 3, q * dt / 2, q
        mode = 1 - a * a - (b * w) ** 2, -a * c - b * d * w * w, (1 - d * d) * w * w - c * c
        return _model(transitions, _noises(free, mode, 1 - slow * slow, 1 - bias * bias))

    def from_nothing(self, density: float) -> Array:
        """Return the model of a start: no transition, and the prior as the noise."""
        free = _FIRST_SIGMA**2, 0.0, max(_FIRST_RATE_SIGMA**2, density * _FIRST_RATE_TIME)
        noises = _noises(free, (1.0, 0.0, self._frequency(density) ** 2), 1.0, 1.0)
        return _model((0,) * len(noises), noises)

    def _frequency(self, density: float) -> float:
        return (density / (4 * self._variance)) ** (1 / 3)


def _noises(free: _Triple, mode: _Triple, slow: float, bias: float) -> tuple[float, ...]:
    value, cross, rate = mode
    fast, slow = 1 - _SLOW_SHARE, _SLOW_SHARE * slow
    return (
        *(free[0], free[1], 0, free[1], free[2], 0, 0, 0, 0),
        *(value, cross, 0, cross, rate, 0, 0, 0, 0),
        *(fast * value + slow, fast * cross, slow, fast * cross, fast * rate, 0, slow, 0, slow),
        *(bias, 0, 0, 0, 0, 0, 0, 0, 0),
        *(0,) * 9,
    )


def _model(transitions: tuple[float, ...], noises: tuple[float, ...]) -> Array:
    unused = (0,) * 9
    return np.array((*transitions, *unused, *noises, *unused), float).reshape(2, len(Kind), 3, 3)
