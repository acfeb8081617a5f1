"""A base whose pose is known only so well: `log(A^-1 X)`, with `A` where it should be."""

from cmrse_ros.common.poses import Array
from cmrse_ros.core.geometry import se3
from cmrse_ros.core.jit import kernel
from cmrse_ros.core.linalg.blocks import clear


@kernel
def linearize_anchor(pose: Array, target: Array, residual: Array, jacobian: Array) -> None:
    """Write six rows, which are not yet whitened."""
    xi = se3.log(se3.between(se3.read_pose(target), se3.read_pose(pose)))
    clear(jacobian)
    se3.write_twist(residual, 0, xi)
    se3.write_screw(jacobian, 0, 0, se3.log_jacobians(xi)[1])
