"""An FBGS stream on loopback."""

import socket
import time
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from cmrse_ros.common.errors import InputError
from cmrse_ros.common.poses import Array
from cmrse_ros.devices.emulator import Emulator, Source
from cmrse_ros.devices.fbgs.fibre import Fibre, fibres_of
from cmrse_ros.devices.fbgs.packets import FibreSample, shape_core_body, sized, text_body
from cmrse_ros.devices.fbgs.records import CORES_PER_FIBRE, Bend, Peaks
from cmrse_ros.model.system import System

STREAMS = ("illumisense", "shape_sensing", "shape_core")
_FIRST_PEAK, _PEAK_SPACING = 1510.0, 2.5  # nm; 32 gratings then fit the usual band, up to 1590 nm
_SURPLUS_OFFSET = 9.0  # nm below the first peak, and so outside every grating's window
_START_DELAY = 2.0  # s; twice the driver's default for `silence`


class FbgsEmulator(Emulator):
    """Listens on 127.0.0.1. Faults of a single channel affect the first fibre's last core."""

    # Fmt: skip.
    FAULTS = (
        "none",
        "unplug",
        "silent",
        "corrupt",
        "bad_length",
        "bad_status",
        "lost_peak",
        "surplus_peak",
        "decimal_comma",
        "straight",
        "slow_start",
    )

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
            raise InputError(
                f"{stream!r} is not an FBGS stream; choose one of {', '.join(STREAMS)}"
            )
        self._source, self._rate, self._stream = source, rate, stream
        self._fibres = fibres_of(system)
        if stream == "shape_core":
            for name, fibre in self._fibres.items():
                _check_shape_core(name, fibre.setup.channels)
        self._clients: dict[socket.socket, float] = {}  # with the time of each connection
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
        self._listener, self._clients = None, {}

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
                self._clients[client] = time.monotonic()
        for client, connected in list(self._clients.items()):
            starting = self.fault == "slow_start" and time.monotonic() < connected + _START_DELAY
            try:
                client.sendall(b"" if starting or self.fault == "silent" else packet)
            except OSError:
                client.close()
                del self._clients[client]

    def _packet(self, tick: int) -> bytes:
        readings = self._source(tick / self._rate, self._fibres)
        fibres = [
            self._sample(fibre, readings[name], self.fault if k == 0 else "none")
            for k, (name, fibre) in enumerate(self._fibres.items())
        ]
        if self._stream == "shape_core":
            bodies = [shape_core_body(tick, fibre) for fibre in fibres]
            packet = b"".join(sized(b[:-1] if self.fault == "corrupt" else b) for b in bodies)
        else:
            text = text_body(tick % 2**31, fibres, self._stream == "shape_sensing")
            if self.fault in ("decimal_comma", "corrupt"):
                text = text.replace(".", "," if self.fault == "decimal_comma" else "?")
            packet = len(text).to_bytes(4, "big") + text.encode("cp1252")
        return b"\x7f\xff\xff\xff" + packet[4:] if self.fault == "bad_length" else packet

    def _sample(self, fibre: Fibre, reading: Array, last_core_fault: str) -> FibreSample:
        strains = np.zeros((len(fibre.setup.channels), fibre.peaks))
        strains[:, fibre.stations] = reading.T * (self.fault != "straight")
        references = fibre.references
        if references is None:
            references = _FIRST_PEAK + _PEAK_SPACING * np.arange(fibre.peaks)
        wavelengths = references * np.exp(fibre.setup.gauge_factor * strains)
        channels = {
            channel: _peaks(own, last_core_fault if channel == fibre.setup.channels[-1] else "none")
            for channel, own in zip(fibre.setup.channels, wavelengths, strict=True)
        }
        return FibreSample(channels, strains, _bend(fibre, strains))


def _peaks(wavelengths: Array, fault: str) -> Peaks:
    if fault == "lost_peak":
        wavelengths = np.delete(wavelengths, len(wavelengths) // 2)
    elif fault == "surplus_peak":
        wavelengths = np.insert(wavelengths, 0, wavelengths[0] - _SURPLUS_OFFSET)
    return Peaks((1, 0, 1, 0) if fault == "bad_status" else (0, 0, 0, 0), wavelengths)


def _bend(fibre: Fibre, strains: Array) -> Bend:
    """Return the curvatures and their directions that best fit the outer cores' strains."""
    angles, outer = np.array(fibre.sensor.core_angles), strains[int(fibre.sensor.center_core) :]
    design = -fibre.sensor.core_radius * np.column_stack([np.cos(angles), np.sin(angles)])
    y, z = np.linalg.pinv(design) @ outer
    return Bend(np.hypot(y, z), np.arctan2(z, y))


def _check_shape_core(name: str, channels: Sequence[int]) -> None:
    first = min(channels)
    if first % CORES_PER_FIBRE != 1 or sorted(channels) != [*range(first, first + CORES_PER_FIBRE)]:
        raise InputError(
            f"sensor '{name}': fbgs.channels: a fibre of ShapeCore has the channels 1 to 4, "
            "or 5 to 8 and so on, in any order"
        )
    if first // CORES_PER_FIBRE > 0xFF:
        raise InputError(f"sensor '{name}': fbgs.channels: ShapeCore has no channel above 1024")
