"""From the filter's covariance to that of each node, by a walk along each rod."""

import math
from typing import NamedTuple

from cmrse_ros.common.poses import Array
from cmrse_ros.core.jit import entry, inline
from cmrse_ros.core.linalg.blocks import add_gram, clear, transpose
from cmrse_ros.core.linalg.rows import WIDTH, load, store
from cmrse_ros.core.linalg.strips import STRIP, load_strip, store_strip, zero_strip
from cmrse_ros.filter.kernels.tables import StateTables


class MarginalTables(NamedTuple):
    """What each node's marginals need beyond the `StateTables`."""

    free: Array  # one for each value that is not fixed, else zero
    scales: Array  # 1 / units^2
    edges: Array  # the block shared with its predecessor, and whether it is that block's row
    interior_covariance: Array  # (nodes, 2, 12, 12): what to add to its own block, and to that one


class Walk(NamedTuple):
    """Scratch for covariances. A node's inputs are its predecessor's pose and its columns."""

    crosses: Array  # of two nodes in turn with all coordinates
    earlier: Array  # of the inputs with the predecessor
    linked: Array  # of the inputs with the node
    shared: Array  # of the predecessor with the node
    own: Array


@entry
def write_marginals(
    tables: StateTables,
    node_tables: MarginalTables,
    covariance: Array,
    node_jacobians: Array,
    walk: Walk,
    blocks: Array,
) -> float:
    """Write the blocks of each node and of neighbours on a rod. Return the largest variance in rad^2."""
    own, shared, largest = walk.own, walk.shared, 0.0
    for part in range(len(tables.spans)):
        first, last, start, stop, _, _ = tables.spans[part]
        for node in range(first, last):
            jacobian, before, cross = (
                node_jacobians[node],
                walk.crosses[1 - node % 2],
                walk.crosses[node % 2],
            )
            columns = tables.columns[node, : tables.counts[node]]
            clear(shared)
            if node > first:
                _stack(own, before, columns, walk.earlier)
                add_gram(shared, 1.0, walk.earlier, jacobian, 6 + len(columns))
            for j in range(start - start % STRIP, stop, STRIP):
                _write_cross_covariance(
                    jacobian, before[: 6 * (node > first)], covariance, columns, j, cross
                )
            _stack(shared, cross, columns, walk.linked)
            clear(own)
            add_gram(own, 1.0, jacobian, walk.linked, 6 + len(columns))
            if node > first:
                _write_shared(node_tables, node, shared, blocks[node_tables.edges[node, 0]])
            largest = max(largest, _write_own(node_tables, node, own, blocks[node]))
    return largest


@inline
def _write_cross_covariance(
    jacobian: Array, before: Array, covariance: Array, columns: Array, j: int, out: Array
) -> None:
    """Write a strip of the covariance of a node with the coordinates, from that of its inputs."""
    for i in range(0, WIDTH, 4):
        first = second = third = fourth = zero_strip()
        for k in range(6 - len(before), 6 + len(columns)):
            strip = load_strip(before, k, j) if k < 6 else load_strip(covariance, columns[k - 6], j)
            first = first + jacobian[k, i] * strip
            second = second + jacobian[k, i + 1] * strip
            third = third + jacobian[k, i + 2] * strip
            fourth = fourth + jacobian[k, i + 3] * strip
        store_strip(out, i, j, first)
        store_strip(out, i + 1, j, second)
        store_strip(out, i + 2, j, third)
        store_strip(out, i + 3, j, fourth)


@inline
def _stack(by_pose: Array, cross: Array, columns: Array, out: Array) -> None:
    """Write the covariance of a node's inputs with twelve values, given their `cross` covariance."""
    for i in range(6):
        store(out, i, load(by_pose, i))
    for c in range(len(columns)):
        for i in range(WIDTH):
            out[6 + c, i] = cross[i, columns[c]]


@inline
def _finish(block: Array, interior_covariance: Array, free: Array, a: int, b: int) -> None:
    """Add the interior covariance to that of two nodes, and take out what is fixed."""
    for i in range(WIDTH):
        row = load(block, i) + load(interior_covariance, i)
        store(block, i, free[a, i] * row * load(free, b))


@inline
def _write_shared(node_tables: MarginalTables, node: int, shared: Array, block: Array) -> None:
    _finish(shared, node_tables.interior_covariance[node, 1], node_tables.free, node - 1, node)
    if node_tables.edges[node, 1]:
        transpose(block, shared)
    else:
        for i in range(WIDTH):
            store(block, i, load(shared, i))


@inline
def _write_own(node_tables: MarginalTables, node: int, own: Array, block: Array) -> float:
    """Write a node's block, exactly symmetric, and return its largest variance."""
    transpose(block, own)
    for i in range(WIDTH):
        store(block, i, 0.5 * (load(block, i) + load(own, i)))
    _finish(block, node_tables.interior_covariance[node, 0], node_tables.free, node, node)
    largest = 0.0
    for i in range(WIDTH):
        variance = block[i, i] * node_tables.scales[node, i]
        largest = max(largest, math.inf if math.isnan(variance) else variance)
    return largest
