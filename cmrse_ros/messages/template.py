"""Stamped messages in which only the stamp and some numbers change.

The general serialiser builds an object for every field, which shows in the node's latency.
"""

import struct
from itertools import pairwise
from typing import Any

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.common.time import SECOND
from cmrse_ros.messages import store
from cmrse_ros.messages.store import BODY

SLOT, STAMP = -np.inf, -SECOND  # no text or length can look like these
_DOUBLE = np.dtype("<f8")
_START = struct.Struct("<4siI")  # the encapsulation, and the stamp


class Template:
    """The bytes of a message that starts with a header, and has `SLOT` where numbers are to go."""

    def __init__(self, message: Any) -> None:
        data = store.serialize(message)
        slots = np.frombuffer(data, "<f8", (len(data) - BODY) // 8, BODY) == SLOT
        edges = (BODY + 8 * np.flatnonzero(np.diff(slots, prepend=False, append=False))).tolist()
        self._encapsulation, self._size, self._run = data[:4], len(data), slice(*edges[:2])
        bounds = list(pairwise([_START.size, *edges, len(data)]))
        self._fixed = [data[start:stop] for start, stop in bounds[::2]]
        self._unpack = struct.Struct(f"<{(edges[1] - edges[0]) // 8}d").unpack_from

    def fill(self, stamp: int, *runs: Array) -> bytes:
        """Return the message with one array for each unbroken run of slots."""
        pieces = [_START.pack(self._encapsulation, *divmod(stamp, SECOND)), self._fixed[0]]
        for run, fixed in zip(runs, self._fixed[1:], strict=True):
            pieces += run.astype(_DOUBLE, copy=False).tobytes(), fixed
        if len(data := b"".join(pieces)) != self._size:
            raise ValueError(
                f"arrays of the shapes {[run.shape for run in runs]} do not fit the message"
            )
        return data

    def match(self, data: bytes) -> int | None:
        """Return the stamp of a message that differs in nothing but that and its only run."""
        if len(data) != self._size:
            return None
        encapsulation, seconds, nanoseconds = _START.unpack_from(data)
        same = (
            encapsulation == self._encapsulation
            and data.startswith(self._fixed[0], _START.size)
            and data.endswith(self._fixed[1])
            and len(self._fixed) == 2
        )
        return seconds * SECOND + nanoseconds if same else None

    def array(self, data: bytes, shape: tuple[int, ...]) -> Array:
        """Return the run of a message that matches."""
        return np.ndarray(shape, _DOUBLE, data[self._run])

    def numbers(self, data: bytes) -> tuple[float, ...]:
        """Return the same as a tuple, which is quicker for a few numbers."""
        return self._unpack(data, self._run.start)


class ListTemplate:
    """The bytes of a list of stamped items, with `STAMP` in each header and `SLOT` for numbers."""

    def __init__(self, message: Any) -> None:
        self._bytes = bytearray(store.serialize(message))
        size = len(self._bytes) - BODY
        self._doubles = np.frombuffer(self._bytes, "<f8", size // 8, BODY)
        self._words = np.frombuffer(self._bytes, "<i4", size // 4, BODY)
        self._slots = np.flatnonzero(self._doubles == SLOT)
        self._seconds = np.flatnonzero(self._words == STAMP // SECOND)

    def fill(self, stamp: int, numbers: Array) -> bytes:
        """Return the message with one number for each slot."""
        self._words[self._seconds], self._words[self._seconds + 1] = divmod(stamp, SECOND)
        self._doubles[self._slots] = numbers.ravel()
        return bytes(self._bytes)
