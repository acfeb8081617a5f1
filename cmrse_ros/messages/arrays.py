"""The numbers of a `JointState` or a `Float64MultiArray`, which may come a thousand times a second.

The general deserialiser builds every name and array anew. Here all that comes before the numbers is
parsed once, and later messages are only compared with it.
"""

import struct
from collections import deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.common.time import SECOND
from cmrse_ros.messages import store
from cmrse_ros.messages.store import BODY, BYTE_ORDERS
from cmrse_ros.model import limits

JOINT_STATE = "sensor_msgs/JointState"
FLOAT_ARRAY = "std_msgs/Float64MultiArray"

_STAMP = 8  # bytes
_PREAMBLES = 16  # that are remembered: one for each publisher of a topic


class _Preamble(NamedTuple):
    """What comes before the numbers."""

    encapsulation: bytes
    text: bytes  # from the stamp on, if there is one
    names: tuple[str, ...]
    stamp: struct.Struct
    numbers: struct.Struct
    start: int  # of the numbers


class ArrayReader:
    """Reads the messages of one topic."""

    def __init__(self, message_type: str) -> None:
        self._type, self._stamped = message_type, message_type == JOINT_STATE
        self._text_start = BODY + _STAMP * self._stamped
        self._known: deque[_Preamble] = deque(maxlen=_PREAMBLES)

    def read(self, data: bytes) -> tuple[int, tuple[str, ...], Array]:
        """Return the stamp, the joints and their positions, or raise `ValueError`.

        An array has the stamp zero and no joints.
        """
        try:
            own = self._preamble(data)
            seconds, nanoseconds = own.stamp.unpack_from(data, BODY) if self._stamped else (0, 0)
            numbers = np.array(own.numbers.unpack_from(data, own.start))
        except (KeyError, struct.error):
            raise ValueError(f"is not a valid {self._type}") from None
        return seconds * SECOND + nanoseconds, own.names, numbers

    def efforts(self, data: bytes) -> Array:
        """Return the efforts of a `JointState` that `read` has taken, or raise `ValueError`."""
        own, order = self._preamble(data), BYTE_ORDERS[data[:2]]
        at = own.start + own.numbers.size
        try:
            for _ in ("velocity", "effort"):
                (count,) = struct.unpack_from(f"{order}I", data, at)
                start = at + 4 + (BODY - at - 4) % 8 * bool(count)
                at = start + 8 * count
            return np.array(struct.unpack_from(f"{order}{count}d", data, start))
        except struct.error:
            raise ValueError(f"is not a valid {self._type}") from None

    def _preamble(self, data: bytes) -> _Preamble:
        for own in self._known:
            if data.startswith(own.text, self._text_start) and data[:2] == own.encapsulation:
                return own
        self._known.appendleft(own := self._parse(data))
        return own

    def _parse(self, data: bytes) -> _Preamble:
        if len(data) > limits.MESSAGE_BYTES:
            raise ValueError(f"has {len(data)} bytes; the limit is {limits.MESSAGE_BYTES}")
        order, at = BYTE_ORDERS[data[:2]], self._text_start

        def integer() -> int:
            nonlocal at
            at = ((at + 3) & -4) + 4
            return int(struct.unpack_from(f"{order}I", data, at - 4)[0])

        def text() -> str:
            nonlocal at
            size = integer()
            at += size
            return data[at - size : at - 1].decode("utf-8", "replace")

        names: tuple[str, ...] = ()
        if self._stamped:
            text()  # the frame
            names = tuple(text() for _ in range(integer()))
        else:
            for _ in range(integer()):  # the label, size and stride of each dimension
                text(), integer(), integer()
            integer()  # the offset
        count = integer()
        numbers, stamp = struct.Struct(f"{order}{count}d"), struct.Struct(f"{order}iI")
        start = at + (BODY - at) % 8 * bool(count)
        return _Preamble(data[:2], data[self._text_start : at], names, stamp, numbers, start)


def joint_state(stamp: int, joints: Sequence[str], positions: Array, efforts: Array) -> bytes:
    """Return a `JointState` without velocities."""
    fields = store.header(stamp, ""), list(joints), positions, np.empty(0), efforts
    return store.serialize(store.kind(JOINT_STATE)(*fields))


def labelled_matrix(matrix: Array, rows: Iterable[str], columns: Iterable[str]) -> bytes:
    """Return a `Float64MultiArray` by rows. Each dimension's label lists its names, with commas."""
    dimension, (height, width) = store.kind("std_msgs/MultiArrayDimension"), matrix.shape
    dimensions = [
        dimension(",".join(rows), height, matrix.size),
        dimension(",".join(columns), width, width),
    ]
    layout = store.kind("std_msgs/MultiArrayLayout")(dimensions, 0)
    return store.serialize(store.kind(FLOAT_ARRAY)(layout, matrix.ravel()))


def float_array(numbers: Array) -> bytes:
    """Return a flat `Float64MultiArray`."""
    layout = store.kind("std_msgs/MultiArrayLayout")([], 0)
    return store.serialize(store.kind(FLOAT_ARRAY)(layout, numbers))
