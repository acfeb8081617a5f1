"""The estimator as users call it."""

import math
from collections.abc import Mapping
from numbers import Real

from numpy.typing import ArrayLike

from cmrse_ros.common.errors import InputError
from cmrse_ros.core.solver.solver import Solver
from cmrse_ros.estimator.estimate import Estimate, Status
from cmrse_ros.filter.kalman_filter import MotionFilter
from cmrse_ros.model.system import System
from cmrse_ros.validation.gate import Gate
from cmrse_ros.validation.gated_solver import FrameEstimator

__all__ = ["Estimate", "Estimator", "Status"]


class Estimator:
    """Estimates the shape of one system from its sensors' readings. Use each from one thread."""

    def __init__(self, system: System) -> None:
        if not isinstance(system, System):
            raise InputError("give a System, as in Estimator(load_system('system.yaml'))")
        self._solver = Solver(system)
        self._gate = Gate(self._solver) if any(s.gate for s in system.sensors.values()) else None
        self._method = (MotionFilter if system.motion else FrameEstimator)(self._solver, self._gate)

    @property
    def system(self) -> System:
        """The system that is estimated."""
        return self._solver.system

    def update(
        self, readings: Mapping[str, ArrayLike | None], stamp: float | None = None
    ) -> Estimate:
        """Return the estimate from one frame of readings, by sensor name.

        A reading is a 4 by 4 pose, a position, stations by six strains, or stations by cores. Any
        sensor may be left out, and NaN marks a missing value. A bad reading raises `ReadingError`
        and leaves the estimator as it was.

        With `motion`, `stamp` links the frame to earlier ones: it is in seconds, and must not fall.
        A frame without one is estimated alone.
        """
        if type(readings) is not dict and not isinstance(readings, Mapping):
            raise InputError("readings: give a mapping from sensor names to arrays")
        self._solver.readings.load(readings)
        return self._method.estimate(None if stamp is None else _seconds(stamp))

    def predict(self, stamp: float) -> Estimate:
        """Return the estimate at a time from the last update on, and leave the estimator as it is.

        It needs `motion` in the system file. Past `motion.horizon` its status is `stale`.
        """
        return filter_of(self).predict(_seconds(stamp))

    def reset(self) -> None:
        """Forget all earlier frames."""
        if self._gate:
            self._gate.reset()
        self._method.reset()


def filter_of(estimator: Estimator) -> MotionFilter:
    """Return an estimator's filter, for the package's own use."""
    if not isinstance(estimator._method, MotionFilter):
        raise InputError(
            "predicting and smoothing need a prior in time; add 'motion: {}' to the system file"
        )
    return estimator._method


def _seconds(stamp: object) -> float:
    if not (isinstance(stamp, float | Real) and math.isfinite(stamp)):
        raise InputError(f"stamp: {stamp!r} is not a time; give seconds as a finite number")
    return float(stamp)
