"""TF, through `tf2_ros` where that is installed."""

from typing import Any

from rclpy.node import Node
from rclpy.time import Time

from cmrse_ros.common.poses import Array, pose_from_row
from cmrse_ros.common.time import SECOND
from cmrse_ros.messages.readings import FrameLookup
from cmrse_ros.messages.store import stamp_of
from cmrse_ros.ros.base import message_class

try:
    import tf2_ros
except ImportError:
    tf2_ros = None

_OLDEST = SECOND // 20  # of a transform that may stand in for one that has yet to come


def transform_publisher(node: Node) -> Any:
    """Return the publisher of `/tf`."""
    if tf2_ros:
        return tf2_ros.TransformBroadcaster(node).pub_tf
    return node.create_publisher(message_class("tf2_msgs/TFMessage"), "/tf", 100)


def frame_lookup(node: Node, ours: str) -> FrameLookup | None:
    """Return what brings readings into our frame, if `tf2_ros` is installed."""
    return _Lookup(node, ours) if tf2_ros else None


class _Lookup:
    """Listens to TF only once a foreign frame turns up, as it then hears all our frames too."""

    def __init__(self, node: Node, ours: str) -> None:
        self._node, self._ours = node, ours
        self._listener: Any = None
        self._newest = 0

    def __call__(self, frame: str, stamp: int) -> Array:
        if self._listener is None:
            self._listener = tf2_ros.TransformListener(tf2_ros.Buffer(), self._node)
        buffer = self._listener.buffer
        if stamp < self._newest - SECOND // 2:  # a bag has looped
            buffer.clear()
        self._newest = stamp
        try:
            try:
                found = buffer.lookup_transform(self._ours, frame, Time(nanoseconds=stamp))
            except tf2_ros.ExtrapolationException:
                found = buffer.lookup_transform(self._ours, frame, Time())
                if abs(stamp - stamp_of(found)) > _OLDEST:
                    raise
        except tf2_ros.TransformException as error:
            raise ValueError(
                f"TF cannot bring it from {frame[:128]!r} into '{self._ours}': {error}"
            ) from None
        p, q = found.transform.translation, found.transform.rotation
        return pose_from_row(p.x, p.y, p.z, q.x, q.y, q.z, q.w)
