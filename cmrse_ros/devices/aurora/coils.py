"""From the tracker's tools to the readings of a system's sensors."""

from collections.abc import Sequence
from typing import Any

from cmrse_ros.common.poses import Array, inverse, pose_from_row
from cmrse_ros.devices.aurora.wire import PORT_FAULTS
from cmrse_ros.model.hardware import AuroraCoil
from cmrse_ros.model.sensors import Layout, MountedSensor
from cmrse_ros.model.system import System


def aurora_sensors(system: System) -> dict[str, AuroraCoil]:
    """Return the coil of each sensor and truth entry that has one."""
    entries = {**system.sensors, **system.truth}
    return {
        name: s.aurora for name, s in entries.items() if isinstance(s, MountedSensor) and s.aurora
    }


def named_coils(system: System) -> list[int | str]:
    """Return every tool and reference, once."""
    pairs = [(coil.tool, coil.reference) for coil in aurora_sensors(system).values()]
    return list(dict.fromkeys(coil for pair in pairs for coil in pair if coil is not None))


class Coils:
    """Finds each sensor's coil, and passes on only poses that the tracker vouches for."""

    def __init__(self, system: System) -> None:
        self._sensors = aurora_sensors(system)
        entries = {**system.sensors, **system.truth}
        self._points = {name for name in self._sensors if entries[name].layout is Layout.POINT}
        self._needed = max(
            (coil + 1 for coil in named_coils(system) if isinstance(coil, int)), default=0
        )
        self._serials: list[str] = []
        self._first: list[str] | None = None  # the list that the system file's numbers refer to
        self._frames: dict[str, int] = {}

    def connect(self, serials: Sequence[str]) -> None:
        """Take the tools of a new connection."""
        self._serials, self._frames = list(serials), {}
        if self._first is None and len(serials) >= self._needed:
            self._first = list(serials)

    def read(self, tools: Sequence[dict[str, Any]]) -> tuple[dict[str, Array], dict[str, str]]:
        """Return the new readings, and why each other sensor has none."""
        readings, troubles = {}, {}
        for name, coil in self._sensors.items():
            try:
                frame, pose = self._pose(tools, "tool", coil.tool)
                if coil.reference is not None:
                    reference_frame, reference = self._pose(tools, "reference", coil.reference)
                    if reference_frame != frame:
                        raise ValueError("its tool and its reference are of different frames")
                    pose = inverse(reference) @ pose
                if self._frames.get(name) == frame:
                    raise ValueError("the tracker repeats its last frame")
            except ValueError as error:
                troubles[name] = str(error)
            else:
                self._frames[name] = frame
                readings[name] = pose[:3, 3] if name in self._points else pose
        return readings, troubles

    def _pose(
        self, tools: Sequence[dict[str, Any]], role: str, coil: int | str
    ) -> tuple[int, Array]:
        tool = tools[self._index(role, coil)]
        for bit, fault in PORT_FAULTS.items():
            if tool["status"] & bit:
                raise ValueError(f"{role} {coil}: {fault}")
        if tool["pose"] is None:
            raise ValueError(
                f"{role} {coil}: missing; check that it is plugged in, and in the field"
            )
        return tool["frame"], pose_from_row(*tool["pose"])

    def _index(self, role: str, coil: int | str) -> int:
        """Return a coil's place in today's list. With one unplugged, those after it move up."""
        serials, first = self._serials, self._first or []
        if isinstance(coil, int) and first and first == serials:
            return coil
        serial = coil if isinstance(coil, str) else first[coil] if first else ""
        if serial and serials.count(serial) == 1 and first.count(serial) <= 1:
            return serials.index(serial)
        found = ", ".join(serial or "no serial number" for serial in serials)
        raise ValueError(
            f"{role} {coil}: cannot be told among the tracker's {len(serials)} tools ({found}); "
            "plug in the coils that the system file names"
        )
