"""An FBGS text stream on loopback."""

import socket
import time
from contextlib import suppress

import numpy as np

from cmrse_ros.common.errors import InputError
from cmrse_ros.common.poses import Array
from cmrse_ros.devices.emulator import Emulator, Source
from cmrse_ros.devices.fbgs.fibre import Fibre, fibres_of
from cmrse_ros.model.system import System

STREAMS = ("illumisense", "shape_sensing")


def _texts(values: Array, decimals: int) -> list[str]:
    return [f"{value:.{decimals}f}" for value in values.tolist()]


class FbgsEmulator(Emulator):
    """Listens on 127.0.0.1. Faults of a single channel strike the first fibre's last core."""

    FAULTS = (
        "none", "unplug", "silent", "corrupt", "bad_length", "bad_status", "lost_peak", "surplus_peak",
        "decimal_comma", "straight",
    )  # fmt: skip

    def __init__(
        self,
        system: System,
        source: Source,
        port: int = 0,
        rate: float = 40.0,
        stream: str = STREAMS[0],
    ) -> None:
        super().__init__()
        if stream not in STREAMS:
            raise InputError(f"{stream!r} is no FBGS stream; choose {' or '.join(STREAMS)}")
        self._source, self._rate, self._stream = source, rate, stream
        self._fibres = fibres_of(system)
        self._clients: list[socket.socket] = []
        self._listener: socket.socket | None = None
        self.port = port
        try:
            self._listen()
        except OSError as error:
            raise InputError(
                f"the FBGS emulator cannot listen on port {port}: {error.strerror}"
            ) from None

    def _listen(self) -> None:
        self._listener = socket.create_server(("127.0.0.1", self.port))
        self._listener.setblocking(False)
        self.port = self._listener.getsockname()[1]

    def _unplug(self) -> None:
        for connection in filter(None, (self._listener, *self._clients)):
            connection.close()
        self._listener, self._clients = None, []

    def _serve(self) -> None:
        tick = int(time.time() * self._rate) + 1
        packet = self._packet(tick)
        self._stopped.wait(tick / self._rate - time.time())
        with suppress(OSError):
            if self._listener is None:
                self._listen()
            while self._listener:
                client = self._listener.accept()[0]
                client.setblocking(False)
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._clients.append(client)
        for client in list(self._clients) if self.fault != "silent" else ():
            try:
                client.sendall(packet)
            except OSError:
                client.close()
                self._clients.remove(client)

    def _packet(self, tick: int) -> bytes:
        readings = self._source(tick / self._rate, self._fibres)
        blocks, values, shapes = [], [], []
        for name, fibre in self._fibres.items():
            strains = np.zeros((len(fibre.setup.channels), fibre.peaks))
            strains[:, fibre.stations] = readings[name].T * (self.fault != "straight")
            references = (
                1510 + 2.5 * np.arange(fibre.peaks)
                if fibre.references is None
                else fibre.references
            )
            wavelengths = references * np.exp(fibre.setup.gauge_factor * strains)
            for channel, peaks in zip(fibre.setup.channels, wavelengths, strict=True):
                struck = channel == fibre.setup.channels[-1] and name == next(iter(self._fibres))
                blocks += _block(channel, peaks, self.fault if struck else "none")
            values += _texts(1e6 * strains.ravel(), 2)
            shapes += _shape(fibre, strains) if self._stream == "shape_sensing" else []
        count = sum(len(fibre.setup.channels) for fibre in self._fibres.values())
        date = time.strftime("%Y/%m/%d\t%H:%M:%S")
        text = "\t".join(
            [date, str(tick % 2**31), str(count), *blocks, *(shapes or [str(len(values)), *values])]
        )
        if self.fault in ("decimal_comma", "corrupt"):
            text = text.replace(".", "," if self.fault == "decimal_comma" else "?")
        body = f"{text}\r\n".encode("cp1252")
        return (2**31 - 1 if self.fault == "bad_length" else len(body)).to_bytes(4, "big") + body


def _block(channel: int, peaks: Array, fault: str) -> list[str]:
    if fault == "lost_peak":
        peaks = np.delete(peaks, len(peaks) // 2)
    elif fault == "surplus_peak":
        peaks = np.insert(peaks, 0, peaks[0] - 9.0)
    status = "1010" if fault == "bad_status" else "0000"
    return [str(channel), str(len(peaks)), *status, *_texts(peaks, 5), *["40.0"] * len(peaks)]


def _shape(fibre: Fibre, strains: Array) -> list[str]:
    """Return curvatures and their directions. The shape itself, which no driver reads, is a point."""
    angles, outer = np.array(fibre.sensor.core_angles), strains[int(fibre.sensor.center_core) :]
    y, z = (
        np.linalg.pinv(np.column_stack([np.cos(angles), np.sin(angles)]))
        @ outer
        / -fibre.sensor.core_radius
    )
    fields = [
        "Curvature [1/cm]",
        *_texts(np.hypot(y, z) / 100, 6),
        "Curvature angle [rad]",
        *_texts(np.arctan2(z, y), 5),
    ]
    return fields + [field for axis in "xyz" for field in (f"Shape {axis} [cm]", "1", "0.0")]
