"""The Aurora driver: watches over the worker process, and stamps its frames."""

import importlib.util
import json
import os
import select
import subprocess
import sys
import time
from typing import Any

from cmrse_ros.common.errors import InputError
from cmrse_ros.devices.aurora import wire
from cmrse_ros.devices.aurora.coils import Coils, aurora_sensors
from cmrse_ros.devices.clock import ClockFit
from cmrse_ros.devices.driver import Driver, Frame
from cmrse_ros.model.system import System

FRAME_RATE, FRAME_STEP = 40.0, 8
_STARTING = 30.0  # seconds for the worker's first line
_FROZEN = 1.0  # seconds of the same frame


def library_installed() -> bool:
    """Return whether the extra `devices` is there."""
    return all(map(importlib.util.find_spec, ("sksurgerynditracker", "ndicapy", "serial")))


class AuroraDriver(Driver):
    """Reads the sensors that have an `aurora` key from the tracker on `port`, and no other."""

    def __init__(
        self,
        system: System,
        port: str,
        frame_rate: float = FRAME_RATE,
        frame_step: int = FRAME_STEP,
    ) -> None:
        super().__init__("tracker", port, list(aurora_sensors(system)))
        if not self.sensors:
            raise InputError("no sensor has the key 'aurora'; add one, such as aurora: {tool: 0}")
        if not library_installed():
            raise InputError("the Aurora driver needs the NDI library; install the extra 'devices'")
        self._command = [sys.executable, "-m", f"{__package__}.worker", port, str(frame_rate)]
        self._coils, self._step = Coils(system), frame_step
        self._fit = ClockFit(1 / (frame_rate * frame_step))
        self._worker: subprocess.Popen[bytes] | None = None
        self._due = 0.0  # of the worker's next line, or of the next worker
        self._unread = b""
        self._frame: int | None = None
        self._fresh = 0.0

    def poll(self, timeout: float) -> list[Frame]:
        """Wait for frames, for `timeout` seconds at most."""
        if self._worker is None:
            if time.monotonic() < self._due:
                time.sleep(timeout)
                return []
            self._worker = subprocess.Popen(
                self._command,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                start_new_session=True,
            )
            self._due, self._unread, self._frame = time.monotonic() + _STARTING, b"", None
        assert self._worker.stdout
        if not select.select([self._worker.stdout], [], [], timeout)[0]:
            if time.monotonic() > self._due:
                self._restart(wire.SILENT)
            return []
        if not (data := os.read(self._worker.stdout.fileno(), 1 << 16)):
            self._restart(self.fault or "the NDI library has crashed")
            return []
        *lines, self._unread = (self._unread + data).split(b"\n")
        frames = [self._handle(json.loads(line)) for line in lines if line.startswith(b"{")]
        if self.fault is None and time.monotonic() - self._fresh > _FROZEN:
            self._restart(
                "frozen: the tracker repeats one frame; is the field generator connected?"
            )
        return [frame for frame in frames if frame]

    def close(self) -> None:
        """End the worker, whatever it is blocked in. The next connection resets the tracker."""
        if self._worker:
            self._worker.kill()
            self._worker.communicate()
            self._worker = None

    def _restart(self, fault: str) -> None:
        self.close()
        self._due = time.monotonic() + self._back_off(fault)

    def _handle(self, line: dict[str, Any]) -> Frame | None:
        self._due = time.monotonic() + line["patience"]
        if "fault" in line:
            self.counts["reconnects"] += self.fault is None
            # A fault that comes back at every try stays on show during the tries.
            trying = line["fault"] in ("connecting", "resetting the tracker")
            self.fault = self.fault if trying and self.fault else line["fault"]
        elif "corrupt" in line:
            self._corrupt(line["corrupt"])
        elif "serials" in line:
            self._coils.connect(line["serials"])
        else:
            return self._frame_of(line["tools"], line["time"])
        return None

    def _frame_of(self, tools: list[dict[str, Any]], arrival: float) -> Frame | None:
        # A disabled tool keeps a stale number.
        frame = max(tool["frame"] for tool in [tool for tool in tools if tool["pose"]] or tools)
        if frame == self._frame:
            return None
        if self._frame is not None and frame > self._frame:
            self.counts["lost"] += max((frame - self._frame) // self._step - 1, 0)
        self._frame, self._fresh = frame, time.monotonic()
        return self._deliver(self._fit.time_of(frame, arrival), *self._coils.read(tools))
