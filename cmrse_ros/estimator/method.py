"""The interface that the frame-by-frame method and the Kalman filter share."""

from collections.abc import Iterable, Iterator
from typing import Protocol, TypeVar

from cmrse_ros.filter.kalman_filter import KalmanFilter
from cmrse_ros.filter.with_mechanics import FilterWithMechanics
from cmrse_ros.mechanics.solver import RobotSolver
from cmrse_ros.supervision.gate import Gate
from cmrse_ros.supervision.gated_solver import GatedSolver
from cmrse_ros.supervision.solution import Solution

T = TypeVar("T")


class Method(Protocol):
    """Estimates from the measurements that its solver holds. Stamps are in seconds."""

    def check_stamp(self, stamp: float | None) -> None:
        """Raise `InputError` if no update can have this stamp."""

    def update(self, stamp: float | None) -> Solution:
        """Return the solution for the current batch."""

    def prepare(self) -> None:
        """Do work for the next update that does not need its readings. Calling it is optional."""

    def predict(self, stamp: float) -> Solution:
        """Return the solution at a later time, and change nothing."""

    def smooth(self, updates: Iterable[tuple[T, Solution]]) -> Iterator[tuple[T, Solution]]:
        """Yield tagged solutions again, improved by later readings. `updates` must be lazy."""

    def reset(self) -> None:
        """Forget all earlier batches."""


def choose_method(solver: RobotSolver, gate: Gate | None) -> Method:
    """Return the method that the system file asks for."""
    if not solver.system.motion:
        return GatedSolver(solver, gate)
    return FilterWithMechanics(solver, gate) if solver.mechanics else KalmanFilter(solver, gate)
