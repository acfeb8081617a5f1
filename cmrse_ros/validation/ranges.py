"""The range that a sensor's values can have, and the likely cause of one outside it."""

import numpy as np

from cmrse_ros.common.poses import Array, inverse
from cmrse_ros.core.solver.mesh import Mesh
from cmrse_ros.model.sensors import Layout, MountedSensor, Sensor

_FARTHEST = 20.0  # times the length of all rods and offsets, from a fixed end
_FIBRE_STRAIN = 0.2  # glass breaks long before


def workspace(mesh: Mesh) -> tuple[Array, float]:
    """Return the centre and the radius of a ball far larger than the robot's reach."""
    held = mesh.straight_poses()[~mesh.free[:, 0], :3, 3]
    if not len(held):
        return np.zeros(3), 1e4
    offsets = [
        place.offset.xyz for joint in mesh.system.joints.values() for place in (joint.a, joint.b)
    ]
    size = mesh.reach + np.abs(offsets).sum() + np.ptp(held, axis=0).max()
    return held.mean(axis=0), _FARTHEST * float(size)


def plausible_range(sensor: Sensor, centre: Array, radius: float) -> tuple[Array, Array]:
    """Return the lowest and the highest reading."""
    middle, margin = np.zeros(sensor.shape()), np.empty(sensor.shape())
    if isinstance(sensor, MountedSensor):
        centre = (inverse(sensor.origin.matrix()) @ [*centre, 1.0])[:3]
        radius += _FARTHEST * float(np.abs(sensor.offset.xyz).sum())
    if sensor.layout is Layout.POSE:
        middle[:, 3] = *centre, 1.0
        margin[:3, :3], margin[:3, 3], margin[3] = 1.01, radius, 1e-6
    elif sensor.layout is Layout.POINT:
        middle[:], margin[:] = centre, radius
    else:
        margin[:] = _FIBRE_STRAIN if sensor.layout is Layout.CORES else 1e6
    return middle - margin, middle + margin


def implausibility(layout: Layout, index: int, value: float) -> str:
    """Say what is wrong with the value at a flat index of a reading."""
    if np.isinf(value):
        return "holds an infinite value; mark a missing one with NaN"
    if layout is Layout.CORES:
        return f"{value:g} looks like microstrain or a wavelength; give plain strain, such as 3e-4"
    if layout is Layout.STRAIN:
        return f"{value:g} is no strain of a rod; give SI units, (1, 0, 0, 0, 0, 0) when straight"
    if layout is Layout.POINT or index in (3, 7, 11):
        return f"{value:g} is far out of the robot's reach and looks like millimetres; give metres"
    return "is not a pose; give an orthonormal rotation beside the position, over 0 0 0 1"
