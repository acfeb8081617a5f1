"""The tilt of a unit vector from the z axis: the shortest rotation between the two, up to a half turn."""

import math

from cmrse_ros.core.geometry.vec3 import Vec
from cmrse_ros.core.jit import kernel


@kernel
def tilt(v: Vec) -> tuple[float, float, Vec, Vec]:
    """Return `(-v_y, v_x) angle / sin(angle)`, and the derivative of each by `v` along the sphere."""
    if v[2] < 0 and math.hypot(v[0], v[1]) < 1e-9:
        v = (1e-9, 0.0, -1.0)  # exactly opposed: any way round is as short
    sine = math.hypot(v[0], v[1])
    angle = math.atan2(sine, v[2])
    if angle < 1e-3:
        gain, gain_by_z = 1 + angle**2 / 6, -1 / 3 - 2 * angle**2 / 15
    else:
        gain, gain_by_z = angle / sine, (angle * v[2] - sine) / sine**3
    return -gain * v[1], gain * v[0], (0.0, -gain, -gain_by_z * v[1]), (gain, 0.0, gain_by_z * v[0])
