"""Writes a `MarkerArray` as CDR. The general serialiser would build an object for every point."""

import struct

import numpy as np
from numpy.typing import ArrayLike

from cmrse_ros.common.poses import Array
from cmrse_ros.common.time import SECOND

MARKER_ARRAY = "visualization_msgs/MarkerArray"
ARROW, SPHERE, LINE_STRIP, LINE_LIST, CUBE_LIST, SPHERE_LIST, TEXT = 0, 2, 4, 5, 6, 7, 9
ADD, DELETE, DELETE_ALL = 0, 2, 3

Colour = tuple[float, float, float, float]
_IDENTITY = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)
_NO_POINTS = np.empty((0, 3))
_SPACE = 0.4  # the width of a space over the height of a letter; RViz's own is several words wide
_KIND = struct.Struct("<3i")  # id, type and action
_BODY = struct.Struct("<10d4fiI?3xI")  # pose, scale, colour, lifetime, frame_locked, point count


def _string(text: str) -> bytes:
    """Return a string, padded for the 32-bit field that follows each of a marker's."""
    data = text.encode() + b"\0"
    return len(data).to_bytes(4, "little") + data + bytes(-len(data) % 4)


# The fields between the points and the text, and after it: no colours, texture or mesh.
_NO_TEXTURE = bytes(4) + _string("") + bytes(8) + 2 * _string("") + bytes(8)
_NO_MESH = 2 * _string("") + bytes(5)


class MarkerArray:
    """The markers of one stamp, which vanish after `lifetime` nanoseconds.

    All are locked to their frame. RViz would otherwise hide each until TF had reached its stamp.
    """

    def __init__(self, stamp: int, frame: str, lifetime: int) -> None:
        self._header = struct.pack("<iI", *divmod(stamp, SECOND)) + _string(frame)
        self._lifetime = divmod(lifetime, SECOND)
        self._data = bytearray(4)  # the count; CDR counts its alignment from here
        self._count = 0

    def __bytes__(self) -> bytes:
        self._data[:4] = self._count.to_bytes(4, "little")
        return b"\0\1\0\0" + self._data

    def points(
        self, space: str, index: int, shape: int, size: ArrayLike, colour: Colour, points: ArrayLike
    ) -> None:
        """Add a marker that is made of points, or delete it if there are none."""
        points = np.asarray(points, "<f8").reshape(-1, 3)
        numbers = (*_IDENTITY, *np.full(3, size))
        self._write(space, index, shape, ADD if len(points) else DELETE, numbers, colour, points)

    def text(self, space: str, place: Array, height: float, colour: Colour, text: str) -> None:
        """Add words that face the camera. RViz's font has only ASCII."""
        numbers = (*place, *_IDENTITY[3:], _SPACE * height, height, height)
        plain = text.encode("ascii", "replace").decode()
        self._write(space, 0, TEXT, ADD, numbers, colour, text=plain)

    def spheres(self, space: str, rows: Array, colour: Colour) -> None:
        """Add an ellipsoid for each row of a pose and three diameters. A row with NaN deletes it."""
        actions = np.where(np.isnan(rows).any(axis=1), DELETE, ADD)
        rows = np.where(actions[:, None] == ADD, rows, (*_IDENTITY, 1.0, 1.0, 1.0))
        for index, row in enumerate(rows[:2]):
            start = len(self._data) + -len(self._data) % 4
            kind, body = self._write(space, index, SPHERE, actions[index], tuple(row), colour)
        if len(rows) <= 2:
            return
        # The second starts at the alignment at which it ends, so the rest are laid out like it.
        padding = bytes(-len(self._data) % 4)
        pattern = np.frombuffer(padding + self._data[start:], np.uint8)
        rest, shift = np.tile(pattern, (len(rows) - 2, 1)), len(padding) - start
        kinds = np.c_[np.arange(len(rows)), np.full(len(rows), SPHERE), actions]
        for at, values in ((kind, kinds[2:].astype("<i4")), (body, rows[2:].astype("<f8"))):
            fields = np.ascontiguousarray(values).view(np.uint8)
            rest[:, at + shift : at + shift + fields.shape[1]] = fields
        self._data += rest.tobytes()
        self._count += len(rest)

    def delete_all(self) -> None:
        """Delete all that was drawn before."""
        self._write("", 0, ARROW, DELETE_ALL, (*_IDENTITY, 1.0, 1.0, 1.0), (0.0, 0.0, 0.0, 0.0))

    def _write(
        self, space: str, index: int, shape: int, action: int, numbers: tuple[float, ...],
        colour: Colour, points: Array = _NO_POINTS, text: str = "",
    ) -> tuple[int, int]:  # fmt: skip
        """Append a marker, and return where its id and its pose are."""
        data = self._data
        data += bytes(-len(data) % 4) + self._header + _string(space)
        kind = len(data)
        data += _KIND.pack(index, shape, action)
        data += bytes(-len(data) % 8)
        body = len(data)
        data += _BODY.pack(*numbers, *colour, *self._lifetime, True, len(points))
        data += points.tobytes() + _NO_TEXTURE + _string(text) + _NO_MESH
        self._count += 1
        return kind, body
