"""SE(3) on NumPy arrays with any leading dimensions, for code off the hot path.

Every process imports this, so it does without SciPy's `Rotation`, which takes 0.3 s to import.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

_UNIT_ERROR = 0.02  # in the squared length of a quaternion that was printed with two decimals


def hat(vectors: Array) -> Array:
    """Return the cross-product matrices of 3-vectors."""
    matrices = np.zeros((*vectors.shape, 3))
    for row, column, axis in ((2, 1, 0), (0, 2, 1), (1, 0, 2)):
        matrices[..., row, column] = vectors[..., axis]
        matrices[..., column, row] = -vectors[..., axis]
    return matrices


def make_pose(rotations: Array, positions: Array) -> Array:
    """Return 4 by 4 poses."""
    poses = np.zeros((*positions.shape[:-1], 4, 4))
    poses[..., :3, :3] = rotations
    poses[..., :3, 3] = positions
    poses[..., 3, 3] = 1.0
    return poses


def inverse(poses: Array) -> Array:
    """Return the inverse poses."""
    rotations = np.swapaxes(poses[..., :3, :3], -1, -2)
    return make_pose(rotations, -(rotations @ poses[..., :3, 3:])[..., 0])


def adjoint(poses: Array) -> Array:
    """Return the 6 by 6 maps of twists from the poses' body frames to the world."""
    matrices = np.zeros((*poses.shape[:-2], 6, 6))
    matrices[..., :3, :3] = matrices[..., 3:, 3:] = poses[..., :3, :3]
    matrices[..., :3, 3:] = hat(poses[..., :3, 3]) @ poses[..., :3, :3]
    return matrices


def _rotation_and_jacobian(vectors: Array) -> tuple[Array, Array]:
    angle = np.linalg.norm(vectors, axis=-1)[..., None, None]
    cross = hat(vectors)
    square = cross @ cross
    first = np.sinc(angle / np.pi)
    second = 0.5 * np.sinc(angle / (2 * np.pi)) ** 2
    third = np.where(
        angle < 1e-2, 1 / 6 - angle**2 / 120, (1 - first) / np.maximum(angle, 1e-2) ** 2
    )
    return np.eye(3) + first * cross + second * square, np.eye(3) + second * cross + third * square


def exp(twists: Array) -> Array:
    """Return the poses of twists `x y z rx ry rz`."""
    rotations, jacobians = _rotation_and_jacobian(twists[..., 3:])
    return make_pose(rotations, (jacobians @ twists[..., :3, None])[..., 0])


def quaternions(rotations: Array) -> Array:
    """Return `qx qy qz qw` of rotation matrices, with `qw >= 0`. NaN passes through."""
    transposed = np.swapaxes(rotations, -1, -2)
    trace = np.trace(rotations, axis1=-2, axis2=-1)[..., None, None]
    outer = np.empty((*rotations.shape[:-2], 4, 4))  # 4 q q'
    outer[..., :3, :3] = rotations + transposed + (1 - trace) * np.eye(3)
    outer[..., :3, 3] = outer[..., 3, :3] = (rotations - transposed)[..., (2, 0, 1), (1, 2, 0)]
    outer[..., 3:, 3:] = 1 + trace
    # Each column is a multiple of q, and the longest is the most exact. Multiplying once more finds
    # the nearest rotation to a matrix that was rounded.
    longest = outer.diagonal(0, -2, -1).argmax(axis=-1)[..., None, None]
    found = (outer @ np.take_along_axis(outer, longest, axis=-1))[..., 0]
    return found / np.copysign(np.linalg.norm(found, axis=-1, keepdims=True), found[..., 3:])


def rotation_from_rpy(roll: float, pitch: float, yaw: float) -> Array:
    """Return the matrix of turns about the fixed axes x, y and z, in that order."""
    about_x, about_y, about_z = _rotation_and_jacobian(np.diag([roll, pitch, yaw]))[0]
    return about_z @ about_y @ about_x


def log(poses: Array) -> Array:
    """Return the twists of poses, with angles up to a half turn."""
    axes, cosines = np.split(quaternions(poses[..., :3, :3]), [3], axis=-1)
    half_angles = np.arctan2(np.linalg.norm(axes, axis=-1, keepdims=True), cosines)
    vectors = 2 * axes / np.sinc(half_angles / np.pi)
    linear = np.linalg.solve(_rotation_and_jacobian(vectors)[1], poses[..., :3, 3:])[..., 0]
    return np.concatenate([linear, vectors], axis=-1)


def position_covariance(poses: Array, covariances: Array) -> Array:
    """Rotate the position block of body-frame covariances into the world frame."""
    rotations = poses[..., :3, :3]
    return rotations @ covariances[..., :3, :3] @ np.swapaxes(rotations, -1, -2)


def decode_pose(x: float, y: float, z: float, qx: float, qy: float, qz: float, qw: float) -> Array:
    """Return the matrix of a position and a quaternion, without judging them. NaN passes through.

    A quaternion near unit length is normalised. Any other scales the rotation by its squared
    length, so that validation can tell what was given.
    """
    square = qx * qx + qy * qy + qz * qz + qw * qw
    d, k = (square, 2.0) if abs(square - 1) > _UNIT_ERROR else (1.0, 2 / square)
    return np.array(
        [
            [d - k * (qy * qy + qz * qz), k * (qx * qy - qz * qw), k * (qx * qz + qy * qw), x],
            [k * (qx * qy + qz * qw), d - k * (qx * qx + qz * qz), k * (qy * qz - qx * qw), y],
            [k * (qx * qz - qy * qw), k * (qy * qz + qx * qw), d - k * (qx * qx + qy * qy), z],
            [0.0, 0.0, 0.0, 1.0],
        ]
    )


def pose_from_row(
    x: float, y: float, z: float, qx: float, qy: float, qz: float, qw: float
) -> Array:
    """Return the pose of a position and a unit quaternion. NaN passes through."""
    square = qx * qx + qy * qy + qz * qz + qw * qw
    if abs(square - 1) > _UNIT_ERROR:
        raise ValueError(f"the quaternion has length {square**0.5:.4g}; give one of unit length")
    return decode_pose(x, y, z, qx, qy, qz, qw)


def row_from_pose(pose: Array) -> list[float]:
    """Return `x y z qx qy qz qw` of one pose. NaN passes through."""
    return [*pose[:3, 3].tolist(), *quaternions(pose[:3, :3]).tolist()]
