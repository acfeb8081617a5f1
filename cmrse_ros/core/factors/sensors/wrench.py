"""`wrench`: the reading times `scale`, less the bias and the wrench.

The station's node holds a wrench in the place of a strain: a load's, or that in the rod at a load
cell. `Ad(O)'` takes the latter to the cell's own frame.
"""

import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.core.jit import kernel
from cmrse_ros.model.sensors import LoadSensor

BIAS, _SCALE = 36, 42  # their places among the parameters


def parameters(sensor: LoadSensor, offset: Array) -> Array:
    """Return `Ad(O)'`, the bias and the scale."""
    bias = np.resize(sensor.by_row("bias"), 6)
    return np.concatenate([poses.adjoint(offset).T.ravel(), bias, [sensor.scale]])


@kernel
def linearize(
    pose: Array, strain: Array, parameters: Array, reading: Array, residual: Array, jacobian: Array
) -> None:
    """Write one row for each value of the reading."""
    for row in range(len(reading)):
        residual[row] = parameters[_SCALE] * reading[row] - parameters[BIAS + row]
        for column in range(6):
            residual[row] -= parameters[6 * row + column] * strain[column]
            jacobian[row, 6 + column] = -parameters[6 * row + column]


def simulate(pose: Array, strain: Array, parameters: Array, noise: Array) -> Array:
    """Return a force or a wrench."""
    wrench = parameters[:BIAS].reshape(6, 6) @ strain + parameters[BIAS:_SCALE]
    return (wrench[: len(noise)] + noise) / parameters[_SCALE]
