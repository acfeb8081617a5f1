"""What earlier batches say of a few *lasting coordinates* `z`: the factor `p(z | past) / p(z)`.

Each coordinate is a weighted sum of other factors' whitened residuals, of strains, and of the twists
by which free parts have left a reference pose. With `d = z - centre`, the cost is
`d' A d / 2 + slope' d + constant`. The layer `motion` chooses the coordinates and writes the rest.
"""

import math
from typing import NamedTuple

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.anchor import linearize_anchor
from cmrse_ros.core.jit import kernel
from cmrse_ros.core.linalg import blocks, panels
from cmrse_ros.core.linalg.low_rank import LowRank
from cmrse_ros.core.linalg.rows import WIDTH, block_of, load, store, total

FREE_POSES = 0  # the first source, whose rows are worked out here: twelve for each part
VALUES, CENTRE, SLOPE, _OFFSET, _PULL = range(5)  # the vectors
IS_LINKED, CONSTANT, COST, IS_FIRST = range(4)  # the numbers


class Past(NamedTuple):
    """A *term* adds some rows of one source to twelve coordinates. They are sorted by source."""

    residuals: tuple[Array, ...]  # of each source, flattened; NaN counts as zero
    jacobians: tuple[Array, ...]  # of each source, in rows twelve wide
    terms: Array  # the source, its first residual, the rows, and which twelve coordinates
    weights: Array  # a block for each term
    slots: Array  # for each node of each term: the term, the node, and its first row of Jacobian
    free_nodes: Array
    references: Array  # a pose for each of those
    vectors: Array
    numbers: Array
    dense: LowRank


@kernel
def add_past(past: Past | None, poses: Array, gradient: Array) -> float:
    """Linearise the factor after all others, add its gradient, and return its cost."""
    if past is None:
        return 0.0
    past.numbers[COST] = 0.0
    if not past.numbers[IS_LINKED]:
        return 0.0
    _write_coordinates(past, poses)
    _write_cost(past)
    pull = past.vectors[_PULL]
    for node in range(len(gradient)):
        for p in range(len(pull)):
            if past.dense.reached[node, p]:
                block = block_of(past.dense.jacobian[node], p)
                for i in range(WIDTH):
                    gradient[node, i] += total(load(block, i) * load(pull, p))
    return float(past.numbers[COST])


@kernel
def follow_past(past: Past | None) -> None:
    """Move the coordinates to where the last step takes them."""
    if past is not None and past.numbers[IS_LINKED]:
        blocks.copy(past.vectors[VALUES], past.dense.last.values)
        _write_cost(past)


@kernel
def _write_cost(past: Past) -> None:
    """Write the cost, and its gradient by the coordinates."""
    offset, pull, slope = past.vectors[_OFFSET], past.vectors[_PULL], past.vectors[SLOPE]
    blocks.copy(offset, past.vectors[VALUES])
    panels.add_scaled(offset, -1.0, past.vectors[CENTRE])
    blocks.copy(pull, slope)
    panels.add_image(pull, 1.0, past.dense.information, offset)
    past.numbers[COST] = past.numbers[CONSTANT]
    for p in range(len(pull)):
        past.numbers[COST] += 0.5 * total(load(offset, p) * (load(pull, p) + load(slope, p)))


@kernel
def _write_coordinates(past: Past, poses: Array) -> None:
    """Write `z` and its Jacobian."""
    for k, node in enumerate(past.free_nodes):
        twists, slopes = past.residuals[FREE_POSES], past.jacobians[FREE_POSES]
        linearize_anchor(poses[node], past.references[k], twists[WIDTH * k :], block_of(slopes, k))
    values, jacobian = past.vectors[VALUES], past.dense.jacobian
    blocks.clear(values)
    for node in range(len(jacobian)):
        for p in range(len(values)):
            if past.dense.reached[node, p]:
                blocks.clear(block_of(jacobian[node], p))
    term = slot = 0
    for source in range(len(past.residuals)):
        residuals, rows = past.residuals[source], past.jacobians[source]
        while term < len(past.terms) and past.terms[term, 0] == source:
            _, first, count, p = past.terms[term]
            weights, value = past.weights[term], load(values, p)
            for row in range(count):
                if not math.isnan(residuals[first + row]):
                    value = value + residuals[first + row] * load(weights, row)
            store(values, p, value)
            while slot < len(past.slots) and past.slots[slot, 0] == term:
                _, node, first = past.slots[slot]
                blocks.add_gram(block_of(jacobian[node], p), 1.0, rows[first:], weights, count)
                slot += 1
            term += 1
