"""The estimator as users call it."""

import math
from collections.abc import Mapping
from numbers import Real

from numpy.typing import ArrayLike

from cmrse_ros.common.errors import InputError, suggest
from cmrse_ros.estimator.cells import CellTare
from cmrse_ros.estimator.estimate import Estimate
from cmrse_ros.estimator.loads import Tare
from cmrse_ros.mechanics.shortening import with_shortening
from cmrse_ros.mechanics.solver import RobotSolver
from cmrse_ros.model.system import System
from cmrse_ros.supervision.solution import Status
from cmrse_ros.supervision.supervisor import Supervisor

__all__ = ["Estimate", "Estimator", "Status"]

_NUMBER = float, Real  # `float` comes first, since the abstract check is slow


class Estimator:
    """Estimates the shape of one system from its sensors' readings. Use each from one thread."""

    def __init__(self, system: System) -> None:
        if not isinstance(system, System):
            raise InputError("give a System, as in Estimator(load_system('system.yaml'))")
        self._solver = RobotSolver(system)
        self._supervisor = Supervisor(self._solver)
        self._tare, self._cells = Tare(self._solver.mesh.unknowns.loads), CellTare(self._solver)
        if self._solver.mesh.unknowns.spans:
            with_shortening(self._solver.equations.hessian[:1])  # loads its kernel

    @property
    def system(self) -> System:
        """The system that is estimated."""
        return self._solver.system

    def update(
        self, readings: Mapping[str, ArrayLike | None], stamp: float | None = None
    ) -> Estimate:
        """Return the estimate from one batch of readings, by the names of sensors and actuators.

        A reading is a 4 by 4 pose, a rotation, a vector, stations by six strains, or stations by cores.
        That of an actuator is a number or a pose. Any sensor may be left out, and NaN marks a missing
        value. A bad reading raises `ReadingError` and leaves the estimator as it was. A placeholder for
        a hidden tool counts as missing, and is named in `rejected` and `warnings`. With
        `sigma: message`, give `(reading, covariance)`.

        With `motion`, `stamp` links the batch to earlier ones: it is in seconds, and must not fall.
        A batch without one is estimated alone.
        """
        if type(readings) is not dict and not isinstance(readings, Mapping):
            raise InputError("readings: give a mapping from sensor names to arrays")
        seconds = None if stamp is None else _seconds(stamp)
        solution = self._supervisor.update(readings, seconds)
        if self._solver.mechanics:
            self._tare.add(solution)
            if self._cells.cells:
                self._cells.add(readings, solution, self._supervisor.time)
            solution = solution._replace(tare=self._tare.offsets)
        return Estimate(solution, seconds)

    def predict(self, stamp: float) -> Estimate:
        """Return the estimate at a time from the last update on, and leave the estimator as it is.

        It needs `motion` in the system file. Past `motion.horizon` its status is `stale`.
        """
        seconds = _seconds(stamp)
        solution = self._supervisor.predict(seconds)
        return Estimate(solution._replace(tare=self._tare.offsets), seconds)

    def tare(self, load: str | None = None) -> None:
        """Take one load, or all, to be zero now, and subtract their recent mean from later estimates.

        Given the name of a load cell, or no name in a system with cells, it sets the bias of that cell
        or of all instead. The robot must be at rest, with nothing touching it.
        """
        loads, cells = self.system.loads, self._cells.cells
        if not cells or load in loads:
            self._tare.take(loads if load is None else [load])
            return
        if load is not None and load not in cells:
            raise InputError(
                f"no load or cell is named '{load}'; {suggest(load, [*loads, *cells])}"
            )
        self._cells.take(cells if load is None else [load])
        self._tare.offsets = {}
        self._tare.forget()
        self._supervisor.forget_sensors()

    def reset(self) -> None:
        """Forget all earlier batches. A tare stays."""
        self._tare.forget()
        self._cells.forget()
        self._supervisor.reset()


def supervisor_of(estimator: Estimator) -> Supervisor:
    """Return an estimator's supervisor, for the package's own use."""
    return estimator._supervisor


def _seconds(stamp: object) -> float:
    if not (isinstance(stamp, _NUMBER) and math.isfinite(stamp)):
        raise InputError(f"stamp: {stamp!r} is not a time; give seconds as a finite number")
    return float(stamp)
