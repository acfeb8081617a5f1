"""`motion` for a system with mechanics: the Kalman filter averages the readings, and statics follows.

The error of statics lasts, so it must not count as new evidence in every update. The filter therefore
runs on the system without its mechanics. What each sensor should read on the filtered shape then
stands in for its reading, in one solve with mechanics. The filter leaves less noise than the sensor's
sigma, which stays. Only where the filter is less sure than that, as in a prediction, is it widened.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.sensors import FACTORS
from cmrse_ros.core.optimiser.posterior import Posterior, Rates
from cmrse_ros.filter.kalman_filter import KalmanFilter
from cmrse_ros.filter.sensor_history import SensorHistory
from cmrse_ros.mechanics.solver import RobotSolver
from cmrse_ros.model.editing import edited, without_mechanics
from cmrse_ros.model.mechanics import hides_twist
from cmrse_ros.model.sensors import FbgSensor
from cmrse_ros.supervision.gate import Gate, gate_for
from cmrse_ros.supervision.gated_solver import GatedSolver
from cmrse_ros.supervision.solution import FilterState, Solution, Status

T = TypeVar("T")


@dataclass(frozen=True)
class _Batch:
    """What one update's solve with mechanics needs."""

    filtered: Solution
    readings: dict[str, Array]  # the latest of each sensor
    setting: Array | None


