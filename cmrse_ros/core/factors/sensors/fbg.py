"""`fbg`: the reading, less the strain of each core times the gain.

A core at radius `r` and angle `t` has `hypot(nu_x - r (omega_z cos t - omega_y sin t), r omega_x) - 1`.
The centre core is the case `r = 0`. Twist enters squared, so a fibre tells neither its sign nor,
near zero, its size.
"""

import math

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.jit import kernel
from cmrse_ros.model.sensors import FbgSensor

_GAIN = 25  # its place among the parameters: past those of eight cores, and not on a radius


def parameters(sensor: FbgSensor, offset: Array) -> Array:
    """Return `r`, `r cos t` and `r sin t` of each core, and the gain."""
    angles = sensor.angle_offset + np.array(sensor.core_angles)
    outer = sensor.core_radius * np.stack([np.ones_like(angles), np.cos(angles), np.sin(angles)])
    cores = np.concatenate([np.zeros(3 * sensor.center_core), outer.T.ravel()])
    return np.concatenate([cores, np.zeros(_GAIN - len(cores)), [sensor.gain]])


@kernel
def linearize(
    pose: Array, strain: Array, parameters: Array, reading: Array, residual: Array, jacobian: Array
) -> None:
    """Write one row for each core."""
    for core in range(len(reading)):
        radius, y, z = parameters[3 * core], parameters[3 * core + 1], parameters[3 * core + 2]
        along, around = strain[0] - y * strain[5] + z * strain[4], radius * strain[3]
        length = math.sqrt(along * along + around * around)
        residual[core] = reading[core] - parameters[_GAIN] * (length - 1)
        inverse = parameters[_GAIN] / max(length, 1e-12)
        jacobian[core, 6] = -along * inverse
        jacobian[core, 9] = -around * inverse * radius
        jacobian[core, 10] = -along * inverse * z
        jacobian[core, 11] = along * inverse * y


def simulate(pose: Array, strain: Array, parameters: Array, noise: Array) -> Array:
    """Return the strain of each core. `strain` and `parameters` may have a row for each grating."""
    radius, y, z = (parameters[..., k : 3 * len(noise) : 3] for k in range(3))
    u = np.transpose(strain)[..., None]
    length = np.hypot(u[0] - y * u[5] + z * u[4], radius * u[3])
    return parameters[..., _GAIN, None] * (length - 1) + noise
