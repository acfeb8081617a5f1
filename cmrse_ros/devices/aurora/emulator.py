"""An Aurora on a pseudo-terminal, for the unmodified NDI library to talk to."""

import os
import select
import termios
import time
import tty
from contextlib import suppress
from pathlib import Path

from cmrse_ros.common.errors import InputError
from cmrse_ros.devices.aurora import wire
from cmrse_ros.devices.aurora.firmware import Firmware
from cmrse_ros.devices.emulator import IDLE_TIME, Emulator, Source
from cmrse_ros.model.system import System

_SLOW_REPLY, _SLOW_INIT = 0.12, 1.0  # s; both over what the NDI library's probe allows
_LONGEST_COMMAND = 256  # bytes; PVWR has 144


class AuroraEmulator(Emulator):
    """Appears as the link `path`. Replies take as long as on a real line.

    `second_channel_after` is the command that reveals the second coil of a dual connector.
    """

    # Fmt: skip.
    FAULTS = (
        "none",
        "unplug",
        "silent",
        "corrupt",
        "error",
        "frozen",
        "no_tools",
        "no_definition",
        "missing",
        "out_of_volume",
        "disturbed",
        "wild",
        "reference_lost",
        "hardware_failure",
        "slow",
        "zero_serials",
        "tool_unplugged",
        "spare_unplugged",
        "spare_no_definition",
    )

    def __init__(
        self, system: System, source: Source, path: Path, second_channel_after: str = "PINIT"
    ) -> None:
        super().__init__()
        if os.path.lexists(path) and not (path.is_symlink() and not path.exists()):
            raise InputError(f"{path}: exists already; give a new name for the emulator's port")
        self.firmware = Firmware(system, source, second_channel_after)
        self._path = path
        self._ends: tuple[int, int] | None = None
        self._received = b""

    def _unplug(self) -> None:
        if self._ends:
            self._path.unlink(missing_ok=True)
            for descriptor in self._ends:
                os.close(descriptor)
            self._ends = None
            self.firmware.reset()

    def _serve(self) -> None:
        if self._ends is None:
            self._ends = os.openpty()  # our copy of the far end outlives the host's reopening
            tty.setraw(self._ends[1])
            os.set_blocking(self._ends[0], False)
            self._path.unlink(missing_ok=True)
            self._path.symlink_to(os.ttyname(self._ends[1]))
        near, far = self._ends
        if not select.select([near], [], [], IDLE_TIME)[0]:
            return
        with suppress(BlockingIOError):
            received = self._received[-_LONGEST_COMMAND:] + os.read(near, 4096)
            *lines, self._received = received.split(b"\r")
            speed = termios.tcgetattr(far)[4]
            for line in lines:
                if self.fault != "silent" and speed == self.firmware.speed:
                    os.write(near, self._reply(line + b"\r"))

    def _reply(self, line: bytes) -> bytes:
        if self.fault == "slow":
            time.sleep(_SLOW_INIT if line.startswith(b"INIT") else _SLOW_REPLY)
        start = time.monotonic()
        reply = wire.framed(self.firmware.answer(line, self.fault))
        if self.fault == "corrupt":
            reply = bytes([reply[0] ^ 1]) + reply[1:]
        time.sleep(max(start + len(reply) * wire.SECONDS_PER_BYTE - time.monotonic(), 0.0))
        return reply
