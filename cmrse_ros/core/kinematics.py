"""Kernels for rods that are held as a chain of twists."""

from cmrse_ros.common.poses import Array
from cmrse_ros.core import se3
from cmrse_ros.core.jit import entry, kernel
from cmrse_ros.core.vec3 import ZERO, plus, product, scale, skew, summed

_GAUSS = 0.5 - 12**-0.5


@entry
def move_roots(poses: Array, moves: Array) -> None:
    """Shift each pose, and turn it about its own origin, along the world's axes."""
    for k in range(len(poses)):
        (rotation, position), (shift, turn) = se3.read_pose(poses[k]), se3.read_twist(moves[k], 0)
        turned = product(se3.exp((ZERO, turn))[0], rotation)
        se3.write_pose(poses[k], se3.orthonormalized((turned, plus(position, 1.0, shift))))


@entry
def integrate(twists: Array, moves: Array, poses: Array, jacobians: Array, scratch: Array) -> None:
    """Write `poses[k + 1] = poses[k] exp(twists[k])`, and each pose's derivative by some coordinates.

    `moves[0]` maps those to a move of the first pose, as in `move_roots`, and `moves[k + 1]` to a
    change of `twists[k]`. Such a change gives all beyond it a world twist: the mean of `Ad(X)` along
    its segment, here by two-point Gauss quadrature. `scratch` is zero, and 6 rows deeper than a move.
    """
    pose = se3.read_pose(poses[0])
    world, matrix = scratch[:6], scratch[6:]
    sweep = skew(1.0, ZERO), skew(0.0, pose[1])
    for k in range(len(poses)):
        if k:
            rho, phi = se3.read_twist(twists[k - 1], 0)
            a = se3.compose(pose, se3.exp((scale(_GAUSS, rho), scale(_GAUSS, phi))))
            b = se3.compose(pose, se3.exp((scale(1 - _GAUSS, rho), scale(1 - _GAUSS, phi))))
            levers = summed(product(skew(0.0, a[1]), a[0]), product(skew(0.0, b[1]), b[0]))
            sweep = product(skew(0.5, ZERO), summed(a[0], b[0])), product(skew(0.5, ZERO), levers)
            pose = se3.orthonormalized(se3.compose(pose, se3.exp((rho, phi))))
            se3.write_pose(poses[k], pose)
        _add_screw_product(world, sweep, moves[k], matrix)
        _add_screw_product(jacobians[k], se3.inverse_adjoint(pose), world, matrix)


@kernel
def _add_screw_product(out: Array, screw: se3.Screw, rows: Array, matrix: Array) -> None:
    se3.write_screw(matrix, 0, 0, screw)
    for i in range(6):
        for k in range(6):
            weight = matrix[i, k]
            for j in range(rows.shape[1]):
                out[i, j] += weight * rows[k, j]
