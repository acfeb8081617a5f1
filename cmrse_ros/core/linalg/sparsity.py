"""The order of elimination and the blocks of the Cholesky factor, found once for each system."""

import heapq
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from cmrse_ros.common.errors import InputError
from cmrse_ros.common.poses import Array

MOST_PRODUCTS = 200_000  # of blocks, in one factorisation


class Pattern(NamedTuple):
    """A symmetric matrix of 12 by 12 blocks.

    Block `n` is on the diagonal, at node `n`. Step `p` eliminates the node `order[p]`, and its row
    holds the blocks `first[p]` to `first[p + 1]`, in the columns `column[block]`.
    """

    order: Array
    first: Array
    column: Array
    first_pair: Array  # where each step starts in `pairs`
    pairs: Array  # the block that joins each two columns of a row, in the order of combinations


def analyse(nodes: int, edges: Sequence[tuple[int, int]]) -> tuple[Pattern, Array]:
    """Return the pattern, and each edge as `a, b, block` with `a` the block's row."""
    rows = _eliminate(nodes, edges)
    step = {node: index for index, node in enumerate(rows)}
    blocks: dict[tuple[int, int], int] = {}
    for node, later in rows.items():
        later.sort(key=step.__getitem__)
        for column in later:
            blocks[node, column] = nodes + len(blocks)
    sizes = np.array([0, *map(len, rows.values())], np.int64)
    pattern = Pattern(
        order=np.array(list(rows), np.int64),
        first=nodes + np.cumsum(sizes),
        column=np.array([*range(nodes), *(column for _, column in blocks)], np.int64),
        first_pair=np.cumsum(sizes * (sizes - 1) // 2),
        pairs=np.array(
            [blocks[p] for row in rows.values() for p in combinations(row, 2)], np.int64
        ),
    )
    ordered = [(a, b) if step[a] < step[b] else (b, a) for a, b in edges]
    return pattern, np.array([(*edge, blocks[edge]) for edge in ordered], np.int64).reshape(-1, 3)


def block_rows(pattern: Pattern) -> Array:
    """Return the row of each block."""
    return np.append(
        np.arange(len(pattern.order)), np.repeat(pattern.order, np.diff(pattern.first))
    )


def _eliminate(nodes: int, edges: Sequence[tuple[int, int]]) -> dict[int, list[int]]:
    """Return the nodes in minimum-degree order, each with its neighbours at that time."""
    neighbours: list[set[int]] = [set() for _ in range(nodes)]
    for a, b in edges:
        neighbours[a].add(b)
        neighbours[b].add(a)
    queue = sorted((len(around), node) for node, around in enumerate(neighbours))
    rows: dict[int, list[int]] = {}
    products = 0
    while queue:
        degree, node = heapq.heappop(queue)
        if node in rows or degree != len(neighbours[node]):
            continue
        rows[node] = list(neighbours[node])
        products += degree * (degree + 1) // 2
        if products > MOST_PRODUCTS:
            raise InputError("joints: couple the parts too densely to solve; use fewer of them")
        for other in rows[node]:
            neighbours[other] |= neighbours[node]
            neighbours[other] -= {node, other}
            heapq.heappush(queue, (len(neighbours[other]), other))
    return rows
