"""Brings the tracker on a serial port to its power-on state, which the NDI library expects.

The library's own probe waits seven seconds on a silent port, and finds no tools on a tracker that
an earlier connection left running.
"""

import os
import stat
import time
from collections.abc import Callable

import serial

from cmrse_ros.devices.aurora import wire

_POWER_ON_BAUD = 9600
_RESET_TIME = 12.0  # seconds at most
_BREAK_AFTER = 5  # rounds without an answer


class PortError(OSError):
    """A port that cannot be used, with the cure."""


def check_port(path: str) -> None:
    """Raise `PortError` unless `path` is a device that we may open."""
    try:
        mode = os.stat(path).st_mode
    except OSError:
        raise PortError(
            f"unplugged: there is no {path}; check the USB cable, and look in /dev/serial/by-id"
        ) from None
    if not stat.S_ISCHR(mode):
        raise PortError(f"{path} is not a serial port; look in /dev/serial/by-id")
    if not os.access(path, os.R_OK | os.W_OK):
        raise PortError(
            f"no permission to open {path}; run 'sudo usermod -aG dialout $USER', and log in again"
        )


def wake(path: str, waiting: Callable[[str], None]) -> None:
    """Return once the tracker has been reset and answers. `waiting` is told why it takes long."""
    check_port(path)
    with serial.Serial(path, _POWER_ON_BAUD, timeout=0.1, write_timeout=1.0) as port:
        rounds = 0
        while not _reset(port, waiting):
            rounds += 1
            if rounds == _BREAK_AFTER:  # resets a tracker that is at any other rate
                port.send_break()


def _reset(port: serial.Serial, waiting: Callable[[str], None]) -> bool:
    replies = []
    for port.baudrate in (wire.BAUD, _POWER_ON_BAUD):
        replies.append(_ask(port))
        if wire.is_framed(replies[-1]):
            port.write(wire.framed("RESET:"))
            port.flush()
            time.sleep(0.02)
            port.baudrate = _POWER_ON_BAUD
            deadline = time.monotonic() + _RESET_TIME
            while time.monotonic() < deadline:
                waiting("resetting the tracker")
                if wire.is_framed(reply := _ask(port)) and not reply.startswith(b"RESET"):
                    return True
            return False
    waiting(wire.CORRUPT if any(reply.endswith(b"\r") for reply in replies) else wire.SILENT)
    time.sleep(0.05)
    return False


def _ask(port: serial.Serial) -> bytes:
    """Send a harmless command, and return the last line that comes back."""
    port.reset_input_buffer()
    port.write(wire.framed("VER:0"))
    reply = b""
    while (
        len(reply) < 2048
        and not reply.endswith(b"\r")
        and (part := port.read(port.in_waiting or 1))
    ):
        reply += part
    return reply[reply.rfind(b"\r", 0, -1) + 1 :]
