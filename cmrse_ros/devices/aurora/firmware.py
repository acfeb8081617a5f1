"""The emulated Aurora's state, and its answer to each command."""

import termios
import time
from dataclasses import dataclass, field

import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.devices.aurora import wire
from cmrse_ros.devices.aurora.coils import aurora_sensors, named_coils
from cmrse_ros.devices.aurora.driver import FRAME_RATE, FRAME_STEP
from cmrse_ros.devices.aurora.tools import ZERO_SERIAL, CoilName
from cmrse_ros.devices.emulator import Source
from cmrse_ros.model.system import System

_FIRST_HANDLE = 0x0A
_OCCUPIED, _INITIALISED, _ENABLED = 0x01, 0x11, 0x31  # port status
_STATUS_BITS = {"out_of_volume": 0x40, "disturbed": 0x200}
_WILD_OFFSET = 0.07  # m; far outside any gate, yet a pose that a rod could reach
_FARTHEST = 9.99  # m; what the six digits of a TX reply hold
_VERSION = (
    "Aurora emulator\nS/N: none\nDate: none\nFreeze Tag: AURORA emulated\nDate: none\ncmrse_ros\n"
)
# The reference coil, in the field generator's frame. Any pose but the identity would do.
_REFERENCE = poses.exp(np.array([0.05, -0.1, -0.2, 0.3, -0.2, 0.5]))


@dataclass
class Port:
    """What is behind one port handle."""

    coil: CoilName
    channel: int = 0
    state: int = _OCCUPIED
    unplugged: bool = False  # lasts until a reset, even if the coil comes back
    rom: bytearray = field(default_factory=bytearray)  # what PVWR has written


