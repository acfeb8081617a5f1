"""`curvature`: the reading's two components, `k (cos a, sin a)`, less those of the rod's bend.

With the angle offset `o`, the bend is `gain (omega_z cos o - omega_y sin o, -omega_z sin o - omega_y cos o)`.
So the angle `a` is that of the core which the bend compresses most, as `fbg` counts its core angles.
Unlike the curvature and the angle themselves, the components are smooth where the rod is straight.
"""

import math

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.jit import kernel
from cmrse_ros.model.sensors import CurvatureSensor


def parameters(sensor: CurvatureSensor, offset: Array) -> Array:
    """Return the matrix from `omega_y` and `omega_z` to the two components."""
    cos, sin = math.cos(sensor.angle_offset), math.sin(sensor.angle_offset)
    return np.multiply(sensor.gain, [-sin, cos, -cos, -sin])


@kernel
def linearize(
    pose: Array, strain: Array, parameters: Array, reading: Array, residual: Array, jacobian: Array
) -> None:
    """Write two rows. A straight grating needs no angle."""
    angle = 0.0 if reading[0] == 0 else reading[1]
    residual[0], residual[1] = reading[0] * math.cos(angle), reading[0] * math.sin(angle)
    for row in range(2):
        for axis in range(2):
            residual[row] -= parameters[2 * row + axis] * strain[4 + axis]
            jacobian[row, 10 + axis] = -parameters[2 * row + axis]


def simulate(pose: Array, strain: Array, parameters: Array, noise: Array) -> Array:
    """Return a curvature and an angle."""
    along, across = parameters[:4].reshape(2, 2) @ strain[4:] + noise
    return np.array([math.hypot(along, across), math.atan2(across, along)])
