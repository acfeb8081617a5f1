"""With `motion`: decides for each batch whether the past may be used, and when to start afresh.

The past lends a certainty that can hide a fault, or lock out a sound sensor. So the latest readings are
also solved without it, several times a second and at once on any suspicion. That *check* has the last
word.
"""

import math
from collections.abc import Callable

from cmrse_ros.common.poses import Array
from cmrse_ros.core.graph.tables import State
from cmrse_ros.core.optimiser.gauss_newton import RIDGE, UNOBSERVABLE_VARIANCE
from cmrse_ros.core.optimiser.solver import Outcome, copied
from cmrse_ros.mechanics.solver import RobotSolver
from cmrse_ros.motion.track import Track
from cmrse_ros.supervision.batch import BatchJudge
from cmrse_ros.supervision.gate import ROUNDS
from cmrse_ros.supervision.labels import of_sensor
from cmrse_ros.supervision.misfit import GROSS
from cmrse_ros.supervision.sensors import Sensors
from cmrse_ros.supervision.solution import Findings, Link

LONGEST_GAP = 5.0  # s without a reading, after which the past says nothing
_CHECK_PERIOD = 0.12  # s; with the three batches that confirm a misfit, under a quarter second
_WEAK_SIGMA = 2.0  # rad from one batch, across which the Jacobians change wholly
_EFFORT = 24  # linearisations; a solve with the past that needs more has lost the robot
_ROUGHER = 20.0  # times the solver's tolerance, since the step that is left over is taken as well
_MANOEUVRE = 30.0  # times the process noise, for a batch that has outrun the prediction


