"""The framing of all FBGS streams, and the text records of ILLumiSense and Shape Sensing.

A text record is a 4-byte big-endian length, and then fields between tabs: the date, the time, a counter
and the number of channels. Each channel has its number, its count of peaks, four status numbers, the
wavelengths and the powers. ILLumiSense ends with a count of values and the values, and Shape Sensing
with labelled lists.
"""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.common.text import parse_number

CORES_PER_FIBRE = 4  # in Shape Sensing and ShapeCore
LONGEST_RECORD = 256 * 1024  # bytes of text; ten times a record of four fibres with their shapes
_LONGEST_BINARY_RECORD = 4 * 1024 * 1024  # bytes; a real one, with spectra, had 15,767
_SHORTEST_RECORD = 7  # bytes: an empty date and time, and three counts
_HEAD = 9  # bytes that tell the streams apart: the prefix, and ShapeCore's index and first size
_CONTROL = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]")


class StreamError(ValueError):
    """The stream has lost its framing, or is not an FBGS stream. Only a new connection helps."""


class RecordError(ValueError):
    """One record cannot be read; the next may be fine."""


class Peaks(NamedTuple):
    """One channel's block."""

    status: tuple[int, ...]
    wavelengths: Array  # nm


class Bend(NamedTuple):
    """One fibre's shape, at each of its gratings."""

    curvatures: Array  # 1/m
    angles: Array


class Record(NamedTuple):
    """One sample of all channels, or in ShapeCore of one fibre's."""

    counter: int
    channels: dict[int, Peaks]  # in the order of the stream
    values: Array  # ILLumiSense's engineering values
    bends: list[Bend]  # Shape Sensing's and ShapeCore's
    fibre: int | None = None  # the index of the only fibre in a ShapeCore record
    has_peaks: bool = True  # ShapeCore can leave them out

    @property
    def stream(self) -> str:
        """The program that sent it."""
        if self.fibre is not None:
            return "ShapeCore"
        return "Shape Sensing" if self.bends else "ILLumiSense"


class Framer:
    """Cuts a byte stream at its length prefixes, however it is split or merged."""

    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, data: bytes) -> Iterator[bytes]:
        """Yield the bodies that `data` completes, and then raise `StreamError` if the rest is bad."""
        buffer = self._buffer
        buffer += data
        while len(buffer) >= _HEAD:
            length = _record_length(bytes(buffer[:_HEAD]))
            if len(buffer) < 4 + length:
                return
            body = bytes(buffer[4 : 4 + length])
            del buffer[: 4 + length]
            yield body


def is_shape_core(body: bytes) -> bool:
    """Return whether a body starts with a fibre's index and a field's size, and not with text."""
    return 2 <= int.from_bytes(body[1:5], "little") < _LONGEST_BINARY_RECORD


def _record_length(head: bytes) -> int:
    length = int.from_bytes(head[:4], "big")
    if is_shape_core(head[4:]):
        little = int.from_bytes(head[:4], "little")
        if _SHORTEST_RECORD <= little <= _LONGEST_BINARY_RECORD:
            return little
    elif _SHORTEST_RECORD <= length <= LONGEST_RECORD and not _CONTROL.search(head, 4):
        return length
    raise StreamError(
        f"corrupt: the length prefix {head[:4].hex(' ')} starts no record; "
        "check that the port is that of an FBGS stream"
    )


class _Fields:
    def __init__(self, body: bytes) -> None:
        self._fields = body.decode("cp1252", "replace").rstrip("\r\n").rstrip("\t").split("\t")
        self._next = 2  # the date and the time are the PC's, in any spelling

    def left(self) -> int:
        return len(self._fields) - self._next

    def take(self, count: int, what: str) -> list[str]:
        if not 0 <= count <= self.left():
            raise RecordError(f"corrupt: the record ends before its {what}")
        self._next += count
        return self._fields[self._next - count : self._next]

    def numbers(self, count: int, what: str) -> Array:
        fields = self.take(count, what)
        try:
            return np.array([float(field.replace(",", ".")) for field in fields])
        except ValueError:
            raise RecordError(f"corrupt: its {what} are not all numbers") from None

    def integer(self, what: str) -> int:
        (field,) = self.take(1, what)
        if not re.fullmatch(r" *[+-]?[0-9]{1,20} *", field):
            raise RecordError(f"corrupt: its {what} is {field[:20]!r}, not a whole number")
        return int(field)

    def until_label(self) -> int:
        """Return how many numbers come next."""
        for count, field in enumerate(self._fields[self._next :]):
            try:
                parse_number(field, comma_is_decimal=True)
            except ValueError:
                return count
        return self.left()


def parse_record(body: bytes) -> Record:
    """Read a record of either text stream, or raise `RecordError`."""
    fields = _Fields(body)
    counter, channels = fields.integer("counter"), {}
    for _ in range(fields.integer("number of channels")):
        number, count = fields.integer("channel number"), fields.integer("number of peaks")
        status = tuple(fields.integer("status") for _ in range(4))
        if number in channels:
            raise RecordError(f"corrupt: channel {number} comes twice")
        channels[number] = Peaks(status, fields.numbers(count, "wavelengths"))
        fields.take(count, "peak powers")
    if fields.left() and not fields.until_label():
        return Record(counter, channels, np.empty(0), _bends(fields))
    values = fields.numbers(fields.integer("number of values"), "values")
    if fields.left():
        raise RecordError(f"corrupt: {fields.left()} fields follow the end of the record")
    return Record(counter, channels, values, [])


def _bends(fields: _Fields) -> list[Bend]:
    sections = []
    while fields.left():
        label = fields.take(1, "label")[0].strip().lower()
        sections.append((label, fields.numbers(fields.until_label(), "shape values")))
    with np.errstate(over="ignore"):
        bends = [
            Bend(100 * curvatures, angles)
            for (label, curvatures), (_, angles) in pairwise(sections)
            if label == "curvature [1/cm]"
        ]
    if not bends:
        raise RecordError(
            f"corrupt: {sections[0][0][:20]!r} follows the channels, not a count or 'Curvature [1/cm]'"
        )
    return bends
