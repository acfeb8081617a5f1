"""The binary records of the ShapeCore stream.

A record is little-endian, and holds one fibre: a 4-byte length, a byte with the fibre's index, and then
fields, each with a 4-byte size and a 2-byte id. `CORES` has a block for each core: a 4-byte size, a
byte with its channel number, and fields of its own.

It is not known where those channel numbers start. So the cores become the channels `4 * index + 1` to
`4 * index + 4`, in their order.
"""

import math
import struct
from collections.abc import Iterator
from enum import IntEnum

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.devices.fbgs.records import CORES_PER_FIBRE, Bend, Peaks, Record, RecordError

CURVATURE_UNIT = 1000.0  # 1/m: the stream's curvature is in 1/mm
# nm. The unit of the stream's wavelengths is not known. One power of ten alone brings a wavelength
# between this and ten times this, where all gratings lie.
_LOWEST_WAVELENGTH = 500.0


class Field(IntEnum):
    """The ids of a record's fields."""

    ERROR = 0
    LINE_NUMBER = 1
    TIMESTAMP = 2
    CURVATURE = 3
    ANGLE = 4
    SHAPE = 5
    TEMPERATURE = 6
    CORES = 7


class CoreField(IntEnum):
    """The ids of those fields of a core's block that we use."""

    STATUS = 2
    PEAK_WAVELENGTHS = 5
    PEAK_POWERS = 6


def parse_shape_core(body: bytes) -> Record:
    """Read a record, or raise `RecordError`. Fields with unknown ids are skipped."""
    fields = _fields(body[1:])
    error = _integer(fields, Field.ERROR, 2)
    counter = _integer(fields, Field.LINE_NUMBER, 8)
    curvatures, angles = (_array(fields, key, "<f4") for key in (Field.CURVATURE, Field.ANGLE))
    cores = _cores(fields.get(Field.CORES, b""))
    unit = _wavelength_unit(np.concatenate([wavelengths for _, wavelengths in cores]))
    channels = {
        channel: Peaks((error, status), unit * wavelengths)
        for channel, (status, wavelengths) in enumerate(cores, CORES_PER_FIBRE * body[0] + 1)
    }
    bends = [Bend(CURVATURE_UNIT * curvatures, angles)]
    return Record(counter, channels, np.empty(0), bends, fibre=body[0], has_peaks=bool(unit))


def _cores(data: bytes) -> list[tuple[int, Array]]:
    """Return each core's status and peak wavelengths, by rising channel number."""
    blocks = sorted(_blocks(data, header=1))
    if not blocks:
        return [(0, np.empty(0))] * CORES_PER_FIBRE
    if not len(blocks) == len({block[0] for block in blocks}) == CORES_PER_FIBRE:
        raise RecordError(
            f"corrupt: a ShapeCore record has the cores {[block[0] for block in blocks[:8]]}, "
            f"not {CORES_PER_FIBRE} different ones"
        )
    return [
        (_integer(own, CoreField.STATUS, 2), _array(own, CoreField.PEAK_WAVELENGTHS, "<u4"))
        for own in (_fields(block[1:]) for block in blocks)
    ]


def _wavelength_unit(wavelengths: Array) -> float:
    """Return the unit in nm, or zero if there are no peaks."""
    found = np.sort(wavelengths[wavelengths > 0])
    if not len(found):
        return 0.0
    return 10.0 ** -math.floor(math.log10(found[len(found) // 2] / _LOWEST_WAVELENGTH))


def _blocks(data: bytes, header: int) -> Iterator[bytes]:
    """Split data at its 4-byte sizes. A block has at least `header` bytes."""
    end = 0
    while end < len(data):
        start = end + 4
        end = start + int.from_bytes(data[end:start], "little")
        if not start + header <= end <= len(data):
            raise RecordError("corrupt: the size of a ShapeCore field does not fit its record")
        yield data[start:end]


def _fields(data: bytes) -> dict[int, bytes]:
    return {int.from_bytes(block[:2], "little"): block[2:] for block in _blocks(data, header=2)}


def _integer(fields: dict[int, bytes], key: IntEnum, size: int) -> int:
    if len(fields.get(key, b"")) != size:
        raise RecordError(f"corrupt: a ShapeCore record has no {_name(key)} of {size} bytes")
    return int.from_bytes(fields[key], "little")


def _array(fields: dict[int, bytes], key: IntEnum, dtype: str) -> Array:
    """Return an array of 4-byte items, which is empty if the field is absent."""
    data = fields.get(key, bytes(4))
    if len(data) < 4 or len(data) != 4 + 4 * struct.unpack_from("<I", data)[0]:
        raise RecordError(f"corrupt: the count of ShapeCore's {_name(key)} does not fit its field")
    with np.errstate(invalid="ignore"):  # raised by a signalling NaN
        return np.frombuffer(data, dtype, offset=4).astype(float)


def _name(key: IntEnum) -> str:
    return key.name.lower().replace("_", " ")
