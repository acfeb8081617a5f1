"""The whitened residual and the Jacobian of every factor, for fitting a system's own values.

The solver only sums them. A new kind of factor must be added here too.
"""

import math
from typing import NamedTuple

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.balance import Balances, linearize_balance
from cmrse_ros.core.graph.assembly import linearize_measurements, write_prior_rows
from cmrse_ros.core.graph.tables import Graph, State
from cmrse_ros.core.jit import entry, kernel
from cmrse_ros.core.linalg.blocks import add_combination, allocate, clear
from cmrse_ros.core.linalg.cholesky import Equations, solve
from cmrse_ros.core.linalg.rows import WIDTH, load, store, total
from cmrse_ros.core.linalg.sparsity import Pattern


class FactorRows(NamedTuple):
    """Twelve rows for each factor: the segments, anchors, balances and joints, and last the stations."""

    slots: Array  # for each node of each factor: the factor, the node, and the index of its block
    residuals: Array  # NaN for a row that is not in use
    jacobians: (
        Array  # three blocks for each factor: scratch, and its nodes'. Then the balances' own
    )


def make_rows(graph: Graph) -> FactorRows:
    """Allocate the rows of a graph."""
    balances = graph.balances
    nodes = [
        *([node, node + 1] for node in graph.segments.links[:, 0]),
        *graph.anchors.nodes[:, None],
        *([] for _ in (balances.links if balances else ())),
        *graph.joints.links[:, :2],
        *graph.stations.links[:, :1],
    ]
    slots = [
        (factor, node, 3 * factor + 1 + side)
        for factor, own in enumerate(nodes)
        for side, node in enumerate(own)
    ]
    extra = len(balances.nodes) if balances else 0
    if balances:
        factors = np.repeat(np.arange(len(balances.links)), np.diff(balances.links[:, :2]).ravel())
        blocks = 3 * len(nodes) + np.arange(extra)
        slots += zip(first_balance(graph) + factors, balances.nodes, blocks, strict=True)
    return FactorRows(
        np.array(slots, np.int64),
        np.full((len(nodes), WIDTH), np.nan),
        allocate(len(nodes) + -(-extra // 3), 3, WIDTH, WIDTH),
    )


def first_balance(graph: Graph) -> int:
    """Return where the balances begin among the factors."""
    return len(graph.segments.links) + len(graph.anchors.nodes)


@entry
def write_rows(graph: Graph, state: State, rows: FactorRows) -> None:
    """Linearise every factor at `state`."""
    joints, stations = graph.joints, graph.stations
    write_prior_rows(graph, state, rows.residuals, rows.jacobians)
    _write_balances(
        graph.balances, state, len(graph.segments.links) + len(graph.anchors.nodes), rows
    )
    linearize_measurements(graph, state)
    first_station = len(rows.residuals) - len(stations.links)
    for index in range(len(joints.links)):
        factor = first_station - len(joints.links) + index
        for row in range(6):
            used = joints.weights[index, row] > 0
            rows.residuals[factor, row] = joints.residuals[index, row] if used else math.nan
            store(rows.jacobians[factor, 1], row, load(joints.jacobians[index, 0], row))
            store(rows.jacobians[factor, 2], row, load(joints.jacobians[index, 1], row))
    for index in range(len(stations.links)):
        factor = first_station + index
        for row in range(stations.links[index, 2]):
            rows.residuals[factor, row] = stations.residuals[index, row]
            store(rows.jacobians[factor, 1], row, load(stations.jacobians[index], row))


@kernel
def _write_balances(balances: Balances | None, state: State, first: int, rows: FactorRows) -> None:
    if balances is None:
        return
    for index in range(len(balances.links)):
        linearize_balance(balances, index, state.poses, state.strains)
        link = balances.links[index]
        for row in range(link[2]):
            used = balances.weights[index, row] > 0
            rows.residuals[first + index, row] = (
                balances.residuals[index, row] if used else math.nan
            )
            for slot in range(link[0], link[1]):
                jacobian = rows.jacobians[len(rows.residuals) + slot // 3, slot % 3]
                store(jacobian, row, load(balances.jacobians[slot], row))


@entry
def project(rows: FactorRows, pattern: Pattern, equations: Equations, columns: Array) -> None:
    """Multiply by `I - J H^-1 J'`, which leaves of each column what no move of the nodes explains.

    A column is shaped as the residuals, with zeros in the unused rows. The equations must be
    factorised at the same state, and lose their gradient.
    """
    for index in range(len(columns)):
        column = columns[index]
        clear(equations.gradient)
        for slot in range(len(rows.slots)):
            factor, node, block = rows.slots[slot]
            jacobian = rows.jacobians[block // 3, block % 3]
            add_combination(equations.gradient, node, 1.0, jacobian, column[factor], WIDTH)
        solve(pattern, equations)
        for slot in range(len(rows.slots)):
            factor, node, block = rows.slots[slot]
            jacobian, step = rows.jacobians[block // 3, block % 3], load(equations.step, node)
            for row in range(WIDTH):
                column[factor, row] += total(load(jacobian, row) * step)
