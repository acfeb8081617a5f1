"""An Aurora on a pseudo-terminal, for the unmodified NDI library to talk to."""

import os
import select
import termios
import time
import tty
from contextlib import suppress
from pathlib import Path

import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.common.errors import InputError
from cmrse_ros.common.poses import Array
from cmrse_ros.devices.aurora import wire
from cmrse_ros.devices.aurora.coils import aurora_sensors, named_coils
from cmrse_ros.devices.aurora.driver import FRAME_RATE, FRAME_STEP
from cmrse_ros.devices.emulator import Emulator, Source
from cmrse_ros.model.system import System

_FIRST_HANDLE = 0x0A
_OCCUPIED, _INITIALISED, _ENABLED = 0x01, 0x11, 0x31
_STATUS_BITS = {"out_of_volume": 0x40, "disturbed": 0x200}
_VERSION = (
    "Aurora emulator\nS/N: none\nDate: none\nFreeze Tag: AURORA emulated\nDate: none\ncmrse_ros\n"
)
# The reference coil, in the field generator's frame.
_REFERENCE = poses.exp(np.array([0.05, -0.1, -0.2, 0.3, -0.2, 0.5]))


class AuroraEmulator(Emulator):
    """Appears as the link `path`. Replies take as long as on a real line."""

    FAULTS = (
        "none", "unplug", "silent", "corrupt", "error", "frozen", "no_tools", "no_definition",
        "missing", "out_of_volume", "disturbed", "wild", "reference_lost",
    )  # fmt: skip

    def __init__(self, system: System, source: Source, path: Path) -> None:
        super().__init__()
        if os.path.lexists(path) and not (path.is_symlink() and not path.exists()):
            raise InputError(f"{path}: exists already; give a new name for the emulator's port")
        self._source, self._path = source, path
        self._sensors = aurora_sensors(system)
        coils = named_coils(system)
        numbered = range(max((coil + 1 for coil in coils if isinstance(coil, int)), default=0))
        self._coils = [*numbered, *(coil for coil in coils if isinstance(coil, str))]
        self._ends: tuple[int, int] | None = None
        self._received = b""
        self._tick, self._poses = -1, dict[int | str, Array]()
        self._power_on()

    def _power_on(self) -> None:
        self._speed = termios.B9600
        self._started: int | None = None
        self._states = [_OCCUPIED] * len(self._coils)

    def _unplug(self) -> None:
        if self._ends:
            self._path.unlink(missing_ok=True)
            for descriptor in self._ends:
                os.close(descriptor)
            self._ends = None
            self._power_on()

    def _serve(self) -> None:
        if self._ends is None:
            self._ends = os.openpty()  # our copy of the far end outlives the host's reopening
            tty.setraw(self._ends[1])
            os.set_blocking(self._ends[0], False)
            self._path.unlink(missing_ok=True)
            self._path.symlink_to(os.ttyname(self._ends[1]))
        near, far = self._ends
        if not select.select([near], [], [], 0.02)[0]:
            return
        with suppress(BlockingIOError):
            *lines, self._received = (self._received[-256:] + os.read(near, 4096)).split(b"\r")
            for line in lines:
                if self.fault != "silent" and termios.tcgetattr(far)[4] == self._speed:
                    start = time.monotonic()
                    reply = wire.framed(self._answer(line + b"\r"))
                    if self.fault == "corrupt":
                        reply = bytes([reply[0] ^ 1]) + reply[1:]
                    time.sleep(
                        max(start + len(reply) * wire.SECONDS_PER_BYTE - time.monotonic(), 0.0)
                    )
                    os.write(near, reply)

    def _answer(self, line: bytes) -> str:
        checked = b":" in line
        if checked and not wire.is_framed(line):
            return "ERROR04"
        name, _, arguments = (
            line[: -5 if checked else -1].decode("latin-1").partition(":" if checked else " ")
        )
        if name == "RESET":
            self._power_on()
            return "RESET"
        if name in ("INIT", "TSTOP", "TSTART"):
            self._started = int(time.time() * FRAME_RATE) if name == "TSTART" else None
        elif name == "COMM":
            self._speed = termios.B115200 if arguments.startswith("5") else termios.B9600
        elif name in ("PINIT", "PENA", "PHINF"):
            return self._port_command(name, arguments)
        elif name == "PHSR":
            wanted = {"02": _OCCUPIED, "03": _INITIALISED, "04": _ENABLED}.get(arguments)
            states = [] if self.fault == "no_tools" else self._states
            found = [f"{_FIRST_HANDLE + k:02X}{s:03X}" for k, s in enumerate(states) if s == wanted]
            return f"{len(found):02X}{''.join(found)}"
        elif name == "TX":
            return (
                "ERROR0C"
                if self._started is None or self.fault == "error"
                else self._transforms(self._started)
            )
        else:
            return _VERSION if name == "VER" else "ERROR01"
        return "OKAY"

    def _port_command(self, name: str, arguments: str) -> str:
        handles = [f"{_FIRST_HANDLE + k:02X}" for k in range(len(self._coils))]
        if arguments[:2].upper() not in handles:
            return "ERROR08"
        index = handles.index(arguments[:2].upper())
        if name == "PHINF":
            coil = self._coils[index]
            return (
                f"{'0':0<8}{'emulated':<12}000{coil if isinstance(coil, str) else f'E{coil:07X}'}31"
            )
        if self.fault == "no_definition":
            return "ERROR13"
        self._states[index] |= _INITIALISED if name == "PINIT" else _ENABLED
        return "OKAY"

    def _transforms(self, started: int) -> str:
        tick = int(time.time() * FRAME_RATE)
        if tick != self._tick and (self.fault != "frozen" or not self._poses):
            self._tick, self._poses = tick, self._measure(tick / FRAME_RATE)
        frame = (self._tick - started) * FRAME_STEP % 2**32
        references = {coil.reference for coil in self._sensors.values()}
        reply = f"{len(self._coils):02X}"
        for index, coil in enumerate(self._coils):
            fault = self.fault
            if coil in references:
                fault = "missing" if fault == "reference_lost" else "none"
            *position, qx, qy, qz, qw = poses.row_from_pose(self._poses.get(coil, _REFERENCE))
            position[0] += 0.07 * (fault == "wild")
            numbers = [f"{round(1e4 * q):+06d}" for q in (qw, qx, qy, qz)]
            numbers += [f"{round(1e5 * x):+07d}" for x in np.clip(position, -9.99, 9.99)]
            pose = "MISSING" if fault == "missing" else "".join(numbers) + "+00100"
            status = _ENABLED | _STATUS_BITS.get(fault, 0)
            reply += f"{_FIRST_HANDLE + index:02X}{pose}{status:08X}{frame:08X}\n"
        return reply + "0000"

    def _measure(self, when: float) -> dict[int | str, Array]:
        measured = {}
        for name, reading in self._source(when, self._sensors).items():
            pose = reading if reading.ndim == 2 else poses.make_pose(np.eye(3), reading)
            coil = self._sensors[name]
            measured[coil.tool] = pose if coil.reference is None else _REFERENCE @ pose
        return measured
