"""`position`: the position of `X O`, less the reading."""

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.sensor_frame import (
    expected_pose,
    frame_parameters,
    node_and_offset,
    position_rows,
)
from cmrse_ros.core.geometry.vec3 import vec
from cmrse_ros.core.jit import kernel

parameters = frame_parameters


@kernel
def linearize(
    pose: Array, strain: Array, parameters: Array, reading: Array, residual: Array, jacobian: Array
) -> None:
    """Write three rows."""
    node, offset = node_and_offset(pose, parameters)
    position_rows(node, offset[1], vec(reading, 0), residual, jacobian)


def simulate(pose: Array, strain: Array, parameters: Array, noise: Array) -> Array:
    """Return a point."""
    return expected_pose(pose, parameters)[:3, 3] - noise
