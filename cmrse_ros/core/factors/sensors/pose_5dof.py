"""`pose_5dof`: the rows of `position`, and the tilt from the sensor's z axis to the reading's."""

import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.sensor_frame import (
    expected_pose,
    frame_parameters,
    node_and_offset,
    position_rows,
)
from cmrse_ros.core.factors.tilt import tilt
from cmrse_ros.core.geometry import se3
from cmrse_ros.core.geometry.vec3 import apply, cross, put_vec, transposed, unapply
from cmrse_ros.core.jit import kernel

parameters = frame_parameters


@kernel
def linearize(
    pose: Array, strain: Array, parameters: Array, reading: Array, residual: Array, jacobian: Array
) -> None:
    """Write five rows."""
    node, offset = node_and_offset(pose, parameters)
    measured = se3.unpack_pose(reading, 0)
    position_rows(node, offset[1], measured[1], residual, jacobian)

    v = unapply(offset[0], unapply(node[0], transposed(measured[0])[2]))
    residual[3], residual[4], by_x, by_y = tilt(v)
    put_vec(jacobian[3], 3, apply(offset[0], cross(by_x, v)))
    put_vec(jacobian[4], 3, apply(offset[0], cross(by_y, v)))


def simulate(pose: Array, strain: Array, parameters: Array, noise: Array) -> Array:
    """Return a pose."""
    reading = expected_pose(pose, parameters) @ poses.exp(np.array([0, 0, 0, *noise[3:], 0]))
    reading[:3, 3] -= noise[:3]
    return reading
