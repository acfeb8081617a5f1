"""Learns how well statics describes the robot, from how far the readings pull it off that.

One `level`, in radians, sets every sigma that a rod with `stiffness` has by default: the noise of its
balances, its length and its base, and the play of its tendons. A simulated robot has about
0.03, and a real one ten times that, so no fixed value would suit both.

If the level is right, the squared residuals `q` of those factors sum to their redundancy `r`. So
`q - r` is the gradient of the marginal likelihood by the log of its square, which Fisher scoring
follows over many batches. A single batch that is far off raises the level at once, until it fits.
Otherwise the gate would blame a sound sensor for a sudden swing.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import chdtri

from cmrse_ros.common.poses import Array
from cmrse_ros.core.graph.tables import Graph
from cmrse_ros.mechanics.mechanics import Mechanics
from cmrse_ros.model import defaults
from cmrse_ros.model.parts import Rod
from cmrse_ros.model.sensors import MountedSensor
from cmrse_ros.model.system import System

_MEMORY = 400.0  # batches over which the level is averaged: several swings of a robot
_LEAST_INFORMATION = 0.3  # keeps batches that say next to nothing from moving it
_LONGEST_STEP = 0.5  # in the log of its square, for one batch
_UNLIKELY = (
    2e-3  # the chance of the trackers' cost that raises it too; just before a gate would act
)
_LEAST_RISE = 1.6  # of the level: eight of these span its range
_CREEP = (
    1.1  # what stays of a rise that only the trackers asked for, since that may have been chance
)
_SURPRISE = 10.0  # in `q - r`, for one batch to raise it; chance does so a few times in a thousand
_COARSE = 0.1  # in its log: smaller changes are not worth writing to the factors


def least_model_error(system: System, rod: Rod) -> float:
    """Return the level to which a rod's model error may fall."""
    # Beside rods without stiffness, whose priors are in `q` too, a fall could not be trusted.
    learnt = all(own.stiffness and not own.model_error for own in system.rods.values())
    return (
        defaults.LEAST_MODEL_ERROR if system.loads and learnt else defaults.model_error(system, rod)
    )


class ModelError:
    """`level` is that of the factors now, and `learnt` the one that the next batch starts from."""

    def __init__(
        self, graph: Graph, mechanics: Mechanics, constraints: int, write: Callable[[float], None]
    ) -> None:
        system = mechanics.mesh.system
        self._graph, self._mechanics, self._write = graph, mechanics, write
        stiff = [rod for rod in system.rods.values() if rod.stiffness]
        self._first = max(defaults.model_error(system, rod) for rod in stiff)
        self._least = max(least_model_error(system, rod) for rod in stiff)
        self._largest = max(defaults.LARGEST_MODEL_ERROR, self._first)
        self._constraints = constraints
        self._trackers = np.array(
            [isinstance(s, MountedSensor) for s in system.sensors.values() for _ in s.places()],
            bool,
        )
        self.level = self._first
        self.reset()

    def reset(self) -> None:
        """Forget all batches."""
        self._information, self._fit = 0.0, (0.0, 0.0)
        self.hold(self._first)

    def hold(self, level: float) -> None:
        """Start the next batch from a level."""
        self.learnt, self._raised, self._surprised = level, False, False
        self._set(level)

    def begin(self) -> None:
        """Start a solve. What raised the level in the last one may since have been rejected."""
        if self._raised:
            self.hold(self.learnt)

    def measure(self, cost: float, covariance: Array, leverage: float = 0.0) -> None:
        """Take a solution. With `motion`, give its cost without the past, and the past's `leverage`."""
        stations = self._graph.stations
        self._readings = np.fmax(stations.residuals**2, 0.0)  # zero for NaN
        spread = stations.jacobians @ covariance[stations.links[:, 0]]
        self._loads, held = self._mechanics.fit_of_priors(covariance)
        squares = 2 * cost - self._loads - float(self._readings.sum())
        redundancy = (
            self._constraints + leverage + float(np.vdot(spread, stations.jacobians)) - held
        )
        is_finite = math.isfinite(squares + redundancy)
        self._fit = (max(squares, 0.0), max(redundancy, 0.0)) if is_finite else (0.0, 0.0)

    def revise(self) -> bool:
        """Return whether the last solution raises the level, so that another is needed."""
        squares, redundancy = self._fit
        if self.level >= self._largest:
            return False
        # While the level is low, a tracker that disagrees with statics keeps most of the residual.
        tracked = self._readings[self._trackers]
        rows = np.count_nonzero(tracked)
        disputed = rows and squares + self._loads + tracked.sum() > chdtri(
            max(rows, redundancy), _UNLIKELY
        )
        surprised = squares > redundancy + (_SURPRISE / 2 if self._surprised else _SURPRISE)
        if not (disputed or surprised):
            return False
        # Some variances grow with the fourth power of the level, so more could overshoot.
        gain = max((squares / (redundancy + 1)) ** 0.25, _LEAST_RISE)
        self._set(min(gain * self.level, self._largest))
        self._raised, self._surprised = True, self._surprised or surprised
        return True

    def learn(self) -> None:
        """Take the last solution as a batch's final one."""
        if np.isnan(self._graph.stations.residuals).all():  # tendons alone are no test of statics
            return
        if self._raised:
            self.hold(self.level if self._surprised else min(_CREEP * self.learnt, self.level))
            return
        squares, redundancy = self._fit
        # The information is the sum of the squared redundancies, of which a pose has up to six.
        self._information *= 1 - 1 / _MEMORY
        self._information += redundancy * min(redundancy / 6, 1.0)
        step = (squares - redundancy) / (self._information + _LEAST_INFORMATION)
        step = min(max(step, -_LONGEST_STEP), _LONGEST_STEP)
        self.learnt = min(max(self.learnt * math.exp(step / 2), self._least), self._largest)
        if abs(math.log(self.learnt / self.level)) > _COARSE:
            self._set(self.learnt)

    def _set(self, level: float) -> None:
        if level != self.level:
            self.level = level
            self._write(level / self._first)
