"""Writes the records of the three FBGS streams, for the emulator."""

import struct
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.devices.fbgs.records import CORES_PER_FIBRE, Bend, Peaks
from cmrse_ros.devices.fbgs.shape_core import CURVATURE_UNIT, CoreField, Field

_PEAK_POWER = 40  # of no known unit; no driver reads it
_WAVELENGTH_UNIT = 1e-5  # nm, as fine as in our text records; the real unit is not known


class FibreSample(NamedTuple):
    """One fibre at one instant."""

    channels: dict[int, Peaks]
    strains: Array  # cores by gratings
    bend: Bend


def text_body(counter: int, fibres: Sequence[FibreSample], shape_sensing: bool) -> str:
    """Return a record of ILLumiSense or Shape Sensing. The shape, which no driver reads, is a point."""
    channels = [item for fibre in fibres for item in fibre.channels.items()]
    fields = [time.strftime("%Y/%m/%d\t%H:%M:%S"), str(counter), str(len(channels))]
    for channel, (status, peaks) in channels:
        fields += [*map(str, (channel, len(peaks), *status)), *_texts(peaks, 5)]
        fields += [f"{_PEAK_POWER:.1f}"] * len(peaks)
    if shape_sensing:
        for fibre in fibres:
            fields += ["Curvature [1/cm]", *_texts(fibre.bend.curvatures / 100, 6)]
            fields += ["Curvature angle [rad]", *_texts(fibre.bend.angles, 5)]
            fields += [field for axis in "xyz" for field in (f"Shape {axis} [cm]", "1", "0.0")]
    else:
        values = [text for fibre in fibres for text in _texts(1e6 * fibre.strains.ravel(), 2)]
        fields += [str(len(values)), *values]
    return "\t".join(fields) + "\r\n"


def shape_core_body(counter: int, fibre: FibreSample) -> bytes:
    """Return a record of ShapeCore, with peaks but without spectra."""
    cores = b"".join(
        sized(
            bytes([core])
            + _field(CoreField.STATUS, struct.pack("<H", any(status)))
            + _field(CoreField.PEAK_WAVELENGTHS, _array(np.round(peaks / _WAVELENGTH_UNIT), "<u4"))
            + _field(CoreField.PEAK_POWERS, _array(np.full(len(peaks), _PEAK_POWER), "<u2"))
        )
        for core, (_, (status, peaks)) in enumerate(sorted(fibre.channels.items()))
    )
    return (
        bytes([min(fibre.channels) // CORES_PER_FIBRE])
        + _field(Field.ERROR, struct.pack("<H", 0))
        + _field(Field.LINE_NUMBER, struct.pack("<Q", counter))
        + _field(Field.TIMESTAMP, struct.pack("<d", time.time()))
        + _field(Field.CURVATURE, _array(fibre.bend.curvatures / CURVATURE_UNIT, "<f4"))
        + _field(Field.ANGLE, _array(fibre.bend.angles, "<f4"))
        + _field(Field.SHAPE, struct.pack("<II3f", 3, 1, 0, 0, 0))
        + _field(Field.CORES, cores)
    )


def sized(data: bytes) -> bytes:
    """Return data after its size, as ShapeCore frames everything."""
    return struct.pack("<I", len(data)) + data


def _field(key: int, data: bytes) -> bytes:
    return sized(struct.pack("<H", key) + data)


def _array(values: Array, dtype: str) -> bytes:
    return struct.pack("<I", len(values)) + values.astype(dtype).tobytes()


def _texts(values: Array, decimals: int) -> list[str]:
    return [f"{value:.{decimals}f}" for value in values.tolist()]