class FilterWithMechanics:
    """It has the interface of `estimator.method.Method`."""

    def __init__(self, solver: RobotSolver, gate: Gate | None) -> None:
        assert solver.system.motion
        self._solver, self._gate, self._horizon = solver, gate, solver.system.motion.horizon
        self._statics = GatedSolver(solver, gate)
        # Predictions and smoothing must leave the warm start alone.
        self._spare_solver = RobotSolver(solver.system)
        self._spare = GatedSolver(self._spare_solver)
        # A twist that only statics tells would leave the filter unobservable, so it goes without.
        rods = solver.system.rods
        untwisted = [
            name for name in rods if rods[name].stiffness and hides_twist(solver.system, name)
        ]
        system = edited(
            without_mechanics(solver.system), {("rods", name, "twist"): False for name in untwisted}
        )
        self._plain, self._probe = RobotSolver(system), RobotSolver(system)
        self._filter = KalmanFilter(self._plain, gate_for(self._plain))
        self._actuators = [list(solver.system.actuators).index(name) for name in system.actuators]
        self._nodes = np.zeros(solver.mesh.size, int)  # the filter's nearest node to each
        for part in (*system.rods, *system.bodies):
            own, its = solver.mesh.span(part), self._plain.mesh.span(part)
            gaps = solver.mesh.arclengths[own, None] - self._plain.mesh.arclengths[its]
            self._nodes[own] = its.start + np.abs(gaps).argmin(axis=1)
        self._untwisted = np.zeros(solver.mesh.size, bool)
        for name in untwisted:
            self._untwisted[solver.mesh.span(name)] = True
        self.reset()

    def reset(self) -> None:
        """Forget all earlier batches."""
        for method in (self._filter, self._statics, self._spare):
            method.reset()
        self._history = SensorHistory(self._horizon)
        self._last: tuple[float, _Batch, Solution] | None = None

    def check_stamp(self, stamp: float | None) -> None:
        """Raise `InputError` for a stamp before the last update."""
        self._filter.check_stamp(stamp)

    def prepare(self) -> None:
        """Do the part of the next prediction that does not depend on its stamp."""
        self._filter.prepare()

    def update(self, stamp: float | None) -> Solution:
        """Return the solution from the solver's measurements and all earlier ones."""
        if stamp is None:
            self._filter.reset()
            self._history, self._last = SensorHistory(self._horizon), None
            return self._statics.update(None)
        self._statics.begin(stamp)
        present = self._solver.measurements.present()
        for name, reading in present.items():
            self._history.add(name, stamp, reading.copy())
        self._plain.measurements.load({n: r for n, r in present.items() if n in self._plain.slots})
        for name in present.keys() & self._plain.slots.keys():
            self._plain.graph.stations.whitening[self._plain.slots[name].stations] = (
                self._solver.graph.stations.whitening[self._solver.slots[name].stations]
            )
        setting = self._drive_filter()
        batch = _Batch(self._filter.update(stamp), self._history.recent(stamp), setting)
        if _is_tracking(batch.filtered):
            solution = self._solve_filtered(self._solver, self._statics, batch)
            solution = solution._replace(rejected=(*solution.rejected, *batch.filtered.rejected))
        else:
            self._solver.measurements.load(batch.readings)
            solution = self._statics.solve()
        solution = self._with_rates(solution, batch.filtered)
        self._last = stamp, batch, solution
        return solution

    def predict(self, stamp: float) -> Solution:
        """Return the solution at a later time, and leave the filter as it is."""
        setting = self._drive_filter()
        filtered = self._filter.predict(stamp)
        assert self._last
        time, batch, last = self._last
        if stamp == time:
            return last
        if batch.readings.keys() & self._plain.slots.keys() and filtered.status is not Status.OK:
            misfit = last.status is Status.INCONSISTENT
            return last._replace(status=last.status if misfit else Status.STALE, iterations=0)
        solution = self._solve_again(_Batch(filtered, batch.readings, setting), last)
        return solution._replace(status=Status.STALE) if stamp - time > self._horizon else solution

    def smooth(self, updates: Iterable[tuple[T, Solution]]) -> Iterator[tuple[T, Solution]]:
        """Yield tagged solutions again, improved by later readings. `updates` must be lazy."""

        def filtered_updates() -> Iterator[tuple[tuple[T, Solution, _Batch], Solution]]:
            for tag, solution in updates:
                assert self._last
                yield (tag, solution, self._last[1]), self._last[1].filtered

        for (tag, solution, batch), smoothed in self._filter.smooth(filtered_updates()):
            if smoothed is batch.filtered or smoothed.status is not Status.OK:
                yield tag, solution
            else:
                yield tag, self._solve_again(replace(batch, filtered=smoothed), solution)

    def _drive_filter(self) -> Array | None:
        """Pass the lengths and the bases on to the filter, and return the whole setting."""
        if self._solver.drive is None:
            return None
        if self._plain.drive:
            self._plain.drive.apply(self._solver.drive.setting[self._actuators])
        return self._solver.drive.setting

    def _solve_again(self, batch: _Batch, earlier: Solution) -> Solution:
        """Return a solution with the nodes of another batch. Its judgement stays, unless it was good."""
        solver = self._spare_solver
        if solver.drive and batch.setting is not None:
            solver.drive.apply(batch.setting)
        if solver.model_error and earlier.posterior.model_error:
            solver.model_error.hold(earlier.posterior.model_error)
        solver.graph.stations.whitening[:] = self._solver.graph.stations.whitening
        solution = self._with_rates(
            self._solve_filtered(solver, self._spare, batch), batch.filtered
        )
        if earlier.status is Status.OK:
            earlier = earlier._replace(
                status=solution.status, undetermined=solution.undetermined, misfit=solution.misfit
            )
        return earlier._replace(posterior=solution.posterior)

    def _solve_filtered(self, solver: RobotSolver, method: GatedSolver, batch: _Batch) -> Solution:
        readings, sigmas = self._expected_readings(batch)
        solver.measurements.load(batch.readings | readings)
        weights = solver.graph.stations.weights
        given = weights.copy()
        for name in readings:
            weights[solver.slots[name].stations] /= sigmas[self._probe.slots[name].stations]
        try:
            return method.solve(gated=False)
        finally:
            weights[:] = given

    def _expected_readings(self, batch: _Batch) -> tuple[dict[str, Array], Array]:
        """Return the readings of the filtered shape, and by what factor to widen each row's sigma."""
        probe, posterior = self._probe, batch.filtered.posterior
        stations, (poses, strains) = probe.graph.stations, posterior.state
        readings = {}
        for name in batch.readings.keys() & probe.slots.keys():
            sensor, own = probe.system.sensors[name], probe.slots[name].stations
            simulate, exact = FACTORS[sensor.type].simulate, np.zeros(len(sensor.rows()))
            nodes = stations.links[own, 0]
            given = poses[nodes], strains[nodes], stations.parameters[own]
            if isinstance(sensor, FbgSensor):  # all of its many gratings at once
                values = simulate(*given, exact)
            else:
                values = [simulate(*station, exact) for station in zip(*given, strict=True)]
            readings[name] = np.reshape(values, sensor.shape()) + 0 * batch.readings[name]
        probe.measurements.load(readings)
        probe.set_state(posterior.state)
        stations.whitening[:] = self._plain.graph.stations.whitening
        probe.linearize()
        spread = stations.jacobians @ posterior.covariance[stations.links[:, 0]]
        return readings, np.sqrt(np.maximum((spread * stations.jacobians).sum(axis=2), 1.0))

    def _with_rates(self, solution: Solution, filtered: Solution) -> Solution:
        make_rates = partial(_rates_at, filtered.posterior, self._nodes, self._untwisted)
        return solution._replace(
            posterior=replace(
                solution.posterior, make_rates=filtered.posterior.make_rates and make_rates
            ),
            filter_state=filtered.filter_state,
            log_likelihood=filtered.log_likelihood,
        )


def _is_tracking(filtered: Solution) -> bool:
    return filtered.filter_state is FilterState.TRACKING and filtered.status is Status.OK


def _rates_at(posterior: Posterior, nodes: Array, untwisted: Array) -> Rates:
    """Return the filter's rates. A twist that it lacks may change as fast as the rod bends."""
    assert posterior.rates
    values, covariances = posterior.rates.values[nodes], posterior.rates.covariances[nodes]
    squares = values[:, 4:] ** 2 + covariances[:, [4, 5], [4, 5]]
    covariances[untwisted, 3, 3] = squares[untwisted].sum(axis=1)
    return Rates(values, covariances)
