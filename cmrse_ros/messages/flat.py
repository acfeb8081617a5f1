"""Messages that hold a header and then only numbers, such as an `Imu` or a `WrenchStamped`.

They may come a thousand times a second, in a frame of any name, and the general deserialiser builds
an object for every field.
"""

import struct

from cmrse_ros.common.time import SECOND
from cmrse_ros.messages import store

_BODY = 4  # bytes of the encapsulation; CDR counts its alignment from after it
_HEADER = 12  # bytes of the stamp, and of the frame's length
_ORDERS = {b"\0\0": ">", b"\0\1": "<"}


def read_flat(message_type: str, data: bytes, count: int) -> tuple[int, str, tuple[float, ...]]:
    """Return the stamp, the frame and the numbers of a message with `count`, or raise `ValueError`."""
    try:
        order = _ORDERS[data[:2]]
        seconds, nanoseconds, size = struct.unpack_from(f"{order}iII", data, _BODY)
        start = _BODY + ((_HEADER + size + 7) & -8)
        if 0 <= len(data) - start - 8 * count <= store.SPARE:
            frame = data[_BODY + _HEADER :][: max(size - 1, 0)].decode("utf-8", "replace")
            numbers = struct.unpack_from(f"{order}{count}d", data, start)
            return seconds * SECOND + nanoseconds, frame.lstrip("/"), numbers
    except (KeyError, struct.error):
        pass
    raise ValueError(f"is not a valid {message_type}")
