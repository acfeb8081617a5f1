"""The FBGS driver: a TCP client that only listens."""

import math
import select
import socket
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from cmrse_ros.common.errors import InputError
from cmrse_ros.common.health import Health
from cmrse_ros.devices.clock import ClockFit
from cmrse_ros.devices.driver import Driver, Frame
from cmrse_ros.devices.fbgs import zeroing
from cmrse_ros.devices.fbgs.fibre import ValueLayout, fibres_of
from cmrse_ros.devices.fbgs.records import (
    Framer,
    Record,
    RecordError,
    StreamError,
    is_shape_core,
    parse_record,
)
from cmrse_ros.devices.fbgs.shape_core import parse_shape_core
from cmrse_ros.model.system import System

PORT = 2055  # ILLumiSense's
SILENCE = 1.0  # s without a record before the connection counts as lost; many periods at any rate
ZERO_RECORDS = 40  # at least; their mean has a sixth of the noise of one
_ZERO_DURATION = 2.0  # s at least, so that slow motion stands out from the noise at any rate
_ZERO_TIMEOUT = 10.0  # s; enough for `ZERO_RECORDS` at 4 Hz
_ZERO_POLL = 0.05  # s; how soon zeroing notices a fault
_CONNECT_TIMEOUT = 0.5  # s; ample on a local network, and the node does nothing else meanwhile
_FIRST_RECORD_TIMEOUT = 15.0  # s; a server may need seconds, and a new connection starts it over
_READ_BYTES = 1 << 18  # takes a backlog of many records in one call
_SILENT = "silent: connected, but no records come; switch streaming on"


@dataclass
class _Sequence:
    """Records with one counter: all of a text stream, or one fibre's of ShapeCore."""

    clock: ClockFit = field(default_factory=ClockFit)
    last: Record | None = None
    step: int = 0  # the least rise of the counter so far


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
        self._next_attempt = 0.0
        self._collected: dict[str, list[Record]] | None = None  # while zeroing
        self._start_stream()

    def poll(self, timeout: float) -> list[Frame]:
        """Wait for frames, for `timeout` seconds or one attempt to connect."""
        frames: list[Frame] = []
        try:
            if self._socket is None:
                self._connect(timeout)
            elif select.select([self._socket], [], [], timeout)[0]:
                if not (data := self._socket.recv(_READ_BYTES)):
                    raise ConnectionError("the interrogator's program closed the connection")
                arrival = time.monotonic()
                for body in self._framer.feed(data):
                    frames += self._read(body, arrival)
            if self._socket and (quiet := time.monotonic() - self._last_arrival) > self._silence:
                if self._sequences or quiet > _FIRST_RECORD_TIMEOUT:
                    raise StreamError(self._record_error or _SILENT)
                self.fault = self._record_error or _SILENT
        except StreamError as error:
            self._disconnect(str(error))
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            self._disconnect(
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
        extras = [{"stream": self._stream}]
        for name, fibre in self.fibres.items():
            given = "the stream's own values" if fibre.references is None else "the system file"
            extras.append({"references": str(self._references) if name in self._zeroed else given})
        return [
            h._replace(values={**h.values, **extra})
            for h, extra in zip([device, *sensors], extras, strict=True)
        ]

    def zero(self, on_frame: Callable[[Frame], None] = lambda _: None) -> str:
        """Save the mean wavelengths of the straight fibres as references, or raise `InputError`.

        This takes seconds. The frames that come meanwhile go to `on_frame`.
        """
        records = self._collect(on_frame)
        try:
            means = {name: zeroing.average(f, records[name]) for name, f in self.fibres.items()}
            zeroing.save(self._references, self.fibres, means)
        except (ValueError, OSError) as error:
            raise InputError(f"not zeroed: {error}") from None
        self._zeroed = zeroing.restore(self._references, self.fibres)
        return f"zeroed {', '.join(self._zeroed)}; saved in {self._references}"

    def _collect(self, on_frame: Callable[[Frame], None]) -> dict[str, list[Record]]:
        records = self._collected = {name: [] for name in self.fibres}
        start = time.monotonic()
        try:
            while not self.fault:
                for frame in self.poll(_ZERO_POLL):
                    on_frame(frame)
                elapsed = time.monotonic() - start
                lacking = [name for name, own in records.items() if len(own) < ZERO_RECORDS]
                if not (lacking or self.fault) and elapsed >= _ZERO_DURATION:
                    return records
                if lacking and elapsed > _ZERO_TIMEOUT:
                    raise InputError(
                        f"not zeroed: fewer than {ZERO_RECORDS} records of '{lacking[0]}' came in "
                        f"{_ZERO_TIMEOUT:g} s; check its channels and the interrogator's rate"
                    )
            raise InputError(f"not zeroed: {self.fault}")
        finally:
            self._collected = None

    def _connect(self, timeout: float) -> None:
        if time.monotonic() < self._next_attempt:
            time.sleep(timeout)
            return
        self._socket = socket.create_connection(self._server, _CONNECT_TIMEOUT)
        self._start_stream()

    def _start_stream(self) -> None:
        self._framer, self._layout, self._stream = Framer(), ValueLayout(self.fibres), ""
        self._sequences: defaultdict[int | None, _Sequence] = defaultdict(_Sequence)
        self._last_arrival = time.monotonic()  # of a good record, or of the connection
        self._last_seen = dict.fromkeys(self.fibres, -math.inf)
        self._record_error: str | None = None  # since the last good record

    def _disconnect(self, fault: str) -> None:
        self.close()
        self._next_attempt = time.monotonic() + self._back_off(fault)

    def _read(self, body: bytes, arrival: float) -> list[Frame]:
        try:
            record = parse_shape_core(body) if is_shape_core(body) else parse_record(body)
        except RecordError as error:
            self._record_error = str(error)
            self._corrupt(self._record_error)
            return []
        sequence = self._sequences[record.fibre]
        previous, sequence.last = sequence.last, record
        step = record.counter - previous.counter if previous else -1
        if step == 0:
            self._record_error = (
                "frozen: the stream repeats one record; restart the interrogator's program"
            )
            return []
        if step > 0:
            sequence.step = min(sequence.step or step, step)
            self.counts["lost"] += step // sequence.step - 1
        self._stream, self._record_error, self._last_arrival = record.stream, None, arrival
        readings, problems, starts = {}, {}, self._layout.starts(record)
        for name, fibre in self.fibres.items():
            if record.fibre is None or fibre.setup.channels[0] in record.channels:
                self._last_seen[name] = arrival
                if self._collected is not None:
                    self._collected[name].append(record)
                strains, problem = fibre.strains(record, starts)
                if not np.isnan(strains).all():
                    readings[name] = strains
                if problem:
                    problems[name] = problem
            elif previous and arrival - self._last_seen[name] > self._silence:
                problems[name] = (
                    f"no new records of channel {fibre.setup.channels[0]} come; ShapeCore sends "
                    f"its fibre {record.fibre} as the channels {list(record.channels)}"
                )
        return [self._deliver(sequence.clock.time_of(record.counter, arrival), readings, problems)]
