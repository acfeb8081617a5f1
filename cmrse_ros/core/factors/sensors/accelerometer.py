"""`accelerometer`: the reading, less the known bias and what gravity alone would give."""

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.sensor_frame import GRAVITY
from cmrse_ros.core.geometry import se3
from cmrse_ros.core.geometry.vec3 import (
    plus,
    product,
    put_mat,
    put_vec,
    skew,
    transposed,
    unapply,
    vec,
)
from cmrse_ros.core.jit import kernel
from cmrse_ros.model.sensors import Accelerometer

_BIAS = 16  # its place among the parameters


def parameters(sensor: Accelerometer, offset: Array) -> Array:
    """Return the offset and the known bias."""
    return np.concatenate([offset.ravel(), sensor.by_row("bias")])


@kernel
def linearize(
    pose: Array, strain: Array, parameters: Array, reading: Array, residual: Array, jacobian: Array
) -> None:
    """Write three rows, along the sensor's axes."""
    offset = se3.unpack_pose(parameters, 0)[0]
    gravity = unapply(se3.read_pose(pose)[0], vec(parameters, GRAVITY))
    unbiased = plus(vec(reading, 0), -1.0, vec(parameters, _BIAS))
    put_vec(residual, 0, plus(unbiased, 1.0, unapply(offset, gravity)))
    put_mat(jacobian, 0, 3, product(transposed(offset), skew(0.0, gravity)))


def simulate(pose: Array, strain: Array, parameters: Array, noise: Array) -> Array:
    """Return what it reads at rest."""
    own = (pose @ parameters[:_BIAS].reshape(4, 4))[:3, :3]
    return parameters[_BIAS : _BIAS + 3] - parameters[GRAVITY:] @ own + noise
