"""The Aurora driver: supervises the worker process, and stamps its frames."""

import importlib.util
import json
import os
import select
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from cmrse_ros.common.errors import InputError
from cmrse_ros.devices.aurora import wire
from cmrse_ros.devices.aurora.coils import Coils, aurora_sensors, read_roms
from cmrse_ros.devices.aurora.tools import Tool
from cmrse_ros.devices.clock import ClockFit
from cmrse_ros.devices.driver import Driver, Frame
from cmrse_ros.model.system import System

FRAME_RATE = 40.0  # Hz, of a standard Aurora
FRAME_STEP = 8  # the rise of its frame number in one frame
_START_TIMEOUT = 30.0  # s for the worker's first line; Python starts slowly on a busy machine
_FROZEN_TIMEOUT = 1.0  # s of one frame number; twice what the worker allows a reply
_READ_BYTES = 1 << 16  # all that a pipe holds


def library_installed() -> bool:
    """Return whether the extra `devices` is there."""
    return all(map(importlib.util.find_spec, ("ndicapy", "serial")))


class AuroraDriver(Driver):
    """Reads the sensors that have an `aurora` key from the tracker on `port`. It opens no other port.

    Relative paths of `.rom` files start at `folder`.
    """

    def __init__(
        self,
        system: System,
        port: str,
        frame_rate: float = FRAME_RATE,
        frame_step: int = FRAME_STEP,
        folder: Path = Path(),
    ) -> None:
        super().__init__("tracker", port, list(aurora_sensors(system)))
        if not self.sensors:
            raise InputError("no sensor has the key 'aurora'; add one, such as aurora: {tool: 0}")
        if not library_installed():
            raise InputError("the Aurora driver needs the NDI library; install the extra 'devices'")
        self._command = [sys.executable, "-m", f"{__package__}.worker", port, str(frame_rate)]
        self._roms = [(coil, rom.hex()) for coil, rom in read_roms(system, folder).items()]
        self._coils, self._step = Coils(system), frame_step
        self._fit = ClockFit(1 / (frame_rate * frame_step))
        self._worker: subprocess.Popen[bytes] | None = None
        self._due = 0.0  # of the worker's next line, or of the next worker
        self._unread = b""
        self._frame: int | None = None  # the last frame number
        self._frame_time = 0.0  # when it first came

    def poll(self, timeout: float) -> list[Frame]:
        """Wait for frames, for `timeout` seconds at most."""
        if self._worker is None:
            if time.monotonic() < self._due:
                time.sleep(timeout)
                return []
            self._worker = self._start_worker()
        assert self._worker.stdout
        if not select.select([self._worker.stdout], [], [], timeout)[0]:
            if time.monotonic() > self._due:
                self._restart(wire.SILENT)
            return []
        if not (data := os.read(self._worker.stdout.fileno(), _READ_BYTES)):
            self._restart(self.fault or "the NDI library has crashed")
            return []
        *lines, self._unread = (self._unread + data).split(b"\n")
        frames = [self._handle(json.loads(x)) for x in lines if self._worker and x.startswith(b"{")]
        return [frame for frame in frames if frame]

    def close(self) -> None:
        """End the worker, whatever it is blocked in. The next connection resets the tracker."""
        if self._worker:
            self._worker.kill()
            self._worker.communicate()
            self._worker = None

    def _start_worker(self) -> "subprocess.Popen[bytes]":
        self._due, self._unread, self._frame = time.monotonic() + _START_TIMEOUT, b"", None
        setup = json.dumps({"roms": self._roms, "numbered": self._coils.numbered})
        return subprocess.Popen(
            [*self._command, setup],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )

    def _restart(self, fault: str) -> None:
        self.close()
        self._due = time.monotonic() + self._back_off(fault)

    def _handle(self, line: dict[str, Any]) -> Frame | None:
        self._due = time.monotonic() + line["timeout"]
        if "fault" in line:
            self.counts["reconnects"] += self.fault is None
            # A fault that ends every attempt to connect stays visible during the attempts.
            if not (self.fault and line["fault"] in (wire.CONNECTING, wire.RESETTING)):
                self.fault = line["fault"]
        elif "corrupt" in line:
            self._corrupt(line["corrupt"])
        elif "tools" in line:
            self._coils.connect([Tool(*tool) for tool in line["tools"]])
        else:
            samples = {handle: wire.Sample(*sample) for handle, sample in line["samples"]}
            return self._frame_of(samples, line["status"], line["time"])
        return None

    def _frame_of(
        self, samples: dict[int, wire.Sample], status: int, arrival: float
    ) -> Frame | None:
        # Enabling a tool interrupts the others, so it is done only if it may be one that we lack.
        if status & wire.NEW_TOOL and not self._coils.all_tracked(samples):
            self._restart("a tool has been plugged in; connecting again")
            return None
        if status & wire.SYSTEM_FAILURE:
            self.fault = self._problems[self._device] = wire.HARDWARE_FAILURE
            self._frame = None
            return None
        # A tool without a pose may have a stale frame number.
        current = [sample for sample in samples.values() if sample.pose] or samples.values()
        frame = max((sample.frame for sample in current if sample.frame is not None), default=None)
        if frame is None:
            self._restart(wire.NO_TOOLS)
            return None
        if frame == self._frame:
            if arrival - self._frame_time > _FROZEN_TIMEOUT:
                self._restart(
                    "frozen: the tracker repeats one frame; is the field generator connected?"
                )
            return None
        if self._frame is not None and frame > self._frame:
            self.counts["lost"] += max((frame - self._frame) // self._step - 1, 0)
        self._frame, self._frame_time = frame, arrival
        return self._deliver(self._fit.time_of(frame, arrival), *self._coils.read(samples))
