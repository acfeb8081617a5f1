"""A joint between two places: `log((Xa Oa)^-1 Xb Ob)`."""

from cmrse_ros.common.poses import Array
from cmrse_ros.core.geometry import se3
from cmrse_ros.core.jit import kernel
from cmrse_ros.core.linalg.blocks import clear
from cmrse_ros.core.linalg.rows import load, store


@kernel
def linearize_joint(
    pose_a: Array,
    pose_b: Array,
    offsets: Array,
    weights: Array,
    closed: bool,
    residual: Array,
    by_a: Array,
    by_b: Array,
) -> None:
    """Write the whitened residual and its Jacobians.

    With `closed`, the Jacobians are those of a joint without slack. Slack makes a free axis seem
    to matter, and would hide that nothing determines it.
    """
    offset_a, offset_b = se3.read_pose(offsets[0]), se3.read_pose(offsets[1])
    a = se3.compose(se3.read_pose(pose_a), offset_a)
    b = se3.compose(se3.read_pose(pose_b), offset_b)
    se3.write_twist(residual, 0, se3.log(se3.between(a, b)))
    for i in range(6):
        if closed and weights[i] > 0:
            residual[i] = 0.0
    xi_by_a, xi_by_b = se3.log_jacobians(se3.read_twist(residual, 0))
    clear(by_a)
    clear(by_b)
    se3.write_screw(by_a, 0, 0, se3.chain(xi_by_a, se3.inverse_adjoint(offset_a)))
    se3.write_screw(by_b, 0, 0, se3.chain(xi_by_b, se3.inverse_adjoint(offset_b)))
    for i in range(6):
        residual[i] *= weights[i]
        store(by_a, i, weights[i] * load(by_a, i))
        store(by_b, i, weights[i] * load(by_b, i))
