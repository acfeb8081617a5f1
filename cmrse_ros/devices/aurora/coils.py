"""From the tracker's tools to the readings of a system's sensors."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from cmrse_ros.common.errors import InputError
from cmrse_ros.common.poses import Array, inverse, pose_from_row
from cmrse_ros.devices.aurora.tools import CoilName, Tool, find, same_list
from cmrse_ros.devices.aurora.wire import PORT_FAULTS, ROM_BYTES, Sample
from cmrse_ros.model.hardware import AuroraCoil
from cmrse_ros.model.sensors import Layout, MountedSensor
from cmrse_ros.model.system import System


def aurora_sensors(system: System) -> dict[str, AuroraCoil]:
    """Return the coil of each sensor, `pose` actuator and truth entry that has one."""
    entries = system.entries()
    return {
        name: s.aurora for name, s in entries.items() if isinstance(s, MountedSensor) and s.aurora
    }


def named_coils(system: System) -> list[CoilName]:
    """Return every tool and reference, once."""
    pairs = [(coil.tool, coil.reference) for coil in aurora_sensors(system).values()]
    return list(dict.fromkeys(coil for pair in pairs for coil in pair if coil is not None))


def read_roms(system: System, folder: Path) -> dict[CoilName, bytes]:
    """Return the tool definition of each coil that has a file. Relative paths start at `folder`."""
    roms: dict[CoilName, bytes] = {}
    for name, entry in aurora_sensors(system).items():
        for key, coil, file in entry.roms():
            path = folder / Path(file).expanduser()
            where = f"sensor '{name}': aurora.{key}: {path}"
            try:
                with path.open("rb") as stream:
                    rom = stream.read(ROM_BYTES + 1)
            except OSError as error:
                raise InputError(
                    f"{where}: {error.strerror}; a relative path starts at the system file's folder"
                ) from None
            if not 0 < len(rom) <= ROM_BYTES:
                raise InputError(
                    f"{where}: is not a tool definition, which has 1 to {ROM_BYTES} bytes; "
                    "give the coil's .rom file"
                )
            if roms.setdefault(coil, rom) != rom:
                raise InputError(
                    f"{where}: another sensor gives coil {coil} another file; keep one"
                )
    return roms


class Coils:
    """Finds each sensor's coil, and passes on only poses that the tracker reports as valid."""

    def __init__(self, system: System) -> None:
        self._sensors = aurora_sensors(system)
        entries = system.entries()
        self._points = {name for name in self._sensors if entries[name].layout is Layout.POINT}
        self._with_rom = {coil for entry in self._sensors.values() for _, coil, _ in entry.roms()}
        self._needed = max(
            (coil + 1 for coil in named_coils(system) if isinstance(coil, int)), default=0
        )
        # The list that the system file's numbers refer to: the first that was long enough.
        self.numbered: list[Tool] = []
        self._handles: dict[str, list[tuple[str, int]]] = {}  # of a sensor's tool and reference
        self._not_found: dict[str, str] = {}
        self._frames: dict[str, int | None] = {}

    def connect(self, tools: Sequence[Tool]) -> None:
        """Take the tools of a new connection."""
        if not self.numbered and len(tools) >= self._needed:
            self.numbered = list(tools)
        elif same_list(self.numbered, tools):  # learn the serial numbers that were zero before
            pairs = zip(self.numbered, tools, strict=True)
            self.numbered = [old if old.has_serial else new for old, new in pairs]
        self._handles, self._not_found, self._frames = {}, {}, {}
        for name, coil in self._sensors.items():
            try:
                handles = [self._handle(tools, "tool", coil.tool, coil.channel)]
                if coil.reference is not None:
                    handles.append(self._handle(tools, "reference", coil.reference, None))
                self._handles[name] = handles
            except ValueError as error:
                self._not_found[name] = str(error)

    def all_tracked(self, samples: Mapping[int, Sample]) -> bool:
        """Return whether every coil that the system file names has a pose."""
        return not self._not_found and all(
            handle in samples and samples[handle].pose
            for handles in self._handles.values()
            for _, handle in handles
        )

    def read(self, samples: Mapping[int, Sample]) -> tuple[dict[str, Array], dict[str, str]]:
        """Return the new readings, and why each other sensor has none."""
        readings, problems = {}, dict(self._not_found)
        for name, handles in self._handles.items():
            try:
                (frame, pose), *reference = (_pose(label, samples.get(h)) for label, h in handles)
                for reference_frame, generator_from_reference in reference:
                    if reference_frame != frame:
                        raise ValueError("its tool and its reference have different frame numbers")
                    pose = inverse(generator_from_reference) @ pose
                if self._frames.get(name) == frame:
                    raise ValueError("the tracker repeats its last frame")
            except ValueError as error:
                problems[name] = str(error)
            else:
                self._frames[name] = frame
                readings[name] = pose[:3, 3] if name in self._points else pose
        return readings, problems

    def _handle(
        self, tools: Sequence[Tool], role: str, coil: CoilName, channel: int | None
    ) -> tuple[str, int]:
        """Return a coil's name for messages and its port handle, or raise ValueError."""
        label = f"{role} {coil}" + ("" if channel is None else f" channel {channel}")
        if (tool := find(coil, tools, self.numbered)) is None:
            raise ValueError(
                f"{label}: cannot be identified among the tracker's {len(tools)} tools "
                f"({', '.join(map(Tool.label, tools))}); plug in the coils that the system file names"
            )
        if tool.rom_of != (coil if coil in self._with_rom else None):
            raise ValueError(
                f"{label}: has not been given the tool definition that the system file names; "
                "name a coil with a 'rom' by its number, and by the same number everywhere"
            )
        channels = {other.channel: other for other in tools if other.shares_connector(tool)}
        if channel is None and isinstance(coil, str) and len(channels) > 1:
            cure = "add 'channel: 0' or 'channel: 1'" if role == "tool" else "name a 6-DoF coil"
            raise ValueError(f"{label}: two 5-DoF coils share this serial number; {cure}")
        if channel is not None and not tool.error:
            if channel not in channels:
                raise ValueError(f"{label}: its connector has no such channel; check 'channel'")
            tool = channels[channel]
        if tool.error:
            raise ValueError(f"{label}: {tool.error}")
        return label, tool.handle


def _pose(label: str, sample: Sample | None) -> tuple[int, Array]:
    """Return a tool's frame number and pose, or raise ValueError."""
    if sample is None or sample.frame is None:
        raise ValueError(f"{label}: unplugged or disabled; plug it in again")
    for bit, fault in PORT_FAULTS.items():
        if sample.status & bit:
            raise ValueError(f"{label}: {fault}")
    if sample.pose is None:
        raise ValueError(f"{label}: missing; check that it is plugged in, and in the field")
    return sample.frame, pose_from_row(*sample.pose)
