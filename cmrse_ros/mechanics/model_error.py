"""Learns how well the model describes the robot, from how far the readings pull it off that.

One `level` sets the model's sigmas. With `stiffness` it is in radians, and gives a rod's default
sigmas: the noise of its balances, its length and its base, and the play of its tendons. A simulated
robot has about 0.03, and a real one ten times that. Without `stiffness` it is the root of a factor on
the default `qc` in bending, which is a hundred times too small for a cable and far too large for a needle.

If the level is right, the squared residuals `q` of those factors sum to their redundancy `r`. So
`q - r` is the gradient of the marginal likelihood by the log of its square, which Fisher scoring
follows over many batches. A single batch that is far off raises the level at once, until it fits.
Otherwise the gate would blame a sound sensor for a sudden swing.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from cmrse_ros.common.poses import Array
from cmrse_ros.core.graph.tables import Stations
from cmrse_ros.core.jit import entry, pinned
from cmrse_ros.core.linalg.rows import WIDTH, load, splat, total
from cmrse_ros.model import defaults
from cmrse_ros.model.parts import Rod
from cmrse_ros.model.system import System

_MEMORY = 400.0  # batches over which the level is averaged: several swings of a robot
_LEAST_INFORMATION = 0.3  # keeps batches that say next to nothing from moving it
_LONGEST_STEP = 0.5  # in the log of its square, for one batch
_LEAST_RISE = 1.6  # of the level: eight of these span its range
_SURPRISE = 10.0  # in `q - r`, for one batch to raise it; chance does so a few times in a thousand
_COARSE = 0.1  # in its log: smaller changes are not worth writing to the factors


def least_model_error(system: System, rod: Rod) -> float:
    """Return the level to which a rod's model error may fall."""
    # Beside rods without stiffness, whose priors are in `q` too, a fall could not be trusted.
    learnt = all(own.is_elastic and not own.model_error for own in system.rods.values())
    return (
        defaults.LEAST_MODEL_ERROR if system.loads and learnt else defaults.model_error(system, rod)
    )


class Levels(NamedTuple):
    """Where a level starts, its limits, and how far a single batch may raise it."""

    first: float
    least: float
    largest: float
    sudden: float


def levels_of(system: System) -> Levels | None:
    """Return the levels of a system, or None if it has nothing to learn.

    Where trackers alone give the shape, the prior is all that tests them. So it never tightens, and
    only batches that fit already can loosen it: a fault must not talk its way in.
    """
    if stiff := [rod for rod in system.rods.values() if rod.is_elastic]:
        first = max(defaults.model_error(system, rod) for rod in stiff)
        largest = max(defaults.LARGEST_MODEL_ERROR, first)
        return Levels(first, max(least_model_error(system, rod) for rod in stiff), largest, largest)
    if system.has_mechanics() or not all(
        defaults.scales_qc(system, rod) for rod in system.rods.values()
    ):
        return None
    measured = [defaults.shape_is_measured(system, name) for name in system.rods]
    if all(measured):
        return Levels(1.0, defaults.LEAST_QC_FACTOR**0.5, 1.0, 1.0)
    return None if any(measured) else Levels(1.0, 1.0, defaults.LARGEST_QC_FACTOR**0.5, 1.0)


class ModelError:
    """`level` is that of the factors now, and `learnt` the one that the next batch starts from."""

    def __init__(self, levels: Levels, stations: Stations, write: Callable[[float], None]) -> None:
        self._levels, self._stations, self._write = levels, stations, write
        self._sum_up = pinned(_sum_up)
        self.level = levels.first
        self.reset()

    def reset(self) -> None:
        """Forget all batches."""
        self._information, self._fit, self._has_readings = 0.0, (0.0, 0.0), False
        self.hold(self._levels.first)

    def hold(self, level: float) -> None:
        """Start the next batch from a level."""
        self.learnt, self._raised = level, False
        self._set(level)

    def begin(self) -> None:
        """Start a solve. What raised the level in the last one may since have been rejected."""
        if self._raised:
            self.hold(self.learnt)

    def measure(
        self, cost: float, covariance: Array, forces: tuple[float, float], constraints: float
    ) -> None:
        """Take a solution, and the fit of the priors on forces.

        With `motion`, give its cost without the past, and add the past's leverage to `constraints`.
        """
        readings, seen = self._sum_up(self._stations, covariance)
        squares = 2 * cost - forces[0] - readings
        redundancy = constraints + seen - forces[1]
        is_finite = math.isfinite(squares + redundancy)
        self._fit = (max(squares, 0.0), max(redundancy, 0.0)) if is_finite else (0.0, 0.0)
        self._has_readings = seen > 0

    def revise(self) -> bool:
        """Return whether the last solution raises the level, so that another is needed."""
        squares, redundancy = self._fit
        if self.level >= self._levels.sudden or squares <= redundancy + _SURPRISE:
            return False
        # Some variances grow with the fourth power of the level, so more could overshoot.
        gain = max((squares / (redundancy + 1)) ** 0.25, _LEAST_RISE)
        self._set(min(gain * self.level, self._levels.sudden))
        self._raised = True
        return True

    def learn(self) -> None:
        """Take the last solution as a batch's final one."""
        if not self._has_readings:  # tendons alone are no test of statics
            return
        if self._raised:
            self.hold(self.level)
            return
        squares, redundancy = self._fit
        # The information is the sum of the squared redundancies, of which a pose has up to six.
        self._information *= 1 - 1 / _MEMORY
        self._information += redundancy * min(redundancy / 6, 1.0)
        step = (squares - redundancy) / (self._information + _LEAST_INFORMATION)
        step = min(max(step, -_LONGEST_STEP), _LONGEST_STEP)
        _, least, largest, _ = self._levels
        self.learnt = min(max(self.learnt * math.exp(step / 2), least), largest)
        if abs(math.log(self.learnt / self.level)) > _COARSE:
            self._set(self.learnt)

    def _set(self, level: float) -> None:
        if level != self.level:
            self.level = level
            self._write(level / self._levels.first)


@entry
def _sum_up(stations: Stations, covariance: Array) -> tuple[float, float]:
    """Return the readings' squared residuals, and their leverage."""
    squares = leverage = 0.0
    for index in range(len(stations.links)):
        own, jacobian = covariance[stations.links[index, 0]], stations.jacobians[index]
        for row in range(stations.links[index, 2]):
            value = stations.residuals[index, row]
            if math.isnan(value):
                continue
            product = splat(0.0)
            for i in range(WIDTH):
                product = product + jacobian[row, i] * load(own, i)
            squares += value * value
            leverage += total(product * load(jacobian, row))
    return squares, leverage
