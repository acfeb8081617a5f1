"""The estimator as users call it."""

import math
from collections.abc import Mapping
from numbers import Real

from numpy.typing import ArrayLike

from cmrse_ros.common.errors import InputError
from cmrse_ros.estimator.estimate import Estimate
from cmrse_ros.estimator.loads import Tare
from cmrse_ros.estimator.method import Method, choose_method
from cmrse_ros.mechanics.solver import RobotSolver
from cmrse_ros.model.system import System
from cmrse_ros.supervision.actuators import ActuatorTracker, Fault, with_faults
from cmrse_ros.supervision.disagreement import Disagreements
from cmrse_ros.supervision.gate import gate_for
from cmrse_ros.supervision.lost import LostReadings
from cmrse_ros.supervision.readings import ReadingValidator
from cmrse_ros.supervision.solution import Status

__all__ = ["Estimate", "Estimator", "Status"]

_NUMBER = float, Real  # `float` comes first, since the abstract check is slow


class Estimator:
    """Estimates the shape of one system from its sensors' readings. Use each from one thread."""

    def __init__(self, system: System) -> None:
        if not isinstance(system, System):
            raise InputError("give a System, as in Estimator(load_system('system.yaml'))")
        self._solver = RobotSolver(system)
        self._gate = gate_for(self._solver)
        self._disagreements = Disagreements(self._solver)
        self._tare = Tare(self._solver.mesh.unknowns.loads)
        self._validator = ReadingValidator(system)
        self._lost = {n: LostReadings(self._solver.mesh, s) for n, s in system.sensors.items()}
        drive = self._solver.drive
        self._actuators = ActuatorTracker(system, self._validator, drive.setting) if drive else None
        self._method = choose_method(self._solver, self._gate)

    @property
    def system(self) -> System:
        """The system that is estimated."""
        return self._solver.system

    def update(
        self, readings: Mapping[str, ArrayLike | None], stamp: float | None = None
    ) -> Estimate:
        """Return the estimate from one batch of readings, by the names of sensors and actuators.

        A reading is a 4 by 4 pose, a position, stations by six strains, or stations by cores. That
        of an actuator is a number or a pose. Any
        sensor may be left out, and NaN marks a missing value. A bad reading raises `ReadingError`
        and leaves the estimator as it was. A placeholder for a hidden tool counts as missing, and
        is named in `rejected` and `warnings`. With `sigma: message`, give `(reading, covariance)`.

        With `motion`, `stamp` links the batch to earlier ones: it is in seconds, and must not fall.
        A batch without one is estimated alone.
        """
        if type(readings) is not dict and not isinstance(readings, Mapping):
            raise InputError("readings: give a mapping from sensor names to arrays")
        seconds = None if stamp is None else _seconds(stamp)
        self._method.check_stamp(seconds)
        measurements = self._solver.measurements
        if self._actuators:
            taken = self._actuators.take_from(readings := dict(readings))
        covariances = measurements.load_with_covariances(readings)
        lost = self._validator.check_batch(measurements)
        measurements.use_covariances(covariances)
        for name, reading in measurements.present().items():
            if reason := self._lost[name].reason(reading):
                lost[name], reading[:] = reason, math.nan
        faults = self._drive_to(self._actuators.add(taken, seconds)) if self._actuators else []
        solution = with_faults(self._method.update(seconds), faults)
        if self._gate:
            self._disagreements.add(solution, self._gate.faulty, seconds)
            solution = self._disagreements.judged(solution)
        if lost:
            solution = solution._replace(
                rejected=(*lost, *solution.rejected), lost=tuple(lost.items())
            )
        if self._solver.mechanics:
            self._tare.add(solution)
            solution = solution._replace(tare=self._tare.offsets)
        return Estimate(solution, seconds)

    def predict(self, stamp: float) -> Estimate:
        """Return the estimate at a time from the last update on, and leave the estimator as it is.

        It needs `motion` in the system file. Past `motion.horizon` its status is `stale`.
        """
        seconds = _seconds(stamp)
        faults = self._drive_to(seconds) if self._actuators and self.system.motion else []
        solution = self._disagreements.judged(with_faults(self._method.predict(seconds), faults))
        return Estimate(solution._replace(tare=self._tare.offsets), seconds)

    def tare(self, load: str | None = None) -> None:
        """Take one load, or all, to be zero now, and subtract their recent mean from later estimates."""
        self._tare.take(self.system.loads if load is None else [load])

    def reset(self) -> None:
        """Forget all earlier batches. A tare stays."""
        if self._gate:
            self._gate.reset()
            self._disagreements.reset()
        for lost in self._lost.values():
            lost.reset()
        if self._actuators:
            self._actuators.reset()
        self._tare.forget()
        self._method.reset()

    def _drive_to(self, time: float) -> list[Fault]:
        """Give the solver the lengths and the bases of a time."""
        assert self._actuators
        assert self._solver.drive
        self._method.prepare()  # with those of the last update
        setting, faults = self._actuators.setting_at(time)
        self._solver.drive.apply(setting)
        return faults


def method_of(estimator: Estimator) -> Method:
    """Return an estimator's method, for the package's own use."""
    return estimator._method


def _seconds(stamp: object) -> float:
    if not (isinstance(stamp, _NUMBER) and math.isfinite(stamp)):
        raise InputError(f"stamp: {stamp!r} is not a time; give seconds as a finite number")
    return float(stamp)
