"""Forward kinematics: from the filter's state vector to the poses and strains of the nodes."""

from cmrse_ros.common.poses import Array
from cmrse_ros.core.geometry import se3
from cmrse_ros.core.geometry.vec3 import ZERO, plus, product, scale, skew, summed, transposed
from cmrse_ros.core.graph.tables import State
from cmrse_ros.core.jit import entry, kernel
from cmrse_ros.core.linalg.blocks import clear
from cmrse_ros.core.linalg.dense import fill
from cmrse_ros.core.linalg.rows import load, splat, store
from cmrse_ros.filter.kernels.tables import StateTables

_GAUSS = 0.5 - 12**-0.5


@kernel
def _moved(root: Array, move: se3.Twist) -> se3.Pose:
    """Shift a pose, and turn it about its own origin, along the world's axes."""
    rotation, position = se3.read_pose(root)
    turned = product(se3.exp((ZERO, move[1]))[0], rotation)
    return se3.orthonormalized((turned, plus(position, 1.0, move[0])))


@kernel
def _right_jacobian(twist: se3.Twist) -> se3.Screw:
    """Return the mean of `Ad(exp(-t twist))` for `t` from 0 to 1, by two-point Gauss quadrature."""
    rho, phi = twist
    a = se3.inverse_adjoint(se3.exp((scale(_GAUSS, rho), scale(_GAUSS, phi))))
    b = se3.inverse_adjoint(se3.exp((scale(1 - _GAUSS, rho), scale(1 - _GAUSS, phi))))
    half = skew(0.5, ZERO)
    return product(half, summed(a[0], b[0])), product(half, summed(a[1], b[1]))


@entry
def retract(tables: StateTables, roots: Array, mean: Array) -> None:
    """Apply the moves of the parts' first nodes to their root poses, and set them to zero."""
    for part in range(len(roots)):
        if tables.free_root[part]:
            start = tables.spans[part, 2]
            se3.write_pose(roots[part], _moved(roots[part], se3.read_twist(mean, start)))
            fill(mean[start : start + 6], 0.0)


@entry
def forward_kinematics(
    tables: StateTables, roots: Array, mean: Array, state: State, node_jacobians: Array
) -> None:
    """Write every node, and in `node_jacobians` how its twelve values follow from what it depends on.

    A Jacobian has six rows for the predecessor's pose, and then one for each of the node's columns.
    """
    for part in range(len(roots)):
        first = tables.spans[part, 0]
        for node in range(first, tables.spans[part, 1]):
            jacobian, moves, amounts = node_jacobians[node], tables.moves[node], splat(0.0)
            for c in range(tables.counts[node]):
                amounts = amounts + mean[tables.columns[node, c]] * load(moves, c)
            store(jacobian, 0, amounts)
            jacobian[0, 0] += tables.lengths[node]
            jacobian[0, 6] += 1.0
            twist = se3.read_twist(jacobian[0], 0)
            se3.write_twist(state.strains[node], 0, se3.read_twist(jacobian[0], 6))
            clear(jacobian[:6])
            if node == first:
                pose = _moved(roots[part], twist)
                sweep = transposed(pose[0]), skew(0.0, ZERO)
            else:
                relative = se3.exp(twist)
                pose = se3.compose(se3.read_pose(state.poses[node - 1]), relative)
                pose, sweep = se3.orthonormalized(pose), _right_jacobian(twist)
                se3.write_screw(jacobian.T, 0, 0, se3.inverse_adjoint(relative))
            se3.write_pose(state.poses[node], pose)
            for c in range(tables.counts[node]):
                store(jacobian, 6 + c, load(moves, c))
                se3.write_twist(jacobian[6 + c], 0, se3.act(sweep, se3.read_twist(moves[c], 0)))
