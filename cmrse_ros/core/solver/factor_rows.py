"""The whitened residual and the Jacobian of every factor, for fitting a system's own values.

The solver only sums them. A new kind of factor must be added here too.
"""

import math
from typing import NamedTuple

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.jit import entry
from cmrse_ros.core.linalg.blocks import add_combination, allocate, clear
from cmrse_ros.core.linalg.cholesky import Equations, solve
from cmrse_ros.core.linalg.rows import WIDTH, load, store, total
from cmrse_ros.core.linalg.sparsity import Pattern
from cmrse_ros.core.solver.assembly import linearize_measurements, write_prior_rows
from cmrse_ros.core.solver.graph import Graph, State


class FactorRows(NamedTuple):
    """Twelve rows for each factor: the segments, the anchors, the joints, and last the stations."""

    nodes: Array  # two for each; the second is -1 for a factor on one node
    residuals: Array  # NaN for a row that is not in use
    jacobians: Array  # three blocks for each: scratch, and then one for each node


def make_rows(graph: Graph) -> FactorRows:
    """Allocate the rows of a graph."""
    first = graph.segments.links[:, 0]
    nodes = np.concatenate(
        [
            np.column_stack([first, first + 1]),
            np.column_stack([graph.anchors.nodes, np.full(len(graph.anchors.nodes), -1)]),
            graph.joints.links[:, :2],
            np.column_stack([graph.stations.links[:, 0], np.full(len(graph.stations.links), -1)]),
        ]
    ).astype(np.int64)
    residuals = np.full((len(nodes), WIDTH), np.nan)
    return FactorRows(nodes, residuals, allocate(len(nodes), 3, WIDTH, WIDTH))


@entry
def write_rows(graph: Graph, state: State, rows: FactorRows) -> None:
    """Linearise every factor at `state`."""
    joints, stations = graph.joints, graph.stations
    write_prior_rows(graph, state, rows.residuals, rows.jacobians)
    linearize_measurements(graph, state)
    first_station = len(rows.nodes) - len(stations.links)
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


@entry
def project(rows: FactorRows, pattern: Pattern, equations: Equations, columns: Array) -> None:
    """Multiply by `I - J H^-1 J'`, which leaves of each column what no move of the nodes explains.

    A column is shaped as the residuals, with zeros in the unused rows. The equations must be
    factorised at the same state, and lose their gradient.
    """
    for index in range(len(columns)):
        column = columns[index]
        clear(equations.gradient)
        for factor in range(len(rows.nodes)):
            for side in range(2):
                node, jacobian = rows.nodes[factor, side], rows.jacobians[factor, 1 + side]
                if node >= 0:
                    add_combination(equations.gradient, node, 1.0, jacobian, column[factor], WIDTH)
        solve(pattern, equations)
        for factor in range(len(rows.nodes)):
            for side in range(2):
                node, jacobian = rows.nodes[factor, side], rows.jacobians[factor, 1 + side]
                if node >= 0:
                    step = load(equations.step, node)
                    for row in range(WIDTH):
                        column[factor, row] += total(load(jacobian, row) * step)
