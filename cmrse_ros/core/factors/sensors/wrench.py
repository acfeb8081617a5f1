"""`wrench`: the reading, less the load, which its node holds in the place of a strain."""

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.jit import kernel
from cmrse_ros.model.sensors import LoadSensor


def parameters(sensor: LoadSensor, offset: Array) -> Array:
    """Return no numbers."""
    return np.empty(0)


@kernel
def linearize(
    pose: Array, strain: Array, parameters: Array, reading: Array, residual: Array, jacobian: Array
) -> None:
    """Write one row for each value of the reading."""
    for row in range(len(reading)):
        residual[row], jacobian[row, 6 + row] = reading[row] - strain[row], -1.0


def simulate(pose: Array, strain: Array, parameters: Array, noise: Array) -> Array:
    """Return a force or a wrench."""
    return strain[: len(noise)] + noise
