"""The process that owns the NDI library.

    python -m cmrse_ros.devices.aurora.worker PORT RATE [SETUP]

The library can block for seconds and cannot be interrupted, but a process can be killed. SETUP is
JSON with the arguments of `enable_tools`. The worker writes one JSON object to a line, and ends on
any fault that needs a new connection. Each line has a `timeout`: the seconds within which the next
one is due.

The library is called directly, because its wrapper `scikit-surgerynditracker` cannot skip a bad coil,
give a wired coil a ROM, or wait for a slow reply.
"""

import json
import os
import sys
import termios
import time
from contextlib import suppress
from typing import Any

import ndicapy

from cmrse_ros.devices.aurora import wire
from cmrse_ros.devices.aurora.handles import enable_tools
from cmrse_ros.devices.aurora.port import PortError, initialised_tracker
from cmrse_ros.devices.aurora.tools import Tool

_SETUP_TIMEOUT = 6.0  # s; just over the library's own limit for one reply
_TRACKING_TIMEOUT = 0.5  # s; 20 frames, after which a new connection is the quicker remedy
_MOST_CORRUPT_REPLIES = 10  # in a row; fewer are taken for noise on the cable
# Text replies, with poses that are out of the volume. The library's binary mode fails with three
# tools, and crashes the interpreter after an error.
_POLL = "TX:0801"


def _report(timeout: float, **content: Any) -> None:
    os.write(sys.stdout.fileno(), json.dumps({"timeout": timeout, **content}).encode() + b"\n")


class _PollTimer:
    """Times polls to just after each frame: each is a little earlier, until one finds the old frame."""

    # All in frame periods.
    _SEARCH_STEP = 1 / 20  # finds the phase within 20 frames
    _TRACKING_STEP = 1 / 500  # outruns the drift between two crystal clocks
    _MARGIN = 0.08  # after a poll that was too early, so that about one in 40 is

    def __init__(self, period: float) -> None:
        self._period, self._step = period, self._SEARCH_STEP
        self._due = 0.0
        self._too_early: float | None = None

    def wait(self) -> None:
        time.sleep(max(self._due - time.monotonic(), 0.0))

    def polled(self, asked: float, new_frame: bool) -> None:
        if not new_frame:
            self._too_early, self._step = asked, self._TRACKING_STEP
            self._due = asked + self._SEARCH_STEP * self._period
        elif self._too_early is not None:
            self._due, self._too_early = self._too_early + (1 + self._MARGIN) * self._period, None
        else:
            on_time = asked - self._due < self._period / 2
            self._due = (self._due if on_time else asked) + (1 - self._step) * self._period


def _run(path: str, period: float, setup: dict[str, Any]) -> str:
    """Connect and report frames, and return the fault that ends them."""
    with initialised_tracker(path, lambda why: _report(_SETUP_TIMEOUT, fault=why)):
        if (device := ndicapy.ndiOpen(path)) is None:
            raise PortError(f"the NDI library cannot open {path}; check the USB cable")

        def command(text: str) -> str:
            _report(_SETUP_TIMEOUT, fault=wire.CONNECTING)
            return str(ndicapy.ndiCommand(device, text))

        command("COMM:50000")  # 115,200 baud, 8N1, no handshake
        tools = enable_tools(
            command,
            {coil: bytes.fromhex(rom) for coil, rom in setup.get("roms", ())},
            [Tool(*tool) for tool in setup.get("numbered", ())],
        )
        if all(tool.error for tool in tools):
            return tools[0].error if tools else wire.NO_TOOLS
        command("TSTART:")
        _report(_SETUP_TIMEOUT, tools=tools)
        return _track(device, period)


def _track(device: Any, period: float) -> str:
    timer, errors, last = _PollTimer(period), 0, None
    while True:
        timer.wait()
        asked = time.monotonic()
        try:
            reply = ndicapy.ndiCommand(device, _POLL)
        except OSError as error:
            errors, problem = errors + 1, wire.explain(error)
            if errors >= _MOST_CORRUPT_REPLIES or not problem.startswith("corrupt"):
                return problem
            _report(_TRACKING_TIMEOUT, corrupt=problem)
            continue
        # The library has cut off five bytes: the checksum and the line end.
        sent = time.monotonic() - (len(reply) + 5) * wire.SECONDS_PER_BYTE
        samples, status = wire.parse_transforms(reply)
        _report(
            _TRACKING_TIMEOUT, samples=list(samples.items()), status=status, time=max(asked, sent)
        )
        frames = [sample.frame for sample in samples.values() if sample.frame is not None]
        timer.polled(asked, not frames or frames != last)
        errors, last = 0, frames


def main(path: str, rate: str, setup: str = "{}") -> None:
    """Run until a fault, or until nobody listens."""
    with suppress(BrokenPipeError):
        try:
            fault = _run(path, 1 / float(rate), json.loads(setup))
        except PortError as error:
            fault = str(error)
        except (OSError, termios.error) as error:
            fault = wire.explain(error) if os.path.exists(path) else wire.UNPLUGGED
        _report(_SETUP_TIMEOUT, fault=fault)


if __name__ == "__main__":
    main(*sys.argv[1:])
