"""The TF message, filled into bytes that are laid out once."""

from collections.abc import Sequence

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.messages import store
from cmrse_ros.sync import SECOND

_ENCAPSULATION = 4  # bytes before the payload, from which CDR counts its alignment


class TransformTemplate:
    """A `TFMessage` whose frames never change."""

    def __init__(self, parent: str, children: Sequence[str]) -> None:
        # Values that no text or length can look like show where the fields come to lie.
        vector, rotation = (
            store.kind("geometry_msgs/Vector3"),
            store.kind("geometry_msgs/Quaternion"),
        )
        transform = store.kind("geometry_msgs/Transform")(
            vector(-np.inf, 0.0, 0.0), rotation(0.0, 0.0, 0.0, 1.0)
        )
        header = store.header(-SECOND, parent)
        stamped = [
            store.kind("geometry_msgs/TransformStamped")(header, child, transform)
            for child in children
        ]
        self._bytes = bytearray(store.serialize(store.kind("tf2_msgs/TFMessage")(stamped)))
        self._doubles = np.frombuffer(self._bytes, "<f8", offset=_ENCAPSULATION)
        self._words = np.frombuffer(self._bytes, "<i4", offset=_ENCAPSULATION)
        self._poses = np.flatnonzero(self._doubles == -np.inf)[:, None] + np.arange(7)
        self._seconds = np.flatnonzero(self._words == -1)

    def fill(self, stamp: int, rows: Array) -> bytes:
        """Return the message for `x y z qx qy qz qw` of each child."""
        self._words[self._seconds], self._words[self._seconds + 1] = divmod(stamp, SECOND)
        self._doubles[self._poses] = rows
        return bytes(self._bytes)
