"""The process that owns the NDI library: `python -m cmrse_ros.devices.aurora.worker PORT RATE`.

The library blocks for seconds with the interpreter locked, and leaks descriptors after errors. In
a process of its own, both end with a kill. It writes one JSON object to a line, and ends on any
fault that needs a new connection. `patience` promises the next line within that many seconds.
"""

import json
import math
import os
import sys
import termios
import time
from contextlib import suppress
from typing import Any

import ndicapy
from sksurgerynditracker.nditracker import NDITracker

from cmrse_ros.devices.aurora import wire
from cmrse_ros.devices.aurora.port import PortError, wake

_TRACKING_PATIENCE = 0.5
_MOST_ERRORS = 10  # in a row


def _say(patience: float, **content: Any) -> None:
    os.write(sys.stdout.fileno(), json.dumps({"patience": patience, **content}).encode() + b"\n")


class _Pacer:
    """Polls just after each frame is measured, by creeping earlier until a poll finds the old one."""

    def __init__(self, period: float) -> None:
        self._period, self._creep = period, period / 20
        self._due = 0.0
        self._missed: float | None = None

    def wait(self) -> None:
        time.sleep(max(self._due - time.monotonic(), 0.0))

    def polled(self, asked: float, fresh: bool) -> None:
        if not fresh:
            self._missed, self._creep, self._due = (
                asked,
                self._period / 500,
                asked + self._period / 20,
            )
        elif self._missed is not None:
            self._due, self._missed = self._missed + 1.08 * self._period, None
        else:
            on_time = asked - self._due < self._period / 2
            self._due = (self._due if on_time else asked) + self._period - self._creep


def _connect(path: str) -> Any:
    wake(path, lambda why: _say(3.0, fault=why))
    _say(30.0, fault="connecting")
    tracker = NDITracker({"tracker type": "aurora", "serial port": path, "use quaternions": True})
    # Text replies: binary ones fail with three tools, and crash the interpreter after an error.
    tracker._capture_string = "TX:0801"
    tracker._get_frame, tracker._get_transform = ndicapy.ndiGetTXFrame, ndicapy.ndiGetTXTransform
    return tracker


def _serial_number(tracker: Any, handle: int) -> str:
    with suppress(OSError):
        return str(ndicapy.ndiCommand(tracker._device, f"PHINF:{handle:02X}0001"))[23:31].upper()
    return ""


def _poll(tracker: Any) -> list[dict[str, Any]]:
    """Return each tool's frame, status, and pose as `x y z qx qy qz qw` in metres."""
    handles, _, frames, poses, _ = tracker.get_frame()
    tools = []
    for handle, frame, pose in zip(handles, frames, poses, strict=True):
        qw, qx, qy, qz, x, y, z = pose.ravel().tolist()
        row = [x / 1000, y / 1000, z / 1000, qx, qy, qz, qw]
        status = ndicapy.ndiGetTXPortStatus(tracker._device, bytes([handle]))
        tools.append(
            {"frame": int(frame), "status": status, "pose": None if math.isnan(sum(row)) else row}
        )
    return tools


def _track(tracker: Any, period: float) -> str:
    """Report frames, and return the fault that ends them."""
    handles = tracker.get_tool_descriptions()[0]
    if not handles:
        return wire.NO_TOOLS
    _say(30.0, serials=[_serial_number(tracker, handle) for handle in handles])
    tracker.start_tracking()
    reply_time = (11 + 70 * len(handles)) * wire.SECONDS_PER_BYTE
    pacer, errors, last = _Pacer(period), 0, None
    while True:
        pacer.wait()
        asked = time.monotonic()
        try:
            tools = _poll(tracker)
        except OSError as error:
            errors += 1
            if errors >= _MOST_ERRORS or not (problem := wire.explain(error)).startswith("corrupt"):
                return wire.explain(error)
            _say(_TRACKING_PATIENCE, corrupt=problem)
            continue
        answered, frames = time.monotonic(), [tool["frame"] for tool in tools]
        if ndicapy.ndiGetTXSystemStatus(tracker._device) & wire.NEW_TOOL:
            return "a tool has been plugged in; connecting again"
        _say(_TRACKING_PATIENCE, tools=tools, time=max(asked, answered - reply_time))
        pacer.polled(asked, frames != last)
        errors, last = 0, frames


def main(path: str, rate: str) -> None:
    """Run until a fault, or until nobody listens."""
    with suppress(BrokenPipeError):
        try:
            fault = _track(_connect(path), 1 / float(rate))
        except PortError as error:
            fault = str(error)
        except (OSError, termios.error) as error:
            fault = wire.explain(error) if os.path.exists(path) else wire.UNPLUGGED
        _say(1.0, fault=fault)


if __name__ == "__main__":
    main(*sys.argv[1:])
