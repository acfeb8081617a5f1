"""`strain`: the reading, less the strain of the frame at `offset`, which is `Ad(O^-1) u`."""

from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.core.jit import kernel
from cmrse_ros.model.sensors import StrainSensor


def parameters(sensor: StrainSensor, offset: Array) -> Array:
    """Return `Ad(O^-1)`."""
    return poses.adjoint(poses.inverse(sensor.offset.matrix())).ravel()


@kernel
def linearize(
    pose: Array, strain: Array, parameters: Array, reading: Array, residual: Array, jacobian: Array
) -> None:
    """Write six rows."""
    for row in range(6):
        expected = 0.0
        for column in range(6):
            expected += parameters[6 * row + column] * strain[column]
            jacobian[row, 6 + column] = -parameters[6 * row + column]
        residual[row] = reading[row] - expected


def simulate(pose: Array, strain: Array, parameters: Array, noise: Array) -> Array:
    """Return a strain."""
    return parameters[:36].reshape(6, 6) @ strain + noise
