"""`pose`: `log((X O)^-1 Z)`.

That residual mixes all of a reading's values. So where one is missing, the first three rows become
those of `position`, and each coordinate, and the rotation as a whole, stands or falls alone.
"""

import math

from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.sensor_frame import (
    expected_pose,
    frame_parameters,
    node_and_offset,
    position_rows,
)
from cmrse_ros.core.geometry import se3
from cmrse_ros.core.geometry.vec3 import dot
from cmrse_ros.core.jit import kernel

parameters = frame_parameters


@kernel
def linearize(
    pose: Array, strain: Array, parameters: Array, reading: Array, residual: Array, jacobian: Array
) -> None:
    """Write six rows."""
    node, offset = node_and_offset(pose, parameters)
    measured = se3.unpack_pose(reading, 0)
    xi = se3.log(se3.between(se3.compose(node, offset), measured))
    se3.write_twist(residual, 0, xi)
    se3.write_screw(
        jacobian, 0, 0, se3.chain(se3.log_jacobians(xi)[0], se3.inverse_adjoint(offset))
    )
    if math.isnan(dot(xi[0], xi[0])):
        position_rows(node, offset[1], measured[1], residual, jacobian)


def simulate(pose: Array, strain: Array, parameters: Array, noise: Array) -> Array:
    """Return a pose."""
    return expected_pose(pose, parameters) @ poses.exp(noise)
