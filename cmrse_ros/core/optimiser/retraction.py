"""Applies a step to the state.

To first order each pose becomes `X exp(step)`. Done literally, that tears the rods apart at second
order, against their stiffest factors. So each node is carried along by its parent in a spanning
tree, and only the step relative to the parent is applied.
"""

from collections import deque

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.geometry import se3
from cmrse_ros.core.geometry.vec3 import plus, scale
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.core.graph.tables import Graph, State
from cmrse_ros.core.jit import entry, kernel

ROOT = -1


def spanning_tree(mesh: Mesh, graph: Graph) -> Array:
    """Return rows of `node, parent`, parents first. Loops are cut at joints, never inside a rod."""
    along: list[list[int]] = [[] for _ in range(mesh.size)]
    across: list[list[int]] = [[] for _ in range(mesh.size)]
    for node in graph.segments.links[:, 0].tolist():
        along[node].append(node + 1)
        along[node + 1].append(node)
    for a, b in graph.joints.links[:, :2].tolist():
        across[a].append(b)
        across[b].append(a)
    held = mesh.held.copy()
    for rod in mesh.rods.values():
        if held[rod.span].sum() == 2:  # a loop with no joint to cut
            held[rod.span] = True
    parents = dict.fromkeys(np.flatnonzero(held).tolist(), ROOT)
    queue = deque((other, node) for node in parents for other in along[node])
    queue.extend((other, node) for node in parents for other in across[node])
    unreached = iter(range(mesh.size))
    while len(parents) < mesh.size:
        node, parent = queue.popleft() if queue else (next(unreached), ROOT)
        if node not in parents:
            parents[node] = parent
            queue.extendleft((other, node) for other in along[node])
            queue.extend((other, node) for other in across[node])
    return np.array(list(parents.items()), np.int64)


@kernel
def retract(tree: Array, start: State, step: Array, length: float, out: State) -> None:
    """Write `start`, moved by `length` times `step`, to `out`."""
    for index in range(len(tree)):
        node, parent = tree[index, 0], tree[index, 1]
        pose, move = se3.read_pose(start.poses[node]), se3.read_twist(step[node], 0)
        if parent != ROOT:
            relative = se3.between(se3.read_pose(start.poses[parent]), pose)
            carried = se3.act(se3.inverse_adjoint(relative), se3.read_twist(step[parent], 0))
            move = plus(move[0], -1.0, carried[0]), plus(move[1], -1.0, carried[1])
            pose = se3.compose(se3.read_pose(out.poses[parent]), relative)
        moved = se3.compose(pose, se3.exp((scale(length, move[0]), scale(length, move[1]))))
        se3.write_pose(out.poses[node], se3.orthonormalized(moved))
        for i in range(6):
            out.strains[node, i] = start.strains[node, i] + length * step[node, 6 + i]


@entry
def move(tree: Array, start: State, step: Array, scratch: State, out: State) -> None:
    """Write `start`, moved by `step`, to `out`, which may be `start` itself."""
    copy_state(start, scratch)
    retract(tree, scratch, step, 1.0, out)


@kernel
def copy_state(source: State, out: State) -> None:
    """Copy a state."""
    for node in range(len(source.poses)):
        se3.write_pose(out.poses[node], se3.read_pose(source.poses[node]))
        se3.write_twist(out.strains[node], 0, se3.read_twist(source.strains[node], 0))
