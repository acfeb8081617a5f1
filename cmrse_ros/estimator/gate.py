"""Finds readings that disagree with everything else: a pose as a whole, a fibre grating by grating.

With `r` a reading's whitened residual after the fit, and `M = I - J Sigma J'` its redundancy, the
statistic `r' M^-1 r` is its squared distance from the fit to all the rest. It is chi-square for a
sound reading, however hard a wild one has pulled the fit towards itself.
"""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.linalg import lapack
from scipy.special import chdtri

from cmrse_ros.common.poses import Array
from cmrse_ros.core.solver import Solver
from cmrse_ros.model.sensors import DistributedSensor

_REDUNDANT = 1e-6  # below this, nothing else has a view on a reading
_REPEATS = 10
_MOVED = 2.0  # sigmas


class _Freeze:
    """Notices values of one sensor that stay exactly the same while the rest of their core moves."""

    def __init__(self, weights: Array) -> None:
        self._weights = weights
        self._last: Array | None = None
        self._since: dict[tuple[int, int], Array] = {}  # the core's values when each froze
        self._repeats: Array | int = 0
        self._stuck: set[tuple[int, int]] = set()

    def stuck(self, values: Array) -> set[tuple[int, int]]:
        if np.isnan(values).all():
            return set()
        self._repeats, self._last = (self._repeats + 1) * (values == self._last), values.copy()
        frozen = (self._repeats >= _REPEATS) & (self._weights > 0)
        frozen &= ~frozen.all(axis=0)  # a core that is constant by construction
        places = [(int(s), int(c)) for s, c in np.argwhere(frozen)] if frozen.any() else []
        self._since = {place: self._since.get(place, self._last[:, place[1]]) for place in places}
        self._stuck &= set(places)
        for place in set(places) - self._stuck:
            moved = (
                np.abs(values[:, place[1]] - self._since[place]) * self._weights[place[1]] > _MOVED
            )
            if 2 * moved.sum() > len(moved):
                self._stuck.add(place)
        return self._stuck


class Gate:
    """Rejects readings in a solver by setting them to NaN. `rejected` names those of this frame."""

    def __init__(self, solver: Solver) -> None:
        self._solver = solver
        self.rejected: list[str] = []
        sensors = {name: sensor for name, sensor in solver.system.sensors.items() if sensor.gate}
        self._fibres = [
            name for name, sensor in sensors.items() if isinstance(sensor, DistributedSensor)
        ]
        self._owners = [
            n
            for n, slots in solver.slots.items()
            for _ in range(slots.stations.stop - slots.stations.start)
        ]
        self._limits = np.full(
            solver.graph.stations.residuals.shape, np.inf
        )  # of each single value
        self._wholes: dict[int, Array] = {}  # a pose's limits, by its degrees of freedom
        for name, sensor in sensors.items():
            limits = chdtri(np.arange(1, 7), 1 - (sensor.gate or 0))
            if name in self._fibres:
                self._limits[solver.slots[name].stations] = limits[0]
            else:
                self._wholes[solver.slots[name].stations.start] = limits
        self.reset()

    def reset(self) -> None:
        """Forget which values are frozen."""
        self._previous: dict[str, bytes] = {}
        self._frozen: dict[str, tuple[int, int]] = {}  # its repeats, and the changes of others
        self._freezes = {
            name: _Freeze(self._solver.system.sensors[name].weights()) for name in self._fibres
        }

    def begin(self) -> None:
        """Start a frame, by rejecting the poses and the gratings that are stuck."""
        self.rejected = []
        self._reject_frozen_poses()
        for name, freeze in self._freezes.items():
            for station, row in sorted(freeze.stuck(self._solver.readings.views[name])):
                self._reject_value(self._solver.slots[name].stations.start + station, row)

    def _reject_frozen_poses(self) -> None:
        """Reject a pose that stays exactly the same while other sensors' readings keep changing."""
        present = self._solver.readings.present()
        changed = {
            name for name, view in present.items() if view.tobytes() != self._previous.get(name)
        }
        self._previous |= {name: present[name].tobytes() for name in changed}
        for name in (self._owners[station] for station in self._wholes):
            repeats, changes = self._frozen.get(name, (0, 0)) if name not in changed else (-1, -1)
            self._frozen[name] = repeats + (name in present), changes + bool(changed)
            if name in present and min(self._frozen[name]) >= _REPEATS:
                present[name][:] = np.nan
                self.rejected.append(name)

    def reject_worst(
        self,
        residuals: Array,
        diagonal: Array,
        redundancy: Callable[[int], Array],
        spared: Iterable[str] = (),
    ) -> Array | None:
        """Reject what is furthest beyond its gate, and return which rows that is, if any.

        `redundancy` gives the matrix of a station's used rows, and `diagonal` all diagonals.
        If the worst is a grating, others that are nearly as bad go with it.
        """
        excess = np.fmax(
            residuals**2 * (diagonal > _REDUNDANT) / (np.abs(diagonal) + _REDUNDANT) / self._limits,
            0.0,
        )
        wholes = {
            station: _excess(residuals[station], redundancy(station), limits)
            for station, limits in self._wholes.items()
            if not np.isnan(residuals[station]).all()
        }
        for name in spared:
            excess[self._solver.slots[name].stations] = 0.0
            wholes.pop(self._solver.slots[name].stations.start, None)
        worst = max(excess.max(initial=0.0), 1.0)
        rows = np.zeros(residuals.shape, bool)
        if wholes and wholes[station := max(wholes, key=wholes.__getitem__)] > worst:
            self._solver.readings.views[self._owners[station]][:] = np.nan
            self.rejected.append(self._owners[station])
            rows[station] = True
            return rows
        if worst == 1.0:
            return None
        peaks = np.pad(excess.max(axis=1), 1)  # a wild grating drags its neighbours along
        stations = (peaks[1:-1] > max(worst / 4, 1.0)) & (
            peaks[1:-1] >= np.maximum(peaks[:-2], peaks[2:])
        )
        for station in np.flatnonzero(stations).tolist():
            rows[station, row := int(excess[station].argmax())] = True
            self._reject_value(station, row)
        return rows

    def _reject_value(self, station: int, row: int) -> None:
        name = self._owners[station]
        station -= self._solver.slots[name].stations.start
        self._solver.readings.views[name][station, row] = np.nan
        self.rejected.append(f"{name}/s{station}_{self._solver.system.sensors[name].rows()[row]}")


def _excess(residual: Array, redundancy: Array, limits: Array) -> float:
    """Return a pose's statistic over its limit."""
    residual = residual[~np.isnan(residual)]
    if len(residual) != len(redundancy):  # it sits on a fixed end, where nothing can explain it
        return float(residual @ residual / limits[len(residual) - 1])
    values, directions, _ = lapack.dsyev(redundancy)
    tested = values > _REDUNDANT
    statistic = (residual @ directions)[tested] ** 2 @ (1 / values[tested])
    return float(statistic / limits[np.count_nonzero(tested) - 1])
