"""`pose_5dof`: the rows of `position`, and the tilt from the sensor's z axis to the reading's.

With `v` the reading's z axis in the sensor's frame, the tilt is `(-v_y, v_x) angle / sin(angle)`:
the shortest rotation between the two, which grows up to a half turn and ignores the roll.
"""

import math

import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.sensor_frame import (
    expected_pose,
    frame_parameters,
    node_and_offset,
    position_rows,
)
from cmrse_ros.core.geometry import se3
from cmrse_ros.core.geometry.vec3 import apply, plus, put_vec, scale, skew, transposed, unapply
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
    if v[2] < 0 and math.hypot(v[0], v[1]) < 1e-9:
        v = (1e-9, 0.0, -1.0)  # exactly opposed: any way round is as short
    sine = math.hypot(v[0], v[1])
    angle = math.atan2(sine, v[2])
    if angle < 1e-3:
        gain, gain_by_z = 1 + angle**2 / 6, -1 / 3 - 2 * angle**2 / 15
    else:
        gain, gain_by_z = angle / sine, (angle * v[2] - sine) / sine**3
    residual[3], residual[4] = -gain * v[1], gain * v[0]
    x, y, z = skew(0.0, v)  # how v moves as the sensor turns
    put_vec(jacobian[3], 3, apply(offset[0], plus(scale(-gain, y), -gain_by_z * v[1], z)))
    put_vec(jacobian[4], 3, apply(offset[0], plus(scale(gain, x), gain_by_z * v[0], z)))


def simulate(pose: Array, strain: Array, parameters: Array, noise: Array) -> Array:
    """Return a pose."""
    reading = expected_pose(pose, parameters) @ poses.exp(np.array([0, 0, 0, *noise[3:], 0]))
    reading[:3, 3] -= noise[:3]
    return reading
