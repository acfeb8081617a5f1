"""The step between two poses, for code that needs one in every update. SciPy takes 0.1 ms for it."""

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.geometry import se3
from cmrse_ros.core.jit import entry


def twist_between(start: Array, end: Array) -> Array:
    """Return the logarithm of `start^-1 end`."""
    twist = np.empty(6)
    _write_twist(np.array([start, end], float), twist)
    return twist


@entry
def _write_twist(ends: Array, twist: Array) -> None:
    se3.write_twist(twist, 0, se3.log(se3.between(se3.read_pose(ends[0]), se3.read_pose(ends[1]))))