class Firmware:
    """Has a socket for each coil that the system names, and a spare coil for each number it skips.

    A coil with a `rom` has no definition of its own, and one with `channel: 1` is a dual connector.
    """

    def __init__(self, system: System, source: Source, second_channel_after: str) -> None:
        self._source, self._second_channel_after = source, second_channel_after
        self._sensors = aurora_sensors(system)
        named, entries = named_coils(system), self._sensors.values()
        numbered = range(max((coil + 1 for coil in named if isinstance(coil, int)), default=0))
        self._sockets = [*numbered, *(coil for coil in named if isinstance(coil, str))]
        self._references = {entry.reference for entry in entries}
        self._duals = {entry.tool for entry in entries if entry.channel}
        self._blank = {coil for entry in entries for _, coil, _ in entry.roms()}
        spares = set(self._sockets) - set(named)
        self._unplugged_by: dict[str, set[CoilName]] = {
            "no_tools": set(self._sockets),
            "tool_unplugged": set(named) - self._references,
            "spare_unplugged": spares,
        }
        self._erased_by = {"no_definition": set(self._sockets), "spare_no_definition": spares}
        self._tick, self._poses = -1, dict[tuple[CoilName, int], Array]()
        self.reset()

    def reset(self, fault: str = "none") -> None:
        """Go to the power-on state."""
        self.speed = termios.B9600
        self._started: int | None = None  # the tick of TSTART
        self._has_tracked = False
        self._absent = self._unplugged_by.get(fault, set())
        self._undefined = self._blank | self._erased_by.get(fault, set())
        self.ports = [Port(coil) for coil in self._sockets if coil not in self._absent]

    def answer(self, line: bytes, fault: str) -> str:
        """Return the reply to a command, without its checksum."""
        checked = b":" in line  # a command with a space in its place has no checksum
        if checked and not wire.is_framed(line):
            return "ERROR04"
        text, separator = (line[:-5], ":") if checked else (line[:-1], " ")
        name, _, arguments = text.decode("latin-1").partition(separator)
        if name == "RESET":
            self.reset(fault)
            return "RESET"
        if name in ("INIT", "TSTOP", "TSTART"):
            self._started = int(time.time() * FRAME_RATE) if name == "TSTART" else None
            self._has_tracked |= name == "TSTART"
        elif name == "COMM":
            self.speed = termios.B115200 if arguments.startswith("5") else termios.B9600
        elif name in ("PINIT", "PENA", "PHINF", "PVWR"):
            return self._port_command(name, arguments, fault)
        elif name == "PHSR":
            return self._list_handles(arguments)
        elif name == "TX":
            if self._started is None or fault == "error":
                return "ERROR0C"
            return self._transforms(self._started, fault)
        else:
            return _VERSION if name == "VER" else "ERROR01"
        return "OKAY"

    def _list_handles(self, option: str) -> str:
        wanted = {"02": _OCCUPIED, "03": _INITIALISED, "04": _ENABLED}.get(option)
        found = [
            f"{handle:02X}{port.state:03X}"
            for handle, port in enumerate(self.ports, _FIRST_HANDLE)
            if option == "00" or port.state == wanted
        ]
        return f"{len(found):02X}{''.join(found)}"

    def _port_command(self, name: str, arguments: str, fault: str) -> str:
        ports = {f"{handle:02X}": port for handle, port in enumerate(self.ports, _FIRST_HANDLE)}
        if (port := ports.get(arguments[:2].upper())) is None:
            return "ERROR08"
        if name == "PHINF":
            return self._information(port, fault)
        if name == "PVWR":
            if arguments[2:6].upper() != f"{len(port.rom):04X}":
                return "ERROR07"
            port.rom += bytes.fromhex(arguments[6:])
            return "OKAY"
        if not self._defined(port):
            return "ERROR13"
        port.state |= _INITIALISED if name == "PINIT" else _ENABLED
        single = sum(other.coil == port.coil for other in self.ports) == 1
        if name == self._second_channel_after and port.coil in self._duals and single:
            self.ports.append(Port(port.coil, channel=1))
        return "OKAY"

    def _defined(self, port: Port) -> bool:
        return port.coil not in self._undefined or port.channel == 1 or any(port.rom)

    def _information(self, port: Port, fault: str) -> str:
        serial = port.coil if isinstance(port.coil, str) else f"E{port.coil:07X}"
        if not self._defined(port) or (fault == "zero_serials" and not self._has_tracked):
            serial = ZERO_SERIAL
        location = f"{'':0<8}10{self._sockets.index(port.coil) + 1:02d}{port.channel:02X}"
        return f"{'':0<8}{'emulated':<12}000{serial}{port.state:02X}{location}"

    def _transforms(self, started: int, fault: str) -> str:
        tick = int(time.time() * FRAME_RATE)
        if tick != self._tick and (fault != "frozen" or not self._poses):
            self._tick, self._poses = tick, self._measure(tick / FRAME_RATE)
        frame = (self._tick - started) * FRAME_STEP % 2**32
        absent = self._unplugged_by.get(fault, set())
        status = wire.NEW_TOOL if self._absent - absent else 0
        status |= wire.SYSTEM_FAILURE if fault == "hardware_failure" else 0
        self._absent = absent
        reply = f"{len(self.ports):02X}"
        for handle, port in enumerate(self.ports, _FIRST_HANDLE):
            port.unplugged |= port.coil in absent
            reply += f"{handle:02X}{self._transform(port, frame, fault)}\n"
        return f"{reply}{status:04X}"

    def _transform(self, port: Port, frame: int, fault: str) -> str:
        if port.unplugged:
            return f"UNOCCUPIED{port.state & ~_OCCUPIED:08X}{frame:08X}"
        if port.state != _ENABLED:
            return "DISABLED"
        if port.coil in self._references:
            fault = "missing" if fault == "reference_lost" else "none"
        pose = self._poses.get((port.coil, port.channel), _REFERENCE)
        *position, qx, qy, qz, qw = poses.row_from_pose(pose)
        position[0] += _WILD_OFFSET * (fault == "wild")
        numbers = [f"{round(1e4 * q):+06d}" for q in (qw, qx, qy, qz)]
        numbers += [f"{round(1e5 * x):+07d}" for x in np.clip(position, -_FARTHEST, _FARTHEST)]
        text = "MISSING" if fault == "missing" else "".join(numbers) + "+00100"
        return f"{text}{_ENABLED | _STATUS_BITS.get(fault, 0):08X}{frame:08X}"

    def _measure(self, when: float) -> dict[tuple[CoilName, int], Array]:
        measured = {}
        for name, reading in self._source(when, self._sensors).items():
            pose = reading if reading.ndim == 2 else poses.make_pose(np.eye(3), reading)
            coil = self._sensors[name]
            measured[coil.tool, coil.channel or 0] = (
                pose if coil.reference is None else _REFERENCE @ pose
            )
        return measured
