"""The frames of a tracker: its `offset` on a node, and the `origin` that it measures in."""

import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.core.geometry import se3
from cmrse_ros.core.geometry.vec3 import (
    ZERO,
    Mat,
    Vec,
    plus,
    product,
    put_mat,
    put_vec,
    scale,
    skew,
)
from cmrse_ros.core.jit import kernel
from cmrse_ros.model.sensors import MountedSensor

GRAVITY, PARAMETERS = 45, 48  # where a station's parameters have the gravity, and their number


def frame_parameters(sensor: MountedSensor, offset: Array) -> Array:
    """Return the parameters of a station: its offset on the node, and its readings' frame."""
    return np.concatenate([offset.ravel(), sensor.origin.matrix().ravel()])


def expected_pose(pose: Array, parameters: Array) -> Array:
    """Return the pose that a perfect sensor reads."""
    offset, origin = parameters[:32].reshape(2, 4, 4)
    return poses.inverse(origin) @ pose @ offset


@kernel
def node_and_offset(pose: Array, parameters: Array) -> tuple[se3.Pose, se3.Pose]:
    """Return the node's pose in the readings' frame, and the sensor's offset from it."""
    node = se3.between(se3.unpack_pose(parameters, 16), se3.read_pose(pose))
    return node, se3.unpack_pose(parameters, 0)


@kernel
def position_rows(
    node: se3.Pose, lever: Vec, reading: Vec, residual: Array, jacobian: Array
) -> None:
    """Write rows 0 to 2: the position of `lever` on the node, less the reading."""
    position = se3.compose(node, (node[0], lever))[1]
    put_vec(residual, 0, plus(position, -1.0, reading))
    put_mat(jacobian, 0, 0, node[0])
    put_mat(jacobian, 0, 3, product(node[0], skew(0.0, scale(-1.0, lever))))


@kernel
def turn_between(a: Mat, b: Mat) -> tuple[Vec, Mat, Mat]:
    """Return `log(a' b)`, and its derivatives by a turn of each about its own axes."""
    xi = se3.log(se3.between((a, ZERO), (b, ZERO)))
    by_a, by_b = se3.log_jacobians(xi)
    return xi[1], by_a[0], by_b[0]
