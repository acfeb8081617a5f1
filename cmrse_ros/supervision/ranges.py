"""The range that a sensor's values can have, and the likely cause of a value outside it."""

import math

import numpy as np

from cmrse_ros.common.poses import Array, inverse
from cmrse_ros.core.geometry.vec3 import cross, dot, plus, vec
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.core.jit import entry
from cmrse_ros.model.sensors import Layout, MountedSensor, Sensor

_FARTHEST = 20.0  # robot sizes from a fixed end; millimetres taken for metres lie far beyond
_ANYWHERE = 1e4  # m, for a robot that has no fixed end, or is carried
_FIBRE_STRAIN = 0.2  # glass breaks long before
_ROD_STRAIN = 1e6  # 1/m
_LOAD = 1e6  # N or N m; no slender rod carries as much
_TURN_RATE, _ACCELERATION = 80.0, 400.0  # rad/s and m/s^2: beyond the widest range of an IMU
_BEND_ANGLE = 4 * math.pi  # rad; room for an angle that was unwrapped along the fibre
_ROTATION_ERROR = 2e-2  # lets through rotations that were printed with three decimals


def workspace(mesh: Mesh) -> tuple[Array, float]:
    """Return the centre and the radius of a ball far larger than the robot's reach."""
    parts = mesh.world or mesh.placed
    held = mesh.straight_poses()[:parts][mesh.held[:parts], :3, 3]
    if not len(held) or any(a.type == "pose" for a in mesh.system.actuators.values()):
        return np.zeros(3), _ANYWHERE
    offsets = [
        place.offset.xyz
        for joint in mesh.system.joints.values()
        for place in (joint.a, joint.b)
        if not mesh.system.is_world(place.part)
    ]
    size = mesh.reach + np.abs(offsets).sum() + np.ptp(held, axis=0).max()
    return held.mean(axis=0), _FARTHEST * float(size)


def valid_range(sensor: Sensor, centre: Array, radius: float) -> tuple[Array, Array]:
    """Return the lowest and the highest value of each number in a reading, flattened."""
    middle, margin = np.zeros(sensor.shape()), np.empty(sensor.shape())
    if isinstance(sensor, MountedSensor):
        centre = (inverse(sensor.origin.matrix()) @ [*centre, 1.0])[:3]
        radius += _FARTHEST * float(np.abs(sensor.offset.xyz).sum())
    if sensor.layout is Layout.POSE:
        middle[:, 3] = *centre, 1.0
        margin[:3, :3], margin[:3, 3], margin[3] = 1.01, radius, 1e-6
    elif sensor.layout is Layout.POINT:
        middle[:], margin[:] = centre, radius
    elif sensor.layout is Layout.ROTATION:
        margin[:] = 1.01
    elif sensor.layout is Layout.VECTOR:
        margin[:] = _TURN_RATE if sensor.type == "gyroscope" else _ACCELERATION
    elif sensor.layout is Layout.WRENCH:
        margin[:] = _LOAD / min(abs(getattr(sensor, "scale", 1.0)), 1.0)
    elif sensor.layout is Layout.BENDS:
        margin[:] = _ROD_STRAIN, _BEND_ANGLE
    else:
        margin[:] = _FIBRE_STRAIN if sensor.layout is Layout.CORES else _ROD_STRAIN
    return (middle - margin).ravel(), (middle + margin).ravel()


@entry
def first_invalid(values: Array, lowest: Array, highest: Array, rotations: Array) -> int:
    """Return the index of a value that is out of range or starts no rotation matrix, or else -1.

    `rotations` has the start of each, and the length of its rows.
    """
    for index in range(len(values)):
        if values[index] < lowest[index] or values[index] > highest[index]:
            return index
    for k in range(len(rotations)):
        start, row = rotations[k]
        x, y, z = vec(values, start), vec(values, start + row), vec(values, start + 2 * row)
        gap = plus(cross(x, y), -1.0, z)
        error = abs(dot(x, x) - 1) + abs(dot(y, y) - 1) + abs(dot(x, y)) + math.sqrt(dot(gap, gap))
        if error > _ROTATION_ERROR:
            return int(start)
    return -1


def explain_invalid(layout: Layout, reading: Array, index: int) -> str:
    """Say what is wrong with the value at a flat index of a reading, and what would be right."""
    value = reading.flat[index]
    if np.isinf(value):
        return "holds an infinite value; mark a missing one with NaN"
    if layout is Layout.CORES:
        return f"{value:g} looks like microstrain or a wavelength; give strain as a ratio, such as 3e-4"
    if layout is Layout.BENDS:
        return (
            f"the angle {value:g} looks like degrees; give radians, after each curvature"
            if index % 2
            else f"{value:g} is not a rod's curvature; give it in 1/m"
        )
    if layout is Layout.WRENCH:
        return f"{value:g} is not a load on a rod; give newtons, and then newton metres"
    if layout is Layout.VECTOR:
        return f"{value:g} is beyond any IMU's range; give rad/s or m/s^2, not degrees or counts"
    if layout is Layout.STRAIN:
        return f"{value:g} is not a rod's strain; give SI units, (1, 0, 0, 0, 0, 0) when straight"
    if layout is Layout.POINT or (layout is Layout.POSE and index in (3, 7, 11)):
        return (
            f"{value:g} is far out of the robot's reach and looks like millimetres; "
            "give metres, or scale: 0.001"
        )
    # `decode_pose` scales the rotation by the squared length of its quaternion.
    with np.errstate(all="ignore"):
        lengths = np.linalg.norm(reading[:3, :3], axis=0) ** 0.5
    if np.allclose(lengths, lengths[0]) and not np.isclose(lengths[0], 1, atol=1e-3):
        return f"the quaternion has length {lengths[0]:.4g}; give one of unit length"
    if layout is Layout.ROTATION:
        return "is not a rotation; give an orthonormal matrix, or a quaternion x y z w"
    return "is not a pose; give an orthonormal rotation beside the position, over 0 0 0 1"
