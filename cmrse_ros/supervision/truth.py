"""Leaves out truth rows that would be scored wrongly: lost ones, and those without a time of their own."""

from collections import Counter

from cmrse_ros.common.poses import Array
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.model.sensors import Layout
from cmrse_ros.model.system import System
from cmrse_ros.supervision.frozen import shows_motion
from cmrse_ros.supervision.lost import LostReadings

SHARED_STAMP = (
    "different rows have the same stamp, as when a time loses its decimals; "
    "export the times with all their digits"
)
_STUCK = "it repeats one reading exactly while the sensors move, so its driver has lost the marker"


class TruthValidator:
    """Follows a recording's samples. `dropped` counts the truth rows left out, by name and reason."""

    def __init__(self, system: System) -> None:
        self._system, mesh = system, Mesh(system)
        self._lost = {name: LostReadings(mesh, entry) for name, entry in system.truth.items()}
        self._sensors: dict[str, Array] = {}
        self._sensors_at_change: dict[str, dict[str, Array]] = {}
        self.dropped: Counter[tuple[str, str]] = Counter()

    def see_sensor(self, name: str, reading: Array) -> None:
        """Take a sensor's reading, as a witness that the robot moves."""
        self._sensors[name] = reading

    def admits(self, name: str, reading: Array) -> bool:
        """Take a truth reading, and return whether it is a measurement."""
        if self._system.truth[name].layout is Layout.WRENCH:
            return True  # a known weight, or no contact, stays the same while the robot moves
        lost = self._lost[name]
        reason = lost.reason(reading)
        if not lost.repeats:
            self._sensors_at_change[name] = dict(self._sensors)
        elif not reason and lost.has_moved and lost.repeats_unusually():
            moved = (
                shows_motion(self._system.sensors[sensor], before, self._sensors[sensor])
                for sensor, before in self._sensors_at_change[name].items()
            )
            reason = _STUCK if any(moved) else None
        if reason:
            self.dropped[name, reason] += 1
        return reason is None
