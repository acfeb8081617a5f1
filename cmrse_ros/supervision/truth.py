"""Leaves out truth rows that would be scored wrongly: lost ones, and those without a time of their own."""

from collections import Counter

from cmrse_ros.common.poses import Array
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.model.sensors import Layout
from cmrse_ros.model.system import System
from cmrse_ros.supervision.movement import Movement
from cmrse_ros.supervision.repeats import STILL, Repeats

SHARED_STAMP = (
    "different rows have the same stamp, as when a time loses its decimals; "
    "export the times with all their digits"
)


class TruthValidator:
    """Follows a recording's samples. `dropped` counts the truth rows left out, by name and reason."""

    def __init__(self, system: System) -> None:
        self._system, mesh = system, Mesh(system)
        self._repeats = {name: Repeats(mesh, entry) for name, entry in system.truth.items()}
        self._movements = {name: Movement(sensor) for name, sensor in system.sensors.items()}
        self.dropped: Counter[tuple[str, str]] = Counter()

    def see_sensor(self, name: str, reading: Array, time: float) -> None:
        """Take a sensor's reading, as a witness that the robot moves."""
        self._movements[name].add(reading, time)

    def admits(self, name: str, reading: Array, time: float) -> bool:
        """Take a truth reading, and return whether it is a measurement."""
        if self._system.truth[name].layout is Layout.WRENCH:
            return True  # a known weight, or no contact, stays the same while the robot moves
        repeats = self._repeats[name]
        if not (reason := repeats.reason(reading, time)) and repeats.count and repeats.has_changed:
            moved = (repeats.outlasts(movement.since) for movement in self._movements.values())
            reason = STILL if any(moved) else None
        if reason:
            self.dropped[name, reason] += 1
        return reason is None
