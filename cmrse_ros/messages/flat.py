"""Messages that hold a header and then only numbers, such as an `Imu` or a `WrenchStamped`.

They may come a thousand times a second, in a frame of any name, and the general deserialiser builds
an object for every field.
"""

import struct

from cmrse_ros.common.time import SECOND
from cmrse_ros.messages import store
from cmrse_ros.messages.store import BODY, BYTE_ORDERS

_HEADER = 12  # bytes of the stamp, and of the frame's length


def read_flat(message_type: str, data: bytes, count: int) -> tuple[int, str, tuple[float, ...]]:
    """Return the stamp, the frame and the numbers of a message with `count`, or raise `ValueError`."""
    try:
        order = BYTE_ORDERS[data[:2]]
        seconds, nanoseconds, size = struct.unpack_from(f"{order}iII", data, BODY)
        start = BODY + ((_HEADER + size + 7) & -8)
        if 0 <= len(data) - start - 8 * count <= store.SPARE:
            frame = data[BODY + _HEADER :][: max(size - 1, 0)].decode("utf-8", "replace")
            numbers = struct.unpack_from(f"{order}{count}d", data, start)
            return seconds * SECOND + nanoseconds, frame.lstrip("/"), numbers
    except (KeyError, struct.error):
        pass
    raise ValueError(f"is not a valid {message_type}")
