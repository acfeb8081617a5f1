"""The standard messages that carry a pose or a part of one, and where each keeps it."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.messages import imu

POSE = "geometry_msgs/PoseStamped"
POINT = "geometry_msgs/PointStamped"
POSE_WITH_COVARIANCE = "geometry_msgs/PoseWithCovarianceStamped"
POSE_ARRAY = "geometry_msgs/PoseArray"

Row = tuple[float, ...]  # x y z qx qy qz qw
UNKNOWN: Row = (math.nan,) * 7


class PoseType(NamedTuple):
    """How to read one type of message."""

    rows: Callable[[Any], list[Row]]  # all poses in a message, or raises ValueError
    covariance: Callable[[Any], Array] | None = None  # 6 by 6, along the axes of the pose's frame
    has_position: bool = True
    has_orientation: bool = True
    in_header_frame: bool = True  # whether `frame_id` names the frame that the pose is given in


def _row(p: Any, q: Any) -> Row:
    return p.x, p.y, p.z, q.x, q.y, q.z, q.w


def _rows(*poses: Any) -> list[Row]:
    return [_row(pose.position, pose.orientation) for pose in poses]


def _turn(q: Any) -> list[Row]:
    return [(*UNKNOWN[:3], q.x, q.y, q.z, q.w)]


def _imu_rows(message: Any) -> list[Row]:
    if message.orientation_covariance[0] == -1:
        raise ValueError(imu.absence("orientation"))
    return _turn(message.orientation)


def _imu_covariance(message: Any) -> Array:
    covariance = np.zeros((6, 6))
    covariance[3:, 3:] = message.orientation_covariance.reshape(3, 3)
    return covariance


_UNCERTAIN_POSE = PoseType(lambda m: _rows(m.pose.pose), lambda m: m.pose.covariance.reshape(6, 6))

POSE_TYPES = {
    POSE: PoseType(lambda m: _rows(m.pose)),
    POINT: PoseType(
        lambda m: [(m.point.x, m.point.y, m.point.z, *UNKNOWN[3:])], has_orientation=False
    ),
    POSE_WITH_COVARIANCE: _UNCERTAIN_POSE,
    "nav_msgs/Odometry": _UNCERTAIN_POSE,
    "geometry_msgs/TransformStamped": PoseType(
        lambda m: [_row(m.transform.translation, m.transform.rotation)]
    ),
    POSE_ARRAY: PoseType(lambda m: _rows(*m.poses)),
    # An IMU's `frame_id` is its own frame. Its orientation is relative to a world that has no name.
    imu.IMU: PoseType(_imu_rows, _imu_covariance, has_position=False, in_header_frame=False),
    "geometry_msgs/QuaternionStamped": PoseType(lambda m: _turn(m.quaternion), has_position=False),
}
