"""Turns the factors on the nodes into rows over the filter's coordinates."""

import math
from typing import NamedTuple

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.geometry import se3
from cmrse_ros.core.jit import entry, inline
from cmrse_ros.core.linalg.dense import copy_scaled, dot, fill
from cmrse_ros.core.linalg.rows import WIDTH, Row, load, splat, total
from cmrse_ros.core.solver.assembly import linearize_measurements
from cmrse_ros.core.solver.graph import Graph, State
from cmrse_ros.filter.kernels.kinematics import place
from cmrse_ros.filter.kernels.tables import Chart

_SLIP = 0.3  # seconds in which a joint may slip by its sigma
_HELD = 1e-5  # the sigma of a fixed tip
_UNITS = np.eye(6, WIDTH)
STATION, JOINT, TIP, SLIP = range(4)


class Tips(NamedTuple):
    """The tips that are fixed, with their last whitened residuals."""

    nodes: Array
    poses: Array
    residuals: Array


class Point(NamedTuple):
    """Where the factors were last linearised."""

    mean: Array
    state: State
    steps: Array
    tips: Tips


class Rows(NamedTuple):
    """Whitened residuals `scale (offset + values . x)`: of stations, joints, tips and slips."""

    values: Array
    reach: Array  # the range of each row, outside which it is zero
    offsets: Array
    scales: Array
    sources: Array  # the kind of factor, its number, and the row in it


@entry
def linearize_at(chart: Chart, graph: Graph, roots: Array, mean: Array, point: Point) -> float:
    """Move the point to a mean, linearise the joints and the stations there, and return their cost."""
    copy_scaled(point.mean, 1.0, mean)
    place(chart, roots, mean, point.state, point.steps)
    tips = point.tips
    for k in range(len(tips.nodes)):
        pose = se3.read_pose(point.state.poses[tips.nodes[k]])
        se3.write_twist(
            tips.residuals[k], 0, se3.log(se3.between(se3.read_pose(tips.poses[k]), pose))
        )
        copy_scaled(tips.residuals[k], 1 / _HELD, tips.residuals[k])
    return linearize_measurements(graph, point.state)


@inline
def row_times(rows: Rows, row: int, vector: Array) -> float:
    """Return the product of a row's values and a vector."""
    low, high = rows.reach[row, 0], rows.reach[row, 1]
    return dot(rows.values[row, low:high], vector[low:high])


@inline
def reach_of(rows: Rows, start: int, stop: int) -> tuple[int, int]:
    """Return a range outside which some rows are all zero."""
    low, high = rows.values.shape[1], 0
    for row in range(start, stop):
        low, high = min(low, rows.reach[row, 0]), max(high, rows.reach[row, 1])
    return low, high


@inline
def residual_of(graph: Graph, tips: Tips, source: Array) -> float:
    """Return a factor's residual at the point."""
    kind, index, row = source[0], source[1], source[2]
    if kind == STATION:
        return graph.stations.residuals[index, row]
    return graph.joints.residuals[index, row] if kind == JOINT else tips.residuals[index, row]


@inline
def _begin(rows: Rows, row: int, kind: int, index: int, own: int) -> None:
    fill(rows.values[row, rows.reach[row, 0] : rows.reach[row, 1]], 0.0)
    rows.reach[row, 0], rows.reach[row, 1] = rows.values.shape[1], 0
    rows.scales[row], rows.offsets[row] = 1.0, 0.0
    rows.sources[row, 0], rows.sources[row, 1], rows.sources[row, 2] = kind, index, own


@inline
def _add(rows: Rows, row: int, column: int, value: float) -> None:
    if value != 0:
        rows.values[row, column] += value
        rows.reach[row, 0] = min(rows.reach[row, 0], column)
        rows.reach[row, 1] = max(rows.reach[row, 1], column + 1)


@inline
def _add_chained(chart: Chart, steps: Array, node: int, by_node: Row, rows: Rows, row: int) -> None:
    """Add a derivative by a node's twelve values to a row, walking down the rod if it holds the pose."""
    while True:
        step, before = steps[node], splat(0.0)
        for c in range(chart.counts[node]):
            _add(rows, row, chart.columns[node, c], total(load(step, 6 + c) * by_node))
        for i in range(6):
            before = before + total(load(step, i) * by_node) * load(_UNITS, i)
        if not total(before * before) > 0:
            return
        node, by_node = node - 1, before


@entry
def gather(chart: Chart, graph: Graph, point: Point, rows: Rows) -> tuple[int, int]:
    """Write the rows of the factors in use. Return how many are of stations, and how many in all."""
    stations, joints, steps, count = graph.stations, graph.joints, point.steps, 0
    for index in range(len(stations.links)):
        for r in range(stations.links[index, 2]):
            if not math.isnan(stations.residuals[index, r]):
                _begin(rows, count, STATION, index, r)
                by_node = load(stations.jacobians[index], r)
                _add_chained(chart, steps, stations.links[index, 0], by_node, rows, count)
                # A pose on a fixed base moves nothing, but is a reading, and has to pass the gate.
                posed = stations.jacobians[index, r, :6]
                count += rows.reach[count, 1] > 0 or dot(posed, posed) > 0
    readings = count
    for index in range(len(joints.links)):
        for r in range(6):
            if joints.weights[index, r] != 0:
                _begin(rows, count, JOINT, index, r)
                for side in range(2):
                    by_node = load(joints.jacobians[index, side], r)
                    _add_chained(chart, steps, joints.links[index, side], by_node, rows, count)
                count += 1
    joined = count
    for index in range(len(point.tips.nodes)):
        for r in range(6):
            _begin(rows, count, TIP, index, r)
            _add_chained(
                chart, steps, point.tips.nodes[index], 1 / _HELD * load(_UNITS, r), rows, count
            )
            count += 1
    for row in range(count):
        residual = residual_of(graph, point.tips, rows.sources[row])
        rows.offsets[row] = residual - row_times(rows, row, point.mean)
    # A joint also ties the rates of its two sides, which is what gives a body its twist.
    rates, size = chart.basis.shape
    for row in range(readings, joined):
        _begin(rows, count, SLIP, rows.sources[row, 1], rows.sources[row, 2])
        for rate in range(rates):
            _add(rows, count, size + rate, _SLIP * row_times(rows, row, chart.basis[rate]))
        count += 1
    return readings, count
