"""Gyroscopes. Each sums its readings up to an attitude, whose drift from the robot's is a lasting coordinate.

The drift is a random walk, and its rate is the bias that is not yet known. After each batch both are
taken out of the attitude and the readings, so that they stay small.
"""

import math
from collections.abc import Collection

import numpy as np

from cmrse_ros.common.poses import Array, inverse
from cmrse_ros.core.factors.sensors.gyroscope import ATTITUDE
from cmrse_ros.core.geometry import se3
from cmrse_ros.core.geometry.twists import twist_between
from cmrse_ros.core.geometry.vec3 import ZERO, vec
from cmrse_ros.core.jit import entry, pinned
from cmrse_ros.core.linalg.rows import WIDTH
from cmrse_ros.core.optimiser.posterior import Posterior
from cmrse_ros.core.optimiser.solver import Solver
from cmrse_ros.motion.kalman import Belief
from cmrse_ros.motion.memory import Memory
from cmrse_ros.motion.process import BIAS_TIME

_LOST = 1.0  # rad: the sigma of an attitude that has to be found again
_GAIN_ERROR = 0.03  # of a turn, from the chip's gain and from how it is mounted
_TIMING = 0.04  # s by which an attitude and a shape may be apart, as two streams of 25 Hz are
_DISPUTED = 21.0  # squared sigmas, which three values reach once in ten thousand tests


class Gyroscopes:
    """Call `advance` once for a batch, add `noise` to the predicted belief, solve, and then `take_out`."""

    def __init__(self, solver: Solver, memory: Memory) -> None:
        first_rate = WIDTH * memory.filter.first_panels[1]
        self._all = {
            name: _Gyroscope(solver, name, first, first_rate + first)
            for name, first in memory.coordinates.drifts.items()
        }
        self._read: list[_Gyroscope] = []

    def restart(self) -> None:
        """Give up the attitudes, and keep the biases."""
        self._read = []
        for own in self._all.values():
            own.time = -math.inf

    def advance(self, time: float, left_out: Collection[str]) -> None:
        """Sum up the readings of a batch, and then blank those that are `left_out`."""
        self._read = []
        for name, own in self._all.items():
            if not math.isnan(own.reading.sum()):
                own.advance(time, is_used=name not in left_out)
                self._read += [own] * own.is_used

    def noise(self, *, first: bool = False) -> list[tuple[Array, Array]]:
        """Return places in the filter's state, and the variances that they gain now or `first` have."""
        if first:
            return [(own.places, own.first) for own in self._all.values()]
        return [(own.places, own.variances) for own in self._read]

    def take_out(self, belief: Belief) -> None:
        """Move the drift and the bias from a belief's mean into the gyroscopes that the batch had."""
        for own in self._read:
            own.take_out(belief.mean.reshape(-1))
        self._read = []

    def disputed(self, alone: Posterior, time: float) -> list[str]:
        """Return those whose attitude a shape from the other sensors refutes, and give that up.

        The filter cannot tell. It would take two streams that disagree for a robot that zigzags.
        """
        return [name for name, own in self._all.items() if own.is_refuted(alone, time)]


class _Gyroscope:
    def __init__(self, solver: Solver, name: str, drift: int, rate: int) -> None:
        assert solver.system.motion
        self._solver, self._sensor = solver, (sensor := solver.system.sensors[name])
        self._horizon, station = solver.system.motion.horizon, solver.slots[name].stations.start
        parameters = solver.graph.stations.parameters[station]
        self._node = solver.graph.stations.links[station, 0]
        self._offset = parameters[:16].reshape(4, 4)
        self._attitude = parameters[ATTITUDE : ATTITUDE + 16].reshape(4, 4)
        self.reading = solver.measurements.views[name]
        self.places = np.r_[drift : drift + 3, rate : rate + 3]
        self._sigma, self._bias_sigma = (
            float(sensor.by_row(k).max()) for k in ("sigma", "bias_sigma")
        )
        self.first = np.repeat([_LOST**2, self._bias_sigma**2], 3)
        self._bias, self._last = sensor.by_row("bias"), np.zeros(3)
        self.time, self.variances, self.is_used = -math.inf, np.zeros(6), False
        # When others last agreed, and the variance since.
        self._confirmed = 0.0
        self._gathered = 0.0
        self._turn = pinned(_turn)
        twist_between(self._attitude, self._attitude)  # these load the kernels
        self._turn(self._attitude, self._last, self._last)

    def advance(self, time: float, *, is_used: bool) -> None:
        dt, rate, variance = time - self.time, self.reading - self._bias, _LOST**2
        if dt > self._horizon:
            self._attitude[:] = self._solver.state.poses[self._node] @ self._offset
            self._confirmed, self._gathered, dt = time, 0.0, 0.0
        else:
            mean, change = (rate + self._last) / 2, rate - self._last
            self._turn(self._attitude, 0 * mean, dt * mean)
            # The rate may have changed at any time between the two readings.
            own = dt**2 * (self._sigma**2 + _GAIN_ERROR**2 * (mean @ mean) + change @ change / 12)
            self._gathered, variance = self._gathered + own, own if self.is_used else variance
        self.variances[:3], self.variances[3:] = variance, 2 * self._bias_sigma**2 * dt / BIAS_TIME
        self.time, self._last, self.is_used = time, rate, is_used
        if not is_used:
            self.reading[:] = np.nan

    def take_out(self, mean: Array) -> None:
        if math.isnan(self.reading.sum()):  # the gate has rejected what it has summed up
            self.time = -math.inf
            return
        values, mean[self.places] = mean[self.places], 0.0
        self._turn(self._attitude, -values[:3], np.zeros(3))
        self._bias = self._bias + values[3:] @ self._attitude[:3, :3]

    def is_refuted(self, alone: Posterior, time: float) -> bool:
        if time - self.time > self._horizon:
            return False
        drift = twist_between(
            alone.state.poses[self._node], self._attitude @ inverse(self._offset)
        )[3:]
        variance = self._gathered + (self._bias_sigma * (time - self._confirmed)) ** 2
        variance += (time - self.time + _TIMING) ** 2 * float(self._last @ self._last)
        covariance = 2 * alone.covariance[self._node, 3:6, 3:6] + variance * np.eye(3)
        if is_refuted := bool(drift @ np.linalg.solve(covariance, drift) > _DISPUTED):
            self.time, self._bias = -math.inf, self._sensor.by_row("bias")
        elif self.is_used:
            self._confirmed, self._gathered = time, 0.0
        return is_refuted


@entry
def _turn(attitude: Array, in_world: Array, in_sensor: Array) -> None:
    turned = se3.compose(se3.exp((ZERO, vec(in_world, 0))), se3.read_pose(attitude))
    se3.write_pose(
        attitude, se3.orthonormalized(se3.compose(turned, se3.exp((ZERO, vec(in_sensor, 0)))))
    )
