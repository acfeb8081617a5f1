"""An iterated extended Kalman filter over the whole robot. docs/method.md explains it.

It starts from the solution of one batch alone, and returns to that whenever it loses the robot.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from cmrse_ros.common.errors import InputError
from cmrse_ros.common.poses import Array
from cmrse_ros.common.threads import one_blas_thread
from cmrse_ros.core.optimiser.gauss_newton import UNOBSERVABLE_VARIANCE
from cmrse_ros.core.optimiser.posterior import Posterior
from cmrse_ros.core.optimiser.warm_start import WOUND
from cmrse_ros.filter.constants import (
    AUDIT_TIME,
    INITIAL_NOISE,
    LONGEST_GAP,
    OBSERVABILITY_MARGIN,
    OBSERVABILITY_PERIOD,
    SETTLING_UPDATES,
    SURPRISE,
    WEAKLY_OBSERVABLE_SIGMA,
)
from cmrse_ros.filter.driven import DrivenTables
from cmrse_ros.filter.kernels.predict import ProjectedBelief
from cmrse_ros.filter.kernels.tables import Belief
from cmrse_ros.filter.marginals import NodeMarginals
from cmrse_ros.filter.null_space import ObservabilityAnalysis
from cmrse_ros.filter.process_model import ProcessModel, ProcessParameters
from cmrse_ros.filter.process_noise import AdaptiveProcessNoise
from cmrse_ros.filter.sensor_history import SensorHistory
from cmrse_ros.filter.smoother import Smoother
from cmrse_ros.filter.state import StateLayout, check_size
from cmrse_ros.filter.update import Correction, MeasurementUpdate, Step
from cmrse_ros.mechanics.solver import RobotSolver
from cmrse_ros.supervision.duplicates import Duplicates
from cmrse_ros.supervision.gate import Gate
from cmrse_ros.supervision.gated_solver import GatedSolver
from cmrse_ros.supervision.labels import of_sensor
from cmrse_ros.supervision.observability import describe
from cmrse_ros.supervision.solution import FilterState, Solution, Status

T = TypeVar("T")


class KalmanFilter:
    """Combines a solver's batches over time. It has the interface of `estimator.method.Method`."""

    def __init__(self, solver: RobotSolver, gate: Gate | None) -> None:
        assert solver.system.motion
        self._solver, self._gate, self._settings = solver, gate, solver.system.motion
        check_size(solver.mesh)
        self._single_batch = GatedSolver(solver, gate)
        with one_blas_thread():
            self._layout = StateLayout(solver)
        self._process = ProcessModel(self._layout, solver.mesh.units[0, 0])
        self._update = MeasurementUpdate(self._layout, gate)
        self._marginals = NodeMarginals(self._layout)
        self._observability = ObservabilityAnalysis(self._layout)
        self._driven = (
            DrivenTables(self._layout, self._marginals.interior_covariance)
            if solver.drive
            else None
        )
        # An update reads the last belief and writes the spare one. Then the two change places.
        self._belief, self._spare = self._layout.belief(), self._layout.belief()
        self._load_kernels()
        self.reset()

    def reset(self) -> None:
        """Forget all earlier batches."""
        self._single_batch.reset()
        self._forget()

    def _forget(self) -> None:
        self._noise = AdaptiveProcessNoise(self._settings.acceleration**2)
        self._history = SensorHistory(self._settings.horizon)
        self._duplicates = Duplicates(self._settings.horizon)
        self._observability.forget()
        self._step: Step | None = None  # the last one, unless the filter is not running
        self._last: Solution | None = None
        self._stamp = self._measured = -np.inf  # of the last update, and of the last reading used
        self._prepared: tuple[ProcessParameters, ProjectedBelief] | None = None
        self._unadapted = 0.0  # the seconds that the last correction spans, until the noise has it
        self._weakly_observable = self._started_wound = False
        self._provisional = False  # whether a lower minimum than that of the start may yet be found
        self._audited = -np.inf  # when a batch was last solved alone, to test it for misfit
        self._age = self._next_analysis = 0  # in updates since the filter started
        self._rejected_early: list[str] = []
        self._undetermined_by: dict[frozenset[str], tuple[str, ...]] = {}  # sets of sensors

    def check_stamp(self, stamp: float | None) -> None:
        """Raise `InputError` for a stamp before the last update."""
        if stamp is not None and stamp < self._stamp:
            raise InputError(
                f"stamp: {stamp} is before the last update, {self._stamp}; call reset to go back"
            )

    def update(self, stamp: float | None) -> Solution:
        """Return the solution from the solver's measurements and all earlier ones."""
        if stamp is None:  # nothing ties this batch to the others
            self._forget()
            return self._single_batch.update(None)
        self.prepare()
        if stamp - self._measured > LONGEST_GAP:
            self._step = None
        sensors = self._admit_readings(stamp)
        can_track = self._step and not ((self._weakly_observable or self._provisional) and sensors)
        solution = self._track(stamp, sensors) if can_track else None
        self._last, self._stamp = solution or self._start(stamp), stamp
        return self._last

    def prepare(self) -> None:
        """Do the part of the next prediction that does not depend on its stamp."""
        if self._prepared or not self._step:
            return
        with one_blas_thread():
            self._adapt_noise(self._step)
            information = self._analyse() if self._age >= self._next_analysis else None
            self._prepared = self._process.prepare(self._belief, self._noise.density, information)

    def predict(self, stamp: float) -> Solution:
        """Return the solution at a later time, and leave the filter as it is."""
        if (last := self._last) is None:
            raise InputError("there is nothing to predict from; call update with a stamp first")
        self.check_stamp(stamp)
        if stamp == self._stamp:
            return last
        self.prepare()
        self._solver.measurements.load({})  # the joints are still applied, so they stay closed
        step = self._step and self._predict_and_correct(min(stamp - self._stamp, LONGEST_GAP))
        if not step:  # without rates, the last shape is all there is
            misfit = last.status is Status.INCONSISTENT
            return last._replace(status=last.status if misfit else Status.STALE, iterations=0)
        posterior, free = self._posterior(step.correction, last.posterior.residuals)
        free = last.undetermined or free
        status = self._status(stamp, free, last.status)
        return last._replace(posterior=posterior, status=status, iterations=0, undetermined=free)

    def smooth(self, updates: Iterable[tuple[T, Solution]]) -> Iterator[tuple[T, Solution]]:
        """Yield tagged solutions again, improved by later readings. `updates` must be lazy."""
        smoother = Smoother(
            self._layout, self._process, self._update, self._marginals, self._driven
        )
        return smoother.run((tag, solution, self._step) for tag, solution in updates)

    def _analyse(self) -> Array:
        """Judge the observability of the belief's shape, and return one batch's information."""
        process, information = self._process, self._observability.information(self._belief)
        reduced = information / OBSERVABILITY_MARGIN
        safe = process.observes_all(reduced) and process.determines(
            reduced, WEAKLY_OBSERVABLE_SIGMA
        )
        self._weakly_observable = not (
            safe or process.determines(information, WEAKLY_OBSERVABLE_SIGMA)
        )
        self._next_analysis = self._age + OBSERVABILITY_PERIOD * safe
        return information

    def _load_kernels(self) -> None:
        first = self._process.prior(*self._layout.of_state(self._solver.straight), INITIAL_NOISE)
        self._observability.information(first)
        self._process.predict(*self._process.prepare(first, INITIAL_NOISE), 0.0, self._spare)
        jacobians = self._update.load_kernels(self._spare)
        self._marginals.of_belief(first, jacobians, self._solver.graph.stations.residuals)

    def _admit_readings(self, stamp: float) -> list[str]:
        """Leave out frozen readings, flips and duplicates, and return the sensors that remain."""
        self._single_batch.begin(stamp)
        if self._gate:
            self._rejected_early = self._gate.rejected.copy()
        sensors = []
        for name, reading in self._solver.measurements.present().items():
            if self._duplicates.is_duplicate(name, stamp, reading) and self._step:
                reading[:] = np.nan
            else:
                self._history.add(name, stamp, reading.copy())
                sensors.append(name)
        return sensors

    def _predict_and_correct(self, dt: float) -> Step | None:
        assert self._prepared
        prepared = self._prepared

        def write_prior(out: Belief) -> None:
            self._process.predict(*prepared, dt, out)
            if self._driven:
                self._driven.place_roots(out)

        if self._driven:
            self._driven.follow()
        correction = self._update.correct(write_prior, self._spare)
        return Step(self._prepared[0], dt, correction) if correction else None

    def _keep(self, step: Step) -> None:
        """Make a step's result the filter's belief."""
        self._belief, self._spare = self._spare, self._belief
        self._step, self._prepared = step, None
        self._age, self._next_analysis = (
            (self._age + 1, self._next_analysis) if step.process else (0, 0)
        )
        self._observability.add(self._solver.measurements.values)

    def _track(self, stamp: float, sensors: list[str]) -> Solution | None:
        """Take one step of the filter, or return None if it has lost the robot."""
        if (step := self._predict_and_correct(stamp - self._stamp)) is None:
            return None
        self._keep(step)
        correction = step.correction
        if correction.readings:
            self._unadapted, self._measured = stamp - self._measured, stamp
        rejected = tuple(self._gate.rejected) if self._gate else ()
        posterior, free = self._posterior(correction, self._solver.graph.stations.residuals)
        if free:
            self._step = None
        doubtful = self._is_doubtful(stamp, correction, posterior, rejected)
        free = free or self._undetermined_by_recent_readings(stamp)
        if doubtful and self._age <= SETTLING_UPDATES:
            self._noise.raise_for_manoeuvre()
        lost = doubtful or (self._gate and self._locks_out_a_sensor(stamp, sensors, rejected))
        if lost or not self._step:
            self._adapt_noise(step)
        if lost:
            return None
        if self._gate and not free:
            self._gate.confirm()
        state = FilterState.TRACKING if self._step else FilterState.BYPASSED
        return Solution(
            posterior,
            self._status(stamp, free),
            correction.cost,
            correction.iterations,
            free,
            rejected,
            filter_state=state,
            log_likelihood=correction.log_likelihood(),
        )

    def _is_doubtful(
        self, stamp: float, correction: Correction, posterior: Posterior, rejected: tuple[str, ...]
    ) -> bool:
        """Return whether a glitch, a jump or a wrong model has misled the filter."""
        if not correction.readings:
            return False
        test = self._single_batch.misfit_test
        if (
            correction.surprise() > SURPRISE**2
            or test.too_many(rejected[len(self._rejected_early) :])
            or (self._solver.largest_twist() > WOUND and not self._started_wound)
        ):
            return True
        # The past lends the filter a certainty that can hide a misfit, so a batch alone decides.
        if test.suspicious or (test.has_unchecked_trackers and stamp >= self._audited + AUDIT_TIME):
            self._audited = stamp
            status = self._solve_recent_readings(stamp).status
            return status in (Status.INCONSISTENT, Status.NOT_CONVERGED)
        return test.fails(correction.cost, posterior, filtered=True)

    def _start(self, stamp: float) -> Solution:
        """Solve the recent readings alone, and start the filter from there if they allow it."""
        self._step, self._measured, self._undetermined_by = None, stamp, {}
        self._noise.restart()
        alone = self._solve_recent_readings(stamp)._replace(filter_state=FilterState.BYPASSED)
        if alone.status is not Status.OK:
            return alone
        self._started_wound = self._solver.largest_twist() > WOUND
        self._provisional = self._single_batch.searching
        if self._driven:
            self._driven.follow()
        roots, mean = self._layout.of_state(self._solver.state)
        with one_blas_thread():
            prior = self._process.prior(roots, mean, self._noise.density)

        def write_prior(out: Belief) -> None:
            for own, given in zip(out, prior, strict=True):
                own[:] = given

        correction = self._update.correct(write_prior, self._spare, mean, gated=False)
        if correction is None:
            return alone
        self._keep(Step(None, 0.0, correction))
        # The batch's own solution goes out, and stays the warm start. The filter adds only rates.
        rates = self._marginals.lazy_rates(self._belief, self._solver.state.poses.copy())
        self._solver.set_state(alone.posterior.state)
        return alone._replace(
            posterior=replace(alone.posterior, make_rates=rates),
            filter_state=FilterState.BYPASSED if self._weakly_observable else FilterState.STARTED,
        )

    def _solve_recent_readings(self, stamp: float) -> Solution:
        """Solve each sensor's latest reading as one batch, without the past."""
        self._solver.measurements.load(self._history.recent(stamp))
        if self._gate:
            self._gate.rejected = self._rejected_early.copy()
        return self._single_batch.solve()

    def _adapt_noise(self, step: Step) -> None:
        if self._unadapted > 0:
            gains = step.correction.gains
            rates = gains.gain[:, self._layout.size :] / self._process.units
            if (expected := np.linalg.norm(rates)) > 0:
                self._noise.adapt(gains.innovation @ rates / expected, self._unadapted)
        self._unadapted = 0.0

    def _locks_out_a_sensor(
        self, stamp: float, sensors: list[str], rejected: tuple[str, ...]
    ) -> bool:
        """Return whether the gate keeps rejecting a sensor that it would pass without the past."""

        def outliers(name: str, labels: Iterable[str]) -> list[str]:
            return [label for label in of_sensor(name, labels) if label not in self._rejected_early]

        assert self._gate
        excess = {n: self._gate.excess[n] if n in outliers(n, rejected) else 0.0 for n in sensors}
        outrun = [
            name
            for name in sensors
            if self._history.is_drifting_off(name, excess[name])
            or (excess[name] and self._age <= SETTLING_UPDATES)
        ]
        due = [n for n in sensors if self._history.may_be_locked_out(n, outliers(n, rejected))]
        if not (due or outrun):
            return False
        alone = self._solve_recent_readings(stamp).rejected
        passed = {
            n for n in due + outrun if 2 * len(outliers(n, alone)) < len(outliers(n, rejected))
        }
        if passed.intersection(outrun):
            self._noise.raise_for_manoeuvre()
        return bool(passed)

    def _undetermined_by_recent_readings(self, stamp: float) -> tuple[str, ...]:
        """Return what rests on the past alone, once some sensor has timed out."""
        if not self._history.timed_out(stamp):
            return ()
        if (sensors := frozenset(self._history.recent(stamp))) and (
            sensors not in self._undetermined_by
        ):
            self._undetermined_by[sensors] = self._solve_recent_readings(stamp).undetermined
        return self._undetermined_by.get(sensors, ())

    def _posterior(
        self, correction: Correction, residuals: Array
    ) -> tuple[Posterior, tuple[str, ...]]:
        """Return the nodes after the last correction, and what is undetermined."""
        posterior, variance = self._marginals.at_state(
            correction.belief, self._solver.state, correction.node_jacobians, residuals
        )
        if variance < UNOBSERVABLE_VARIANCE:
            return posterior, ()
        return posterior, describe(self._solver, posterior.covariance)

    def _status(
        self, stamp: float, undetermined: tuple[str, ...], otherwise: Status = Status.OK
    ) -> Status:
        if stamp - self._measured > self._settings.horizon:
            return Status.STALE
        return Status.UNOBSERVABLE if undetermined else otherwise
