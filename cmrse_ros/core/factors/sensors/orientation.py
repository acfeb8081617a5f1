"""`orientation`: `log(R' Z)`, where `R` is the sensor's rotation and `Z` the reading.

Without a heading, the reading only says which direction in the sensor points up. The two rows are then
the tilt of that direction from the vertical, which is against gravity, or else the readings' z axis.
"""

import math

import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.sensor_frame import (
    GRAVITY,
    expected_pose,
    node_and_offset,
    turn_between,
)
from cmrse_ros.core.factors.tilt import tilt
from cmrse_ros.core.geometry import se3
from cmrse_ros.core.geometry.vec3 import (
    Mat,
    apply,
    cross,
    dot,
    product,
    put_mat,
    put_vec,
    scale,
    transposed,
    unapply,
    vec,
)
from cmrse_ros.core.jit import entry, kernel
from cmrse_ros.model.sensors import OrientationSensor

_HEADING = 32  # its place among the parameters


def parameters(sensor: OrientationSensor, offset: Array) -> Array:
    """Return the offset, the readings' frame, and whether the heading counts."""
    return np.concatenate([offset.ravel(), sensor.origin.matrix().ravel(), [sensor.heading]])


@kernel
def linearize(
    pose: Array, strain: Array, parameters: Array, reading: Array, residual: Array, jacobian: Array
) -> None:
    """Write three rows, or two."""
    node, offset = node_and_offset(pose, parameters)
    own, measured = product(node[0], offset[0]), (vec(reading, 0), vec(reading, 3), vec(reading, 6))
    if parameters[_HEADING]:
        turn, by_own, _ = turn_between(own, measured)
        put_vec(residual, 0, turn)
        put_mat(jacobian, 0, 3, product(by_own, transposed(offset[0])))
        return
    level = _level_axes(parameters)
    up = apply(offset[0], unapply(measured, level[2]))  # in the node
    to_level = product(level, node[0])
    residual[0], residual[1], by_x, by_y = tilt(apply(to_level, up))
    put_vec(jacobian[0], 3, cross(up, unapply(to_level, by_x)))
    put_vec(jacobian[1], 3, cross(up, unapply(to_level, by_y)))


@entry
def _level_axes(parameters: Array) -> Mat:
    """Return two level directions and the vertical, in the readings' frame."""
    down = unapply(se3.unpack_pose(parameters, 16)[0], vec(parameters, GRAVITY))
    size = math.sqrt(dot(down, down))
    z = scale(-1 / size, down) if size else (0.0, 0.0, 1.0)
    y = cross(z, (1.0, 0.0, 0.0) if abs(z[0]) < 0.7 else (0.0, 1.0, 0.0))
    y = scale(1 / math.sqrt(dot(y, y)), y)
    return cross(y, z), y, z


def simulate(pose: Array, strain: Array, parameters: Array, noise: Array) -> Array:
    """Return a rotation."""
    own = expected_pose(pose, parameters)[:3, :3]
    turn = (
        noise if parameters[_HEADING] else -own.T @ (noise @ np.array(_level_axes(parameters))[:2])
    )
    return own @ poses.exp(np.array([0, 0, 0, *turn]))[:3, :3]
