"""Poses as the seven numbers of ROS messages. SciPy takes a hundred times as long."""

import math

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.geometry import se3
from cmrse_ros.core.geometry.vec3 import dot, put_vec, scale
from cmrse_ros.core.jit import entry


def pose_rows(poses: Array) -> Array:
    """Return `x y z qx qy qz qw` for each of some 4 by 4 poses."""
    rows = np.empty((poses.size // 16, 7))
    _write_rows(np.ascontiguousarray(poses).reshape(-1, 4, 4), rows)
    return rows


@entry
def _write_rows(poses: Array, rows: Array) -> None:
    for index in range(len(poses)):
        rotation, position = se3.read_pose(poses[index])
        v, w = se3.quaternion(rotation)
        inverse = 1 / math.sqrt(dot(v, v) + w * w)
        put_vec(rows[index], 0, position)
        put_vec(rows[index], 3, scale(inverse, v))
        rows[index, 6] = inverse * w
