"""Locks a serial port, and resets and initialises the tracker on it.

The NDI library's own probe is not used. It allows a reply 0.2 s, waits seven seconds on a silent
port, and cannot reach a tracker that an earlier connection left at another baud rate.
"""

import errno
import fcntl
import itertools
import os
import stat
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import serial

from cmrse_ros.devices.aurora import wire

# Told why a step takes long. It is called at least every few seconds.
Progress = Callable[[str], None]

_POWER_ON_BAUD = 9600
# Seconds to wait for a reply, in turn: short ones find a quick tracker soon, long ones a slow one.
_REPLY_TIMEOUTS = (0.1, 0.25, 0.8)
_RESET_TIMEOUT = 12.0  # s for a reset or an INIT; the library allows a reset 7 s
_DRAIN_TIME = 0.02  # s for a USB adapter to send its last bytes before the baud rate changes
_LOCK_INTERVAL = 0.2  # s between tries of a port that is in use
_LONGEST_REPLY = 2048  # bytes, as in the library


class PortError(OSError):
    """A port that cannot be used. The message says what to do."""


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


@contextmanager
def initialised_tracker(path: str, progress: Progress) -> Iterator[None]:
    """Hold the port's lock, with the tracker freshly reset and initialised at 9600 baud.

    A process loses its lock when it closes any descriptor of the port, so ours stay open.
    """
    with (
        _locked(path, progress),
        serial.Serial(path, _POWER_ON_BAUD, write_timeout=1.0) as port,
    ):
        for attempt, timeout in enumerate(itertools.cycle(_REPLY_TIMEOUTS), 1):
            if _find_baud_rate(port, timeout, progress) and _reset(port, progress):
                break
            if attempt == len(_REPLY_TIMEOUTS):  # a break resets a tracker at any other rate
                port.send_break()
        yield


@contextmanager
def _locked(path: str, progress: Progress) -> Iterator[None]:
    """Wait for the lock that the NDI library takes, and change nothing on the port until then."""
    while True:
        check_port(path)
        descriptor = None
        try:
            descriptor = os.open(path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            break
        except OSError as error:
            if descriptor is not None:
                os.close(descriptor)
            if error.errno not in (errno.EAGAIN, errno.EACCES, errno.EBUSY):
                raise
        progress(f"port in use: another program has {path}; stop it, or choose another 'port'")
        time.sleep(_LOCK_INTERVAL)
    try:
        yield
    finally:
        os.close(descriptor)


def _find_baud_rate(port: serial.Serial, timeout: float, progress: Progress) -> bool:
    """Return whether the tracker answers, and leave the port at its rate."""
    replies = []
    for port.baudrate in (wire.BAUD, _POWER_ON_BAUD):
        replies.append(_ask_version(port, timeout))
        # Ask twice, since the first reply may be a late one to a question at the other rate.
        if wire.is_framed(replies[-1]) and wire.is_framed(_ask_version(port, _REPLY_TIMEOUTS[-1])):
            return True
    progress(wire.CORRUPT if any(reply.endswith(b"\r") for reply in replies) else wire.SILENT)
    return False


def _reset(port: serial.Serial, progress: Progress) -> bool:
    """Reset and initialise the tracker, and return whether it has confirmed that."""
    port.write(wire.framed("RESET:"))
    port.flush()
    time.sleep(_DRAIN_TIME)
    port.baudrate = _POWER_ON_BAUD
    for _ in _until_timeout(progress):
        reply = _ask_version(port, _REPLY_TIMEOUTS[-1])
        if wire.is_framed(reply) and not reply.startswith((b"RESET", b"OKAY")):
            break
    else:
        return False
    # Replies come in order, so none is outstanding once INIT has been answered.
    port.write(wire.framed("INIT:"))
    for _ in _until_timeout(progress):
        reply = _read_line(port)
        if reply == wire.framed("OKAY"):
            return True
        if reply.startswith(b"ERROR") and wire.is_framed(reply):
            raise PortError(
                f"the tracker cannot start ({reply[:-5].decode('latin-1')} in reply to INIT); "
                "check the field generator and its cable"
            )
    return False


def _until_timeout(progress: Progress) -> Iterator[None]:
    deadline = time.monotonic() + _RESET_TIMEOUT
    while time.monotonic() < deadline:
        progress(wire.RESETTING)
        yield


def _ask_version(port: serial.Serial, timeout: float) -> bytes:
    """Send a command that changes nothing, and return the next line."""
    port.timeout = timeout
    port.reset_input_buffer()
    port.write(wire.framed("VER:0"))
    return _read_line(port)


def _read_line(port: serial.Serial) -> bytes:
    """Read to the end of a line. The timeout is for each byte, as a long line outlasts it."""
    line = b""
    while len(line) < _LONGEST_REPLY and not line.endswith(b"\r") and (byte := port.read(1)):
        line += byte
    return line
