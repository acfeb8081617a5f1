"""Tells when no shape of the model explains the readings, and which sensor or joint is to blame.

If the model and the sigmas are right, twice the least cost is chi-square distributed. Its degrees of
freedom are the rows of sensors and joints, less the values that have no prior.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.special import chdtri

from cmrse_ros.common.poses import Array
from cmrse_ros.core.optimiser.posterior import Posterior
from cmrse_ros.core.optimiser.solver import Outcome
from cmrse_ros.mechanics.solver import RobotSolver
from cmrse_ros.model import defaults
from cmrse_ros.model.sensors import DistributedSensor, Layout
from cmrse_ros.supervision.blame import likeliest_cause
from cmrse_ros.supervision.gate_statistics import (
    distance_from_the_rest,
    sum_of_squares,
)
from cmrse_ros.supervision.labels import of_sensor
from cmrse_ros.supervision.streak import Streak
from cmrse_ros.supervision.stretch import squared_stretch

# A wrong model stays wrong. A right one has three unlikely costs in a row once in 1e9 batches.
_UNLIKELY = 1e-3
_LIKELY = 0.02  # the probability from which a cost ends a misfit; the gap keeps the status steady
GROSS = 10.0  # times the unlikely cost, for one batch to do. A kink in a smooth prior costs less
_FIBRE_MARGIN = 2.0  # on a fibre's sigma: among so many values, a small error in it would tell
_PRIOR_MARGIN = 4.0  # on a default prior's sigma, which makes no claim about the robot
_MANY_ROWS = 24  # of fibres and gauges, from which a tracker without a gate is also tested alone
MOST_REJECTED = 0.25  # of a fibre's values; more are not outliers but a wrong model


@cache
def _limits(freedom: int) -> tuple[float, float]:
    """Return the values of the statistic at which a misfit ends, and at which one begins."""
    return float(chdtri(freedom, _LIKELY)), float(chdtri(freedom, _UNLIKELY))


class MisfitTest:
    """Judges the costs of one solver's batches."""

    def __init__(self, solver: RobotSolver) -> None:
        self._solver, mesh, sensors = solver, solver.mesh, solver.system.sensors
        self._fibres = {
            name: len(s.at) * len(s.used_rows())
            for name, s in sensors.items()
            if isinstance(s, DistributedSensor)
        }
        self._scales = np.ones(len(solver.graph.stations.links))
        for name in self._fibres:
            self._scales[solver.slots[name].stations] = _FIBRE_MARGIN**-2
        guessed = any(defaults.shape_is_guessed(solver.system, name) for name in mesh.rods)
        self._prior_scale = _PRIOR_MARGIN**-2 if guessed else 1.0
        self._load_rows = sum(
            np.count_nonzero(mesh.unknowns.sigmas_of(node)) for node in mesh.unknowns.loads.values()
        )
        self._all_rows = int(np.count_nonzero(solver.graph.stations.weights))
        sum_of_squares(solver.graph.stations.residuals, self._scales)  # loads the kernel
        self._trackers = [
            solver.slots[name].stations.start
            for name, sensor in sensors.items()
            if sum(self._fibres.values()) > _MANY_ROWS
            and name not in self._fibres
            and not defaults.gate(solver.system, sensor)
        ]
        rows = solver.graph.stations.residuals.shape[1]
        self._scratch = np.zeros((rows + 1, rows))
        for station in self._trackers[:1]:
            self._distance(station, solver.equations.hessian)  # loads the kernel
        self.streak = Streak(seconds=0.0, passes=1)  # of batches whose cost was high

    def excess(self, outcome: Outcome, free_coordinates: int) -> float:
        """Return the cost of a solve with the past, in multiples of what chance hardly ever gives."""
        rows, squares, scaled = sum_of_squares(self._solver.graph.stations.residuals, self._scales)
        freedom = max(self._freedom(rows) + free_coordinates, 1)
        return (scaled + 2 * outcome.cost - squares) / _limits(freedom)[1]

    def allowance(self, cost: float) -> float:
        """Return the part of twice the last cost that only says that a rod bends more than was guessed."""
        if self._prior_scale == 1:
            return 0.0
        graph = self._solver.graph
        priors = 2 * cost - sum_of_squares(graph.stations.residuals, self._scales)[1]
        priors -= np.vdot(graph.joints.residuals, graph.joints.residuals)
        # The margin is for bending, and not for length.
        return (1 - self._prior_scale) * (
            priors - squared_stretch(self._solver, self._solver.state)
        )

    def _fails(self, cost: float, posterior: Posterior, time: float) -> bool:
        """Take the next solution, and return whether its cost is too high to be chance."""
        rows, squares, scaled = sum_of_squares(posterior.residuals, self._scales)
        likely, unlikely = _limits(max(self._freedom(rows), 1))
        statistic = scaled + 2 * cost - squares
        if statistic > likely:
            statistic -= self.allowance(cost)
        # Among a fibre's many rows, a tracker's few would be lost. Its distance is part of the cost.
        gain = unlikely / (_FIBRE_MARGIN**2 * _limits(6)[1])
        for station in self._trackers if gain * 2 * cost > likely else ():
            statistic = max(statistic, gain * self._distance(station, posterior.covariance))
        if statistic > (likely if self.streak.lasting else unlikely):
            self.streak.fail(time)
        elif self.streak:
            self.streak.succeed()
        return self.streak.lasting or statistic > GROSS * unlikely

    def _freedom(self, rows: int) -> int:
        return int(self._solver.constraints + self._load_rows + rows)

    def _distance(self, station: int, covariance: Array) -> float:
        stations = self._solver.graph.stations
        own = covariance[stations.links[station, 0]]
        return distance_from_the_rest(
            stations.residuals[station], stations.jacobians[station], own, self._scratch
        )

    def judge(self, cost: float, posterior: Posterior, outliers: Sequence[str], time: float) -> str:
        """Take a batch's solution, and return words for its misfit, or none if it fits."""
        fails = self._fails(cost, posterior, time)
        if words := self._too_many(outliers):
            return words
        if fails:
            cause = likeliest_cause(self._solver, posterior.residuals, posterior.covariance)
            return f"no shape of the model fits the readings; the likeliest cause is {cause}"
        return ""

    def _too_many(self, outliers: Sequence[str]) -> str:
        """Return words for a fibre that disagrees as a whole, if there is one."""
        for name, values in self._fibres.items() if len(outliers) > 2 else ():
            each = 1 + (self._solver.system.sensors[name].layout is Layout.BENDS)  # for one label
            count = each * len(of_sensor(name, outliers))
            if count > max(MOST_REJECTED * values, 2 * each):
                return f"sensor '{name}': {count} of its {values} values disagree with the rest"
        return ""
