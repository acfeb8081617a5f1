"""Passes each batch's readings through the health record of every sensor."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from cmrse_ros.core.optimiser.solver import Solver
from cmrse_ros.supervision.labels import of_sensor
from cmrse_ros.supervision.sensor_health import SensorHealth


class Sensors:
    """`read` are the records whose readings this batch uses, as far as their own past can tell."""

    def __init__(self, solver: Solver) -> None:
        self._solver, views = solver, solver.measurements.views
        self.records = {name: SensorHealth(solver.mesh, name, views[name]) for name in views}
        self._stations = {name: slots.stations for name, slots in solver.slots.items()}
        self._freshness, self._has_aged = solver.graph.stations.freshness, True
        self.read: list[SensorHealth] = []
        self.reasons: dict[str, str] = {}
        self.faults: list[str] = []
        # How many of this batch's sensors have broken with their past; actuators add one.
        self.breaks = 0

    def screen(self, time: float, *, stamped: bool, actuators_leap: bool) -> None:
        """Blank the readings that are no measurements, and age those that a slow source holds."""
        present = [self.records[name] for name in self._solver.measurements.present()]
        self.breaks, moved_since = int(actuators_leap), -math.inf
        for record in present:
            record.take(time, stamped=stamped)
            self.breaks += record.has_broken and not (record.reason or record.repeats.count)
        for record in self.records.values():
            moved_since = (
                max(moved_since, record.movement.since) if record.movement else moved_since
            )
        for record in self.records.values() if self.breaks > 1 else ():
            record.forget_recent()  # the robot has jumped since
        self.read, self.reasons, self.faults = [], {}, []
        self._refresh()
        for record in present:
            record.screen(time, moved_since)
            self.faults += record.faults
            if record.reason:
                self.reasons[record.name] = record.reason
            elif record.is_rate and not stamped:
                record.reading[:] = np.nan
            elif not record.has_leapt:
                self.read.append(record)
                if (
                    record.repeats.count
                    and (record.has_gate or self._solver.past)
                    and not record.is_rate
                ):
                    self._age(record, time - record.measured_at(time))

    def drop_held(self, time: float, longest_pause: float) -> None:
        """Blank the readings that the past has taken in already."""
        for record in [r for r in self.read if not r.is_news(time, longest_pause)]:
            record.reading[:] = np.nan
            self.read.remove(record)

    def set_aside_rates(self) -> list[str]:
        """Take the gyroscopes that have lately been refuted out of `read`, and return their names."""
        names = [r.name for r in self.read if r.is_rate and r.disagreement]
        if names:
            self.read = [r for r in self.read if r.name not in names]
            self.faults = self.faults + names
        return names

    def recent(self, time: float, memory: float) -> frozenset[str]:
        """Return the sensors that have a recent reading which the gate has passed."""
        return frozenset(
            n for n, r in self.records.items() if r.recent(time, memory, unjudged=False)
        )

    def load_recent(self, time: float, memory: float, unjudged: Collection[SensorHealth]) -> None:
        """Give the solver each sensor's last reading that the gate has passed, or its very last."""
        self._solver.measurements.values.fill(np.nan)
        self._refresh()
        for record in self.records.values():
            if found := record.recent(time, memory, unjudged=record in unjudged):
                record.reading[:] = found[0]
                self._age(record, found[1])

    def note_outliers(self, outliers: Sequence[str], time: float) -> None:
        """Take what the gate has finally rejected of the batch."""
        for record in self.records.values():
            if record.disagreement:
                record.disagreement.wait(time)
        for record in self.read:
            if (outliers or record.disagreement) and not record.is_rate:
                record.note_outliers(of_sensor(record.name, outliers), time)

    def _age(self, record: SensorHealth, age: float) -> None:
        self._freshness[self._stations[record.name]], self._has_aged = record.freshness(age), True

    def _refresh(self) -> None:
        if self._has_aged:
            self._freshness[:], self._has_aged = 1.0, False
