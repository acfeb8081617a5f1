"""The TF message."""

import struct
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cmrse_ros.common.time import SECOND
from cmrse_ros.messages import store
from cmrse_ros.messages.pose_types import Row
from cmrse_ros.messages.template import SLOT, STAMP, ListTemplate

TF_MESSAGE = "tf2_msgs/TFMessage"

# A count; a stamp with the length of a name; a transform. By the encapsulation's byte order.
_FIELDS = {
    encapsulation: [struct.Struct(order + form).unpack_from for form in ("I", "iII", "7d")]
    for encapsulation, order in store.BYTE_ORDERS.items()
}


class Transform(NamedTuple):
    """The pose of the frame `child` in the frame `parent`."""

    stamp: int
    parent: str
    child: str
    row: Row


def transform_template(parent: str, children: Sequence[str]) -> ListTemplate:
    """Return the `TFMessage` that takes `x y z qx qy qz qw` of each child."""
    transform = store.kind("geometry_msgs/Transform")(
        store.kind("geometry_msgs/Vector3")(*[SLOT] * 3),
        store.kind("geometry_msgs/Quaternion")(*[SLOT] * 4),
    )
    header, stamped = store.header(STAMP, parent), store.kind("geometry_msgs/TransformStamped")
    return ListTemplate(
        store.kind(TF_MESSAGE)([stamped(header, child, transform) for child in children])
    )


def read_transforms(data: bytes) -> Iterator[Transform]:
    """Yield the transforms of a `TFMessage`, as far as it is intact.

    A lab's `/tf` is busy, and the general deserialiser builds six objects for each transform.
    """
    body = data[store.BODY :]
    try:
        read_count, read_header, read_row = _FIELDS[data[:2]]
        at = 4
        for _ in range(read_count(body)[0]):
            seconds, nanoseconds, size = read_header(body, at)
            parent = _name(body, at + 12, size)
            at = (at + 12 + size + 3) & -4
            (size,) = read_count(body, at)
            child = _name(body, at + 4, size)
            at = (at + 4 + size + 7) & -8
            yield Transform(seconds * SECOND + nanoseconds, parent, child, read_row(body, at))
            at += 56
    except (KeyError, struct.error):
        return


def _name(body: bytes, start: int, size: int) -> str:
    """Return a frame's name, without the leading slash that ROS 1 allows."""
    return body[start : start + size - 1].decode("utf-8", "replace").lstrip("/")
