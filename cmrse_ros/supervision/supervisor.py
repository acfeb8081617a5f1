"""The one judge: from each input's health and each solve's findings, it gives the status.

`_judged` has the order of the statuses, and docs/faults.md says what they mean to a user.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np

from cmrse_ros.common.errors import InputError
from cmrse_ros.common.poses import Array
from cmrse_ros.core.optimiser.gauss_newton import CAUTIOUS, UNOBSERVABLE_VARIANCE
from cmrse_ros.core.optimiser.solver import copied
from cmrse_ros.mechanics.solver import RobotSolver
from cmrse_ros.motion.prediction import NUDGE
from cmrse_ros.supervision.actuator_health import ActuatorHealth
from cmrse_ros.supervision.actuators import Actuators
from cmrse_ros.supervision.batch import BatchJudge
from cmrse_ros.supervision.labels import sensor_of
from cmrse_ros.supervision.observability import describe
from cmrse_ros.supervision.readings import ReadingValidator
from cmrse_ros.supervision.sensors import Sensors
from cmrse_ros.supervision.solution import UNSTAMPED_PERIOD, Findings, Solution, Status
from cmrse_ros.supervision.streak import Streak
from cmrse_ros.supervision.tracking import LONGEST_GAP, Tracking

T = TypeVar("T")

_DECISIVE = 5.4  # a difference in cost: one value at the default gate
_TRIAL_EFFORT = 8  # linearisations for each side of a dispute over an actuator
_NEEDS_MOTION = "predicting and smoothing need the past; add 'motion: {}' to the system file"


class Supervisor:
    """Estimates from one batch after another. Stamps are in seconds.

    One that `defers` answers before it has done what only the next batch needs. Its caller can then
    `finish` that while there is time.
    """

    def __init__(self, solver: RobotSolver) -> None:
        self._solver, system = solver, solver.system
        self._validator = ReadingValidator(system)
        self._actuators = solver.actuation and Actuators(
            system, self._validator, solver.actuation.setting
        )
        self._is_moved = system.has_movers()
        self._tracking = Tracking(solver, self._first_poses) if system.motion else None
        self._judge = self._tracking.judge if self._tracking else BatchJudge(solver)
        self._last: tuple[Findings, Solution] | None = None
        self.defers = False
        self.reset()

    def reset(self) -> None:
        """Forget all earlier batches."""
        self.finish()
        self._judge.reset()
        self._forget_the_time()
        if self._solver.mechanics:
            self._solver.mechanics.tubes.history = {}
        self._is_confirmed = False  # whether any good estimate has used a sensor

    @property
    def time(self) -> float:
        """That of the last batch, which may have had no stamp."""
        return self._time

    def forget_sensors(self) -> None:
        """Forget all that has come of the sensors' readings, and keep the actuators'."""
        self.finish()
        self._judge.reset()
        self._sensors, self._last = Sensors(self._solver), None
        if self._tracking:
            self._tracking.reset()

    def update(self, readings: Mapping[str, Any], stamp: float | None) -> Solution:
        """Return the solution for a batch. A bad reading raises an error, and changes nothing."""
        self._check_stamp(stamp)
        self.finish()
        measurements, actuators = self._solver.measurements, self._actuators
        taken = actuators.take_from(readings := dict(readings)) if actuators else []
        covariances = measurements.load_with_covariances(readings)
        missing = self._validator.check_batch(measurements)
        measurements.use_covariances(covariances)

        time, stamped = self._advance_to(stamp), stamp is not None
        suspects = []
        if actuators:
            actuators.add(taken, time, stamped=stamped)
            suspects = [record for record in actuators.records if record.suspect]
        self._sensors.screen(time, stamped=stamped, actuators_leap=bool(suspects))
        self._judge.warm_start.begin(stamp)
        if suspects:
            self._settle(suspects, time)
        silent = self._drive_to(time)
        found = self._solve(time, stamped=stamped, is_stale=bool(silent))
        self._note(found, time)

        notes = {**missing, **self._sensors.reasons}
        rejected = (*notes, *self._sensors.faults, *found.flipped, *found.outliers)
        for record in {own[0]: None for own in taken}:
            if record.reason or record.note:
                notes[record.name], record.note = record.reason or record.note, ""
                rejected += (record.name,) * bool(record.reason)
        solution = self._judged(found, time, silent)
        if notes or rejected:
            solution = solution._replace(rejected=rejected, notes=tuple(notes.items()))
        self._last = (found, solution) if stamped else None
        if not self.defers:
            self.finish()
        return solution

    def finish(self) -> None:
        """Do what the last update has left over, if anything."""
        if self._tracking:
            self._tracking.track.finish()

    def predict(self, stamp: float) -> Solution:
        """Return the solution at a later time, and change nothing."""
        if not self._tracking:
            raise InputError(_NEEDS_MOTION)
        if not self._last:
            raise InputError("there is nothing to predict from; call update with a stamp first")
        self._check_stamp(stamp)
        self.finish()
        (found, last), track = self._last, self._tracking.track
        if stamp == self._time:
            return last
        if not track.moment:  # without rates, the last shape is all there is
            status = last.status if last.status is Status.INCONSISTENT else Status.STALE
            return last._replace(status=status, iterations=0)
        setting = self._actuators.setting_at(stamp) if self._actuators else None
        dt = min(stamp - self._time, LONGEST_GAP)
        posterior, outcome = track.predict(dt, setting, self._nudged(setting))
        found = found._replace(posterior=posterior, outcome=outcome)
        if not (found.undetermined or outcome.largest_variance < UNOBSERVABLE_VARIANCE):
            found = found._replace(undetermined=describe(self._solver, posterior.covariance))
        solution = self._judged(
            found, stamp, self._actuators.silent_at(stamp) if self._actuators else ()
        )
        return solution._replace(
            cost=last.cost, iterations=0, rejected=last.rejected, notes=last.notes
        )

    def smooth(self, updates: Iterable[tuple[T, Solution]]) -> Iterator[tuple[T, Solution]]:
        """Yield tagged solutions again, improved by later readings. `updates` must be lazy."""
        if not self._tracking:
            raise InputError(_NEEDS_MOTION)
        return (
            (tag, solution._replace(posterior=posterior or solution.posterior))
            for (tag, solution), posterior in self._tracking.track.smooth(updates)
        )

    def _check_stamp(self, stamp: float | None) -> None:
        if self._tracking and self._last and stamp is not None and stamp < self._time:
            raise InputError(
                f"stamp: {stamp} is before the last update, {self._time}; call reset to go back"
            )

    def _forget_the_time(self) -> None:
        self._sensors, self._time = Sensors(self._solver), -math.inf
        self._slips = {switch.holds: Streak() for switch in self._solver.system.switches().values()}
        self._last = None
        if self._actuators:
            self._actuators.reset()
        if self._tracking:
            self._tracking.reset()

    def _advance_to(self, stamp: float | None) -> float:
        """Return the time of a batch. If it has gone back, what the records say of it is void."""
        if stamp is None:
            stamp = self._time + UNSTAMPED_PERIOD if self._time > -math.inf else 0.0
            if self._tracking:  # nothing ties this batch to the others
                self._tracking.reset()
        elif stamp < self._time:
            self._forget_the_time()
        self._time = stamp
        return stamp

    def _settle(self, suspects: list[ActuatorHealth], time: float) -> None:
        """Believe or drop actuators that have broken with their past, as the sensors bear out.

        Those that leap in one batch are judged together, so a spike in one drops a true leap of another.
        """
        evidence = self._evidence(time)
        for record in suspects:
            assert record.suspect
            if evidence > _DECISIVE or (evidence > -_DECISIVE and record.is_plausible):
                record.believe(record.suspect)
            else:
                record.refuse(time, is_refuted=evidence <= -_DECISIVE)

    def _evidence(self, time: float) -> float:
        """Return by how much the suspects lower the cost of the sensors' readings."""
        solver, actuators = self._solver, self._actuators
        assert actuators
        assert solver.actuation
        values = solver.measurements.values.copy()
        freshness = solver.graph.stations.freshness.copy()
        if self._tracking and solver.system.motion:
            self._sensors.load_recent(time, solver.system.motion.horizon, self._sensors.read)
        costs, start, setting = [0.0, 0.0], copied(solver.state), solver.actuation.setting
        for believed in () if solver.measurements.empty() else (False, True):
            solver.actuation.apply(actuators.setting_at(time, with_suspects=believed))
            outcome = solver.minimize(
                0.1, _TRIAL_EFFORT, CAUTIOUS, marginals=False, effort=_TRIAL_EFFORT
            )
            costs[believed] = outcome.cost
            solver.actuation.apply(setting)
            solver.set_state(start)
        solver.measurements.values[:], solver.graph.stations.freshness[:] = values, freshness
        return float(np.nan_to_num(costs[0] - costs[1], nan=-np.inf))

    def _drive_to(self, time: float) -> tuple[str, ...]:
        """Give the solver the actuators' setting, and return words for those that are silent."""
        if not (self._actuators and self._solver.actuation):
            return ()
        solver, opened = self._solver, self._solver.open_joints
        self._solver.actuation.apply(self._actuators.setting_at(time))
        if self._tracking and solver.open_joints != opened:
            self._tracking.track.end()
        if not (silent := self._actuators.silent_at(time)) and solver.mechanics:
            solver.mechanics.tubes.history = solver.mechanics.tubes.state
        return silent

    def _nudged(self, setting: Array | None) -> Array | None:
        return (
            self._actuators.nudged(setting, NUDGE)
            if self._actuators and self._is_moved and setting is not None
            else None
        )

    def _solve(self, time: float, *, stamped: bool, is_stale: bool) -> Findings:
        if is_stale:
            if self._tracking:
                self._tracking.track.end()
            return self._judge.sketch()
        if self._tracking and stamped:
            setting = self._solver.actuation.setting if self._solver.actuation else None
            return self._tracking.update(self._sensors, time, self._nudged(setting))
        found = self._judge.solve(time, self._first_poses())
        if self._solver.model_error and found.is_good:
            self._solver.model_error.learn()
        return found

    def _first_poses(self) -> list[str]:
        records = self._sensors.records.values()
        return [record.name for record in records if record.needs_reference]

    def _note(self, found: Findings, time: float) -> None:
        """Tell the records what has become of their readings."""
        self._sensors.note_outliers(found.outliers, time)
        for joint, streak in self._slips.items():
            if joint in self._solver.open_joints:
                streak.end()
            elif any(self._judge.slips.get(sensor_of(label)) == joint for label in found.outliers):
                streak.fail(time)
            elif streak and self._is_tested(joint):
                streak.succeed()
        if not found.is_good:
            return
        for record in self._sensors.read:
            if record.leaps and record.needs_reference:
                record.leaps.believe(record.reading)
        if not self._is_confirmed:
            self._is_confirmed = found.posterior.has_readings
            # A sensor that has never agreed with the actuators is no outlier: their `zero` may be wrong.
            for record in self._sensors.read:
                record.disagreement.lasting |= bool(record.disagreement) and not self._is_confirmed

    def _is_tested(self, joint: str) -> bool:
        """Return whether the batch has a reading of the sensor that was last rejected for a joint."""
        rejected = [name for name, own in self._judge.slips.items() if own == joint]
        return not rejected or any(record.name == rejected[-1] for record in self._sensors.read)

    def _judged(self, found: Findings, time: float, silent: tuple[str, ...]) -> Solution:
        """Return a solution with the status of the first row that applies."""
        status, undetermined, misfit = Status.OK, found.undetermined, ""
        if silent:
            status, undetermined = Status.STALE, silent
        elif (misfit := self._wrong_actuator() or found.misfit) or (
            found.outcome.converged and (misfit := self._wrong_sensor())
        ):
            status = Status.INCONSISTENT
        elif self._actuators and (unsettled := self._actuators.unsettled()):
            status, undetermined = Status.STALE, unsettled
        elif self._tracking and self._tracking.is_stale(time):
            status = Status.STALE
        elif undetermined:
            status = Status.UNOBSERVABLE
        elif not found.outcome.converged:
            status = Status.NOT_CONVERGED
        cost, iterations = found.outcome[:2]
        for name in found.released:
            undetermined += (f"body '{name}': no joint holds it, and no sensor gives its pose",)
        return Solution(
            found.posterior,
            status,
            cost,
            iterations,
            undetermined,
            misfit,
            found.link,
            found.log_likelihood,
            released=found.released,
        )

    def _wrong_actuator(self) -> str:
        for record in self._actuators.records if self._actuators else ():
            if record.disagreement.lasting:
                return f"actuator '{record.name}': {record.last_reason}"
        return ""

    def _wrong_sensor(self) -> str:
        for joint in (joint for joint, streak in self._slips.items() if streak.lasting):
            return (
                f"joint '{joint}' slips although its switch says closed: "
                "the readings on its two sides keep disagreeing"
            )
        for name, record in self._sensors.records.items():
            if record.disagreement.lasting:
                return (
                    f"sensor '{name}' keeps disagreeing with the rest; "
                    "either it or the model is wrong, and the estimate leaves it out"
                )
        return ""
