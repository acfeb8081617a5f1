"""Finds readings that disagree with everything else: a pose as a whole, a fibre grating by grating."""

from collections.abc import Iterable

import numpy as np
from scipy.special import chdtri

from cmrse_ros.common.poses import Array
from cmrse_ros.core.outliers import Fit, Limits, count_repeats, write_excess
from cmrse_ros.core.solver import Solver
from cmrse_ros.estimator.rejections import value_label
from cmrse_ros.model.sensors import DistributedSensor, Sensor

_REPEATS = 10
_MOVED = 2.0  # sigmas


class _Freeze:
    """Notices values of one sensor that stay exactly the same while the rest of their core moves."""

    def __init__(self, sensor: Sensor) -> None:
        self._weights = sensor.weights()
        self._last = np.full(sensor.shape(), np.nan)
        self._since: dict[tuple[int, int], Array] = {}  # the core's values when each froze
        self._repeats = np.zeros(sensor.shape(), np.int64)
        count_repeats(self._last, self._last, self._repeats)  # loads the kernel
        self._stuck: set[tuple[int, int]] = set()

    def stuck(self, values: Array) -> set[tuple[int, int]]:
        if (most := count_repeats(values, self._last, self._repeats)) < 0:
            return set()
        if most < _REPEATS and not self._since:
            return self._stuck
        frozen = (self._repeats >= _REPEATS) & (self._weights > 0)
        frozen &= ~frozen.all(axis=0)  # a core that is constant by construction
        places = [(int(s), int(c)) for s, c in np.argwhere(frozen)] if frozen.any() else []
        self._since = {
            place: self._since.get(place, values[:, place[1]].copy()) for place in places
        }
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
        count, rows = solver.graph.stations.residuals.shape
        self.fit = Fit(
            np.full((count, rows), np.nan), np.zeros((count, rows, rows))
        )  # to be judged
        self._excess = np.zeros((count, rows))
        self._gates = Limits(np.zeros(count, bool), np.full((count, rows), np.inf))
        for name, sensor in sensors.items():
            own = solver.slots[name].stations
            self._gates.whole[own] = name not in self._fibres
            self._gates.limits[own] = chdtri(np.arange(rows) + 1, 1 - (sensor.gate or 0))
        self._poses = [name for name in sensors if name not in self._fibres]
        self.reject_worst()  # loads the kernel
        self.reset()

    def reset(self) -> None:
        """Forget which values are frozen."""
        self._previous: dict[str, bytes] = {}
        self._frozen: dict[str, tuple[int, int]] = {}  # its repeats, and the changes of others
        self._freezes = {name: _Freeze(self._solver.system.sensors[name]) for name in self._fibres}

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
        for name in self._poses:
            repeats, changes = self._frozen.get(name, (0, 0)) if name not in changed else (-1, -1)
            self._frozen[name] = repeats + (name in present), changes + bool(changed)
            if name in present and min(self._frozen[name]) >= _REPEATS:
                present[name][:] = np.nan
                self.rejected.append(name)

    def reject_worst(self, spared: Iterable[str] = ()) -> Array | None:
        """Reject what is furthest beyond its gate in `fit`, and return which rows that is, if any.

        If the worst is a grating, others that are nearly as bad go with it.
        """
        excess, whole = self._excess, self._gates.whole
        if write_excess(self.fit, self._gates, excess) <= 1:
            return None
        for name in spared:
            excess[self._solver.slots[name].stations] = 0.0
        station, worst = int(excess.max(axis=1).argmax()), excess.max()
        if worst <= 1:
            return None
        rows = np.zeros(excess.shape, bool)
        if whole[station]:
            self._solver.readings.views[self._owners[station]][:] = np.nan
            self.rejected.append(self._owners[station])
            rows[station] = True
            return rows
        excess[whole] = 0.0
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
        self.rejected.append(value_label(self._solver.system, name, station, row))
