"""Refuses readings that no sensor can have given, before they touch the state."""

import math
from typing import NamedTuple

from cmrse_ros.common.poses import Array
from cmrse_ros.core.geometry import se3
from cmrse_ros.core.geometry.vec3 import cross, dot, plus
from cmrse_ros.core.jit import entry

_SLACK = 2e-2  # lets rotations through that were printed with three decimals


class Bounds(NamedTuple):
    """What the values of all readings must satisfy."""

    lowest: Array
    highest: Array
    poses: Array  # where each 4 by 4 reading starts


@entry
def first_fault(bounds: Bounds, values: Array) -> int:
    """Return the index of a value out of bounds or in a matrix that is no rotation, or else -1."""
    for index in range(len(values)):
        if values[index] < bounds.lowest[index] or values[index] > bounds.highest[index]:
            return index
    for start in bounds.poses:
        x, y, z = se3.unpack_pose(values, start)[0]
        gap = plus(cross(x, y), -1.0, z)
        error = abs(dot(x, x) - 1) + abs(dot(y, y) - 1) + abs(dot(x, y)) + math.sqrt(dot(gap, gap))
        if error > _SLACK:
            return int(start)
    return -1
