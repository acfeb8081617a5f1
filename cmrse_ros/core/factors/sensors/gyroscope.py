"""`gyroscope`: `log(Z R')`, the drift of the attitude `Z` that its readings have summed up to.

`R` is the sensor's rotation. `motion/gyroscopes.py` keeps `Z` among the parameters, and remembers the
drift. Without that, the rows say nothing.
"""

import math

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.sensor_frame import turn_between
from cmrse_ros.core.geometry import se3
from cmrse_ros.core.geometry.vec3 import product, put_mat, put_vec, scale, skew, transposed
from cmrse_ros.core.jit import kernel
from cmrse_ros.model.sensors import Gyroscope

ATTITUDE, _BIAS = 16, 32  # their places among the parameters; the first is a pose


def parameters(sensor: Gyroscope, offset: Array) -> Array:
    """Return the offset, a first attitude, and the known bias."""
    return np.concatenate([offset.ravel(), np.eye(4).ravel(), sensor.by_row("bias")])


@kernel
def linearize(
    pose: Array, strain: Array, parameters: Array, reading: Array, residual: Array, jacobian: Array
) -> None:
    """Write three rows, along the world's axes."""
    node = se3.read_pose(pose)[0]
    own = product(node, se3.unpack_pose(parameters, 0)[0])
    attitude = se3.unpack_pose(parameters, ATTITUDE)[0]
    drift, _, by_own = turn_between(transposed(attitude), transposed(own))
    put_vec(residual, 0, scale(math.nan if math.isnan(reading.sum()) else 1.0, drift))
    put_mat(jacobian, 0, 3, product(by_own, product(skew(-1.0, (0.0, 0.0, 0.0)), node)))


def simulate(pose: Array, strain: Array, parameters: Array, noise: Array) -> Array:
    """Return what it reads at rest."""
    return parameters[_BIAS : _BIAS + 3] + noise