class Tracking:
    """`measured` is when the estimate last rested on more than the past."""

    def __init__(self, solver: RobotSolver, first_poses: Callable[[], list[str]]) -> None:
        assert solver.system.motion
        self._solver, self._first_poses = solver, first_poses
        self.track, self._horizon = Track(solver), solver.system.motion.horizon
        self.judge = BatchJudge(solver)
        self.track.load_kernels()
        self.reset()

    def reset(self) -> None:
        """Forget all batches."""
        self.track.reset()
        self.measured = self._checked = -math.inf
        self._determined = self._turned = -math.inf  # by a check, and when a gyroscope was used
        self._released: tuple[str, ...] = ()
        self._known: frozenset[str] = frozenset()  # the sensors that the track has had
        self._live: frozenset[str] = frozenset()  # and those of the last check
        self._undetermined: tuple[str, ...] = ()  # by those
        self._is_bypassed = False

    def is_stale(self, time: float) -> bool:
        """Return whether an estimate for this time would have rested on the past alone for too long."""
        return bool(self.track.moment) and time - self.measured > self._horizon

    def update(self, sensors: Sensors, time: float, nudged: Array | None) -> Findings:
        """Return the findings of a batch that has been screened."""
        if time - self.measured > LONGEST_GAP or (self._is_bypassed and sensors.read):
            self.track.end()
        # Only sensors can show how fast a load changes. Without them, the past would vouch for it.
        if self._solver.system.loads and not sensors.recent(time, self._horizon):
            self.track.end()
        if self.track.moment:
            sensors.drop_held(time, self._horizon / 2)
            self.track.gyroscopes.advance(time, sensors.set_aside_rates())
            outcome, outliers, passed = self._solve_with_the_past(sensors, time)
            if outcome:
                found = self._keep(sensors, outcome, outliers, time, nudged)
                if alone := self._check(sensors, found, passed, time):
                    return self._start(sensors, alone, time, nudged)
                undetermined = () if self._is_carried(time) else self._undetermined
                if undetermined or self._released:
                    return found._replace(undetermined=undetermined, released=self._released)
                return found
            self.track.noise.raise_by(_MANOEUVRE)
        self.track.end()
        sensors.load_recent(time, self._horizon, sensors.records.values())
        return self._start(sensors, self.judge.solve(time, self._first_poses()), time, nudged)

    def _is_carried(self, time: float) -> bool:
        """Return whether gyroscopes carry on a shape that was determined not long ago."""
        return time - self._turned <= self._horizon and time - self._determined <= LONGEST_GAP

    def _solve_with_the_past(
        self, sensors: Sensors, time: float
    ) -> tuple[Outcome | None, list[str], set[str]]:
        """Return the outcome or None if the robot is lost, the outliers, and what the gate had to pass.

        If a sensor keeps to its own course and yet misses the prediction, that is the likelier to be
        wrong. So the batch is solved again with more process noise, and a check judges the sensor. If
        even that does not fit, the past is given up.
        """
        solver, measurements = self._solver, self._solver.measurements
        values, start = measurements.values.copy(), copied(solver.state)
        passed: set[str] = set()
        for is_retry in (False, True):
            self.track.link(time)
            outcome, outliers, excess = self._reject_outliers(sensors, start, passed)
            surprise = self.judge.misfit.excess(outcome, self.track.free_coordinates)
            on_course = {r.name for r in sensors.read if r.name in excess and r.keeps_its_course}
            if is_retry or not (on_course or surprise > 1) or not outcome.converged:
                break
            self.track.noise.raise_by(_MANOEUVRE)
            measurements.values[:], passed = values, on_course
            solver.set_state(start)
        is_sound = outcome.converged and outcome.largest_variance < UNOBSERVABLE_VARIANCE
        has_jumped = sensors.breaks > 1 and excess
        if has_jumped or not (is_sound and surprise < (1 if passed else GROSS)):
            solver.set_state(start)
            return None, outliers, passed
        solver.take_step(outcome.step)
        return outcome, outliers, passed

    def _reject_outliers(
        self, sensors: Sensors, start: State, passed: set[str]
    ) -> tuple[Outcome, list[str], dict[str, float]]:
        """Return the solution, what it has left out, and the excess of each whole reading among that."""
        solver, gate, settings = self._solver, self.judge.gate, self._solver.system.solver
        outliers: list[str] = []
        excess: dict[str, float] = {}
        for rounds_left in range(ROUNDS, -1, -1):
            outcome = solver.minimize(
                _ROUGHER * settings.tolerance, settings.max_iterations, RIDGE, effort=_EFFORT
            )
            if not (
                rounds_left
                and gate.is_used
                and gate.test(outcome, self.track.memory.write_fits) > 1
            ):
                break
            # One wild grating drags many others, so they are counted once the worst has gone.
            if outliers and any(gate.count(r.name) > r.most_outliers > 2 for r in sensors.read):
                return outcome._replace(converged=False), outliers, excess
            labels, worst = gate.reject_worst(passed)
            if not labels:
                break
            outliers += labels
            if labels[0] in solver.slots:
                excess[labels[0]] = worst
                self.track.memory.follow_readings()
            solver.set_state(start)
        return outcome, outliers, excess

    def _keep(
        self,
        sensors: Sensors,
        outcome: Outcome,
        outliers: list[str],
        time: float,
        nudged: Array | None,
    ) -> Findings:
        """Go on from a solution with the past."""
        solver = self._solver
        posterior = solver.posterior(outcome.covariance, solver.graph.stations.residuals)
        if solver.model_error:
            solver.model_error.learn()
        self.track.keep(posterior, time, nudged)
        self.judge.warm_start.accept(posterior.state.poses, True)
        has_measured = False
        for record in sensors.read:
            record.note_use(of_sensor(record.name, outliers), time)
            if record.name not in outliers:
                self._turned = time if record.is_rate else self._turned
                has_measured |= not record.is_rate or self._is_carried(time)
        if has_measured and posterior.has_readings:
            self.measured = time
        return Findings(
            posterior,
            outcome,
            outliers=tuple(outliers),
            link=Link.TRACKING,
            log_likelihood=-outcome.cost - self.track.memory.log_determinant() / 2,
        )

    def _check(
        self,
        sensors: Sensors,
        found: Findings,
        passed: set[str],
        time: float,
    ) -> Findings | None:
        """Solve the recent readings alone if that is due, and return their findings if they overrule.

        It is due every `_CHECK_PERIOD`, and at once if the live sensors change, a tracker has no earlier
        pose that would show a flip, a sensor is disputed, the last check's cost was high, or a search
        for a lower minimum is running.
        """
        judge, live = self.judge, sensors.recent(time, self._horizon)
        disputed = [
            r
            for r in sensors.read
            if not r.is_rate and (r.name in passed or r.has_been_rejected(_CHECK_PERIOD))
        ]
        # A solve that finds the robot undetermined is slow, so it is repeated less often.
        is_due = time - self._checked >= (self._horizon if self._undetermined else _CHECK_PERIOD)
        is_due |= live != self._live or any(not record.disagreement.lasting for record in disputed)
        if not (is_due or judge.misfit.streak or judge.warm_start.searching or self._first_poses()):
            return None
        self._live, self._checked, self._known = live, time, self._known | live
        if not (live or self._solver.system.has_drives()):
            return None
        self.track.correct()
        restarts = judge.warm_start.restarts
        sensors.load_recent(time, self._horizon, disputed)
        alone = judge.solve(time, self._first_poses())
        if alone.flipped:
            return alone
        self._undetermined, self._released = alone.undetermined, alone.released
        if not alone.undetermined:
            self._determined = time
            if alone.is_good and self._refutes_gyroscopes(sensors, alone, time):
                return alone
            self.measured = self.measured if live else time  # the drives give the shape
            if not alone.is_good or judge.warm_start.restarts > restarts or self._needs_bypass():
                return alone
        for record in disputed:
            ours, its = (len(of_sensor(record.name, own.outliers)) for own in (found, alone))
            if 2 * its < ours or (record.name in passed and its):
                return alone
        self._solver.go_to(found.posterior, level=False)
        judge.warm_start.accept(found.posterior.state.poses, True)
        return None

    def _refutes_gyroscopes(self, sensors: Sensors, alone: Findings, time: float) -> bool:
        """Note which gyroscopes a check refutes, and return whether the past rests on one of those."""
        refuted = [
            sensors.records[n] for n in self.track.gyroscopes.disputed(alone.posterior, time)
        ]
        was_trusted = any(not record.disagreement for record in refuted)
        for record in refuted:
            record.disagreement.fail(time)
        return was_trusted

    def _needs_bypass(self) -> bool:
        """Return whether the batch just solved alone is too far from linear for the past to help.

        That is so if it barely determines the robot, or has a load far beyond its prior.
        """
        is_weak = self.track.analyse(complete=self._live == self._known) > _WEAK_SIGMA
        return is_weak or bool(self._solver.mechanics and self._solver.mechanics.widened)

    def _start(
        self, sensors: Sensors, alone: Findings, time: float, nudged: Array | None
    ) -> Findings:
        """Start the track from the recent readings' own solution, if that is good."""
        self.measured, self._checked, self._undetermined = time, time, ()
        for record in sensors.records.values():
            record.note_start(of_sensor(record.name, alone.outliers + alone.flipped), time)
        self._live = self._known = sensors.recent(time, self._horizon)
        self.track.end()
        if not alone.is_good:
            return alone._replace(link=Link.BYPASSED)
        self._is_bypassed = self._needs_bypass()
        self._determined = time
        self._released = alone.released
        self.track.start(alone.posterior, time, nudged)
        if self._solver.model_error:
            self._solver.model_error.learn()
        return alone._replace(link=Link.BYPASSED if self._is_bypassed else Link.STARTED)
