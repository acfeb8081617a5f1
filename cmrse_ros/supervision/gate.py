"""Finds readings that disagree with everything else: a pose as a whole, a fibre grating by grating."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.special import chdtri

from cmrse_ros.common.poses import Array
from cmrse_ros.core.jit import pinned
from cmrse_ros.core.optimiser.solver import Outcome, Solver
from cmrse_ros.model import defaults
from cmrse_ros.model.sensors import DistributedSensor, Layout
from cmrse_ros.supervision.gate_statistics import Fit, Limits, write_excess, write_fit
from cmrse_ros.supervision.labels import value_label

ROUNDS = 12  # of rejecting and solving again, which bounds the time of one batch
_DRAGGED = 0.25  # of a wild grating's statistic, at most, which it gives to other gratings
_ALIKE = 0.5  # of the largest statistic, from which values of one grating may all be the bad one


class Gate:
    """Rejects readings in a solver by setting them to NaN. `excess` is in multiples of each limit."""

    def __init__(self, solver: Solver) -> None:
        self._solver, system = solver, solver.system
        count, rows = solver.graph.stations.residuals.shape
        self._fit = Fit(np.full((count, rows), np.nan), np.zeros((count, rows, rows)))
        self._limits = Limits(np.zeros(count, bool), np.full((count, rows), np.inf))
        self.excess, self._is_single = np.zeros((count, rows)), np.zeros(count, bool)
        self._owners = [name for name, sensor in system.sensors.items() for _ in sensor.places()]
        for name, sensor in system.sensors.items():
            if probability := defaults.gate(system, sensor):
                own = solver.slots[name].stations
                self._is_single[own] = not isinstance(sensor, DistributedSensor)
                self._limits.whole[own] = self._is_single[own] | (sensor.layout is Layout.BENDS)
                self._limits.limits[own] = chdtri(np.arange(rows) + 1, 1 - probability)
        self.is_used = bool(np.isfinite(self._limits.limits).any())
        self._write_fit, self._write_excess = pinned(write_fit), pinned(write_excess)

    def test(self, outcome: Outcome, amend: Callable[[Array, Array], None] | None = None) -> float:
        """Write the `excess` of the last solution, and return the largest. `amend` may change its fit."""
        stations = self._solver.graph.stations
        self._write_fit(stations, outcome.step, outcome.covariance, self._fit)
        if amend:
            amend(*self._fit)
        return self._write_excess(
            self._fit, self._limits, stations.weights, stations.common, self.excess
        )

    def count(self, sensor: str) -> int:
        """Return how many of a sensor's values are beyond their gate, and not only dragged there."""
        excess = self.excess[self._solver.slots[sensor].stations]
        return int(np.count_nonzero(excess > max(_DRAGGED * excess.max(), 1.0)))

    def reject_worst(self, kept: Iterable[str] = ()) -> tuple[list[str], float]:
        """Reject what is furthest beyond its gate, and return its labels and its excess.

        If that is a grating, others that are nearly as bad go with it. One whose neighbour is worse waits
        for the next round, since that may have pulled the shape away from it. If a grating's bad core
        cannot be told from the others, they go together.
        """
        excess = self.excess
        for name in kept:
            excess[self._solver.slots[name].stations] = 0.0
        peaks = excess.max(axis=1)
        station, worst = int(peaks.argmax()), float(peaks.max())
        if worst <= 1:
            return [], worst
        if self._is_single[station]:
            self._solver.measurements.views[self._owners[station]][:] = np.nan
            return [self._owners[station]], worst
        own = peaks * ~self._is_single
        neighbours = np.maximum(np.append(own[1:], 0.0), np.append(0.0, own[:-1]))
        is_peak = (own > max(_DRAGGED * worst, 1.0)) & (own >= neighbours)
        labels = []
        for station in np.flatnonzero(is_peak).tolist():
            # A value is singled out only if that is far likelier, in view of sound neighbours.
            least = _ALIKE * own[station]
            if neighbours[station] <= _DRAGGED * own[station]:
                least = max(least, own[station] - 1)
            rows = np.flatnonzero(excess[station] > least).tolist()
            labels += [self._reject(station, row) for row in rows]
        return labels, worst

    def _reject(self, station: int, row: int) -> str:
        """Reject one value. A curvature that is NaN takes its whole grating out."""
        name = self._owners[station]
        station -= self._solver.slots[name].stations.start
        self._solver.measurements.views[name][station, row] = np.nan
        return value_label(self._solver.system, name, station, row)
