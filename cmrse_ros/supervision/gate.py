"""Finds readings that disagree with everything else: a pose as a whole, a fibre grating by grating."""

import math
from collections.abc import Iterable

import numpy as np
from scipy.special import chdtri

from cmrse_ros.common.poses import Array
from cmrse_ros.mechanics.solver import RobotSolver
from cmrse_ros.model import defaults
from cmrse_ros.model.sensors import DistributedSensor, Layout
from cmrse_ros.supervision.flips import FlipTest
from cmrse_ros.supervision.frozen import FrozenReadings, FrozenValues
from cmrse_ros.supervision.gate_statistics import Fit, Limits, write_excess
from cmrse_ros.supervision.jumps import JumpTest
from cmrse_ros.supervision.labels import value_label

_MANY_VALUES = 6  # values in a reading, from which they do not all repeat by chance


class Gate:
    """Rejects readings in a solver by setting them to NaN. `rejected` names those of this batch.

    An estimator writes its result into `fit`, and then calls `reject_worst`.
    """

    def __init__(self, solver: RobotSolver) -> None:
        self._solver = solver
        self.rejected: list[str] = []
        self.excess: dict[
            str, float
        ] = {}  # how many times beyond its gate each was, when last rejected
        self.rejected_early = 0  # how many of them `begin` rejected, without any estimate
        self.faulty: set[str] = set()  # those that are no measurements: frozen, flipped or wild
        gates = {n: defaults.gate(solver.system, s) for n, s in solver.system.sensors.items()}
        sensors = {name: sensor for name, sensor in solver.system.sensors.items() if gates[name]}
        self._fibres = [
            name for name, sensor in sensors.items() if isinstance(sensor, DistributedSensor)
        ]
        self._owners = [
            n
            for n, slots in solver.slots.items()
            for _ in range(slots.stations.stop - slots.stations.start)
        ]
        count, rows = solver.graph.stations.residuals.shape
        self.fit = Fit(np.full((count, rows), np.nan), np.zeros((count, rows, rows)))
        self._excess = np.zeros((count, rows))
        self._gates = Limits(np.zeros(count, bool), np.full((count, rows), np.inf))
        self._is_pose = np.zeros(count, bool)
        for name in sensors:
            own = solver.slots[name].stations
            self._is_pose[own] = name not in self._fibres
            self._gates.whole[own] = self._is_pose[own] | (sensors[name].layout is Layout.BENDS)
            self._gates.limits[own] = chdtri(np.arange(rows) + 1, 1 - (gates[name] or 0))
        self._poses = [name for name in sensors if name not in self._fibres]
        self._many_valued = [
            name
            for name in self._fibres
            if len(sensors[name].used_rows()) * sensors[name].shape()[0] >= _MANY_VALUES
        ]
        self.reject_worst()  # loads the kernel
        self.reset()

    def reset(self) -> None:
        """Forget earlier readings."""
        sensors, size = self._solver.system.sensors, self._solver.mesh.units[0, 0]
        self._flips = {
            name: FlipTest(sensors[name], size)
            for name in self._poses
            if sensors[name].layout is Layout.POSE and sensors[name].weights()[3:].all()
        }
        self._jumps = {
            name: JumpTest(sensors[name], size)
            for name in self._poses
            if sensors[name].layout in (Layout.POSE, Layout.POINT)
            and sensors[name].weights()[:3].all()
        }
        self._frozen_readings = FrozenReadings(sensors, self._poses + self._many_valued)
        self._frozen_values = {
            name: FrozenValues(self._solver.system.sensors[name]) for name in self._fibres
        }

    def begin(self, stamp: float | None) -> None:
        """Start a batch, by rejecting what is stuck, and poses that have jumped or flipped."""
        readings = self._solver.measurements
        self.rejected = self._frozen_readings.stuck(readings.present())
        self.rejected += [
            name
            for name, jumps in self._jumps.items()
            if name not in self.rejected and jumps.has_jumped(readings.views[name], stamp)
        ]
        self.rejected += [
            name
            for name, test in self._flips.items()
            if name not in self.rejected and test.is_flipped(readings.views[name])
        ]
        for name in self.rejected:
            readings.views[name][:] = np.nan
        for name, frozen in self._frozen_values.items():
            for station, row in sorted(frozen.stuck(readings.views[name])):
                self._reject_value(self._solver.slots[name].stations.start + station, row)
        self.rejected_early, self.faulty = len(self.rejected), set(self.rejected)

    def confirm(self) -> None:
        """End a batch whose estimate is good."""
        self._frozen_readings.confirm(self._solver.measurements)
        for name, test in self._flips.items():
            if not math.isnan((pose := self._solver.measurements.views[name]).item(0)):
                test.trust(pose)

    def unconfirmed_poses(self) -> list[str]:
        """Return the batch's poses that have no trusted predecessor to show a flip."""
        present = self._solver.measurements.present()
        return [n for n, test in self._flips.items() if test.trusted is None and n in present]

    def reject(self, name: str) -> None:
        """Reject a sensor's whole reading."""
        self._solver.measurements.views[name][:] = np.nan
        self.rejected.append(name)

    def reject_worst(self, spared: Iterable[str] = ()) -> Array | None:
        """Reject what is furthest beyond its gate in `fit`, and return which rows that is, if any.

        If the worst is a grating, others that are nearly as bad go with it.
        """
        excess, whole = self._excess, self._is_pose
        if write_excess(self.fit, self._gates, excess) <= 1:
            return None
        for name in spared:
            excess[self._solver.slots[name].stations] = 0.0
        station, worst = int(excess.max(axis=1).argmax()), excess.max()
        if worst <= 1:
            return None
        rows = np.zeros(excess.shape, bool)
        if whole[station]:
            self.reject(self._owners[station])
            self.excess[self._owners[station]] = float(worst)
            rows[station] = True
            return rows
        excess[whole] = 0.0
        peaks = np.pad(excess.max(axis=1), 1)  # a wild grating drags its neighbours along
        stations = (peaks[1:-1] > max(worst / 4, 1.0)) & (
            peaks[1:-1] >= np.maximum(peaks[:-2], peaks[2:])
        )
        for station in np.flatnonzero(stations).tolist():
            row = int(excess[station].argmax())
            rows[station, slice(None) if self._gates.whole[station] else row] = True
            self._reject_value(station, row)
        return rows

    def _reject_value(self, station: int, row: int) -> None:
        """Reject one value. A curvature that is NaN takes its whole grating out."""
        name = self._owners[station]
        station -= self._solver.slots[name].stations.start
        self._solver.measurements.views[name][station, row] = np.nan
        self.rejected.append(value_label(self._solver.system, name, station, row))


def gate_for(solver: RobotSolver) -> Gate | None:
    """Return a gate, if any of the solver's sensors has one."""
    system = solver.system
    return Gate(solver) if any(defaults.gate(system, s) for s in system.sensors.values()) else None
