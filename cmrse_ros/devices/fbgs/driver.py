"""The FBGS driver: a TCP client that only listens."""

import select
import socket
import time
from pathlib import Path

import numpy as np

from cmrse_ros.common.errors import InputError
from cmrse_ros.common.health import Health
from cmrse_ros.devices.clock import ClockFit
from cmrse_ros.devices.driver import Driver, Frame
from cmrse_ros.devices.fbgs import zeroing
from cmrse_ros.devices.fbgs.fibre import ValueLayout, fibres_of
from cmrse_ros.devices.fbgs.records import Framer, Record, RecordError, StreamError, parse_record
from cmrse_ros.model.system import System

PORT = 2055
SILENCE = 1.0  # seconds
ZERO_RECORDS = 40
_CONNECTING = 0.5
_ZEROING = 10.0


class FbgsDriver(Driver):
    """Reads the sensors that have an `fbgs` key. `references` is where a zero is kept."""

    def __init__(
        self, system: System, host: str, port: int, references: Path, silence: float = SILENCE
    ) -> None:
        self.fibres = fibres_of(system)
        super().__init__("interrogator", f"{host}:{port}", list(self.fibres))
        if not self.fibres:
            raise InputError(
                "no sensor has the key 'fbgs'; add one, such as fbgs: {channels: [1, 2, 3, 4]}"
            )
        self._server, self._references, self._silence = (host, port), references, silence
        self._zeroed = zeroing.restore(references, self.fibres)
        self._socket: socket.socket | None = None
        self._due = 0.0  # of the next record, or of the next connection
        self._framer, self._layout, self._fit = Framer(), ValueLayout(self.fibres), ClockFit()
        self._last: Record | None = None
        self._step = 0
        self._damage: str | None = None  # of the records since the last good one
        self._collected: list[Record] | None = None

    def poll(self, timeout: float) -> list[Frame]:
        """Wait for frames, for `timeout` seconds or one try to connect."""
        frames: list[Frame] = []
        try:
            if self._socket is None:
                self._connect(timeout)
            elif select.select([self._socket], [], [], timeout)[0]:
                if not (data := self._socket.recv(1 << 18)):
                    raise ConnectionError("the interrogator's program closed the connection")
                arrival = time.monotonic()
                for body in self._framer.feed(data):
                    frames += self._read(body, arrival)
            if self._socket and time.monotonic() > self._due:
                raise StreamError(
                    self._damage or "silent: connected, but no records come; switch streaming on"
                )
        except StreamError as error:
            self._drop(str(error))
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            self._drop(
                f"disconnected from {self._address}: {cause}; check the cable, and that streaming is on"
            )
        return frames

    def close(self) -> None:
        """Close the connection."""
        if self._socket:
            self._socket.close()
            self._socket = None

    def health(self) -> list[Health]:
        """Add the kind of stream, and where each fibre's strain comes from."""
        device, *sensors = super().health()
        extras = [{"stream": self._last.stream if self._last else ""}]
        for name, fibre in self.fibres.items():
            given = "the stream's own values" if fibre.references is None else "the system file"
            extras.append({"references": str(self._references) if name in self._zeroed else given})
        return [
            h._replace(values={**h.values, **extra})
            for h, extra in zip([device, *sensors], extras, strict=True)
        ]

    def zero(self) -> str:
        """Average the straight fibres, and save that as their references. Raises `InputError` if not."""
        records = self._collected = []
        deadline = time.monotonic() + _ZEROING
        while len(records) < ZERO_RECORDS and time.monotonic() < deadline and not self.fault:
            self.poll(0.05)
        self._collected = None
        if len(records) < ZERO_RECORDS:
            raise InputError(f"not zeroed: {self.fault or 'too few records came'}")
        try:
            zeroing.save(
                self._references,
                self.fibres,
                {n: zeroing.average(f, records) for n, f in self.fibres.items()},
            )
        except (ValueError, OSError) as error:
            raise InputError(f"not zeroed: {error}") from None
        self._zeroed = zeroing.restore(self._references, self.fibres)
        return f"zeroed {', '.join(self._zeroed)}; saved in {self._references}"

    def _connect(self, timeout: float) -> None:
        if time.monotonic() < self._due:
            time.sleep(timeout)
            return
        self._socket = socket.create_connection(self._server, _CONNECTING)
        self._due = time.monotonic() + self._silence
        self._framer, self._layout, self._fit = Framer(), ValueLayout(self.fibres), ClockFit()
        self._last, self._damage, self._step = None, None, 0

    def _drop(self, fault: str) -> None:
        self.close()
        self._due = time.monotonic() + self._back_off(fault)

    def _read(self, body: bytes, arrival: float) -> list[Frame]:
        try:
            record = parse_record(body)
        except RecordError as error:
            self._damage = str(error)
            self._corrupt(self._damage)
            return []
        step = record.counter - self._last.counter if self._last else -1
        if step == 0:
            self._damage = (
                "frozen: the stream repeats one record; restart the interrogator's program"
            )
            return []
        if step > 0:
            self._step = min(self._step or step, step)
            self.counts["lost"] += step // self._step - 1
        self._last, self._damage, self._due = record, None, arrival + self._silence
        if self._collected is not None:
            self._collected.append(record)
        starts = self._layout.starts(record)
        results = {name: fibre.strains(record, starts) for name, fibre in self.fibres.items()}
        readings = {
            name: strains for name, (strains, _) in results.items() if not np.isnan(strains).all()
        }
        troubles = {name: trouble for name, (_, trouble) in results.items() if trouble}
        return [self._deliver(self._fit.time_of(record.counter, arrival), readings, troubles)]
