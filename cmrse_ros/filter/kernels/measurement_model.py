"""Turns the factors on the nodes into rows over the filter's coordinates."""

import math
from typing import NamedTuple

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.geometry import se3
from cmrse_ros.core.graph.assembly import linearize_measurements
from cmrse_ros.core.graph.tables import Graph, State
from cmrse_ros.core.jit import entry, inline
from cmrse_ros.core.linalg.dense import copy_scaled, dot, fill
from cmrse_ros.core.linalg.rows import WIDTH, Row, load, splat, total
from cmrse_ros.filter.constants import FIXED_TIP_SIGMA, JOINT_SLIP_TIME
from cmrse_ros.filter.kernels.kinematics import forward_kinematics
from cmrse_ros.filter.kernels.tables import StateTables

_UNITS = np.eye(6, WIDTH)
_POSE = _UNITS.sum(axis=0, keepdims=True)
STATION, JOINT, TIP, SLIP = range(4)


class FixedTips(NamedTuple):
    """The tips that are fixed, with their last whitened residuals."""

    nodes: Array
    poses: Array
    residuals: Array


class LinearizationPoint(NamedTuple):
    """Where the factors were last linearised."""

    mean: Array
    state: State
    node_jacobians: Array
    tips: FixedTips


class Rows(NamedTuple):
    """Whitened residuals `scale (offset + values . x)`: of stations, joints, tips and slips."""

    values: Array
    reach: Array  # the range of each row, outside which it is zero
    offsets: Array
    scales: Array
    sources: Array  # the kind of factor, its number, and the row in it


@entry
def linearize_at(
    tables: StateTables, graph: Graph, roots: Array, mean: Array, point: LinearizationPoint
) -> float:
    """Move the point to a mean, linearise the joints and the stations there, and return their cost."""
    copy_scaled(point.mean, 1.0, mean)
    forward_kinematics(tables, roots, mean, point.state, point.node_jacobians)
    tips = point.tips
    for k in range(len(tips.nodes)):
        pose = se3.read_pose(point.state.poses[tips.nodes[k]])
        se3.write_twist(
            tips.residuals[k], 0, se3.log(se3.between(se3.read_pose(tips.poses[k]), pose))
        )
        copy_scaled(tips.residuals[k], 1 / FIXED_TIP_SIGMA, tips.residuals[k])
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
def residual_of(
    tables: StateTables, graph: Graph, point: LinearizationPoint, source: Array
) -> float:
    """Return a factor's residual at the point."""
    kind, index, row = source[0], source[1], source[2]
    if kind == STATION:
        residual, biases = graph.stations.residuals[index, row], tables.mounting
        column = biases.columns[index, row]
        if column >= 0:
            residual += biases.slopes[index, row] * point.mean[column]
        return biases.gains[index, row] * residual
    return graph.joints.residuals[index, row] if kind == JOINT else point.tips.residuals[index, row]


@inline
def end_of_station(rows: Rows, first: int, readings: int) -> int:
    """Return where the rows of one station end, among the first `readings`."""
    stop = first + 1
    while stop < readings and rows.sources[stop, 1] == rows.sources[first, 1]:
        stop += 1
    return stop


@inline
def clear_row(rows: Rows, row: int) -> None:
    """Set a row's values to zero."""
    fill(rows.values[row, rows.reach[row, 0] : rows.reach[row, 1]], 0.0)
    rows.reach[row, 0], rows.reach[row, 1] = rows.values.shape[1], 0


@inline
def _begin(rows: Rows, row: int, kind: int, index: int, own: int) -> None:
    clear_row(rows, row)
    rows.scales[row], rows.offsets[row] = 1.0, 0.0
    rows.sources[row, 0], rows.sources[row, 1], rows.sources[row, 2] = kind, index, own


@inline
def _add(rows: Rows, row: int, column: int, value: float) -> None:
    if value != 0:
        rows.values[row, column] += value
        rows.reach[row, 0] = min(rows.reach[row, 0], column)
        rows.reach[row, 1] = max(rows.reach[row, 1], column + 1)


@inline
def _add_chained(
    tables: StateTables, node_jacobians: Array, node: int, by_node: Row, rows: Rows, row: int
) -> None:
    """Add a derivative by a node's twelve values to a row, walking down the rod if it holds the pose."""
    while True:
        jacobian, before = node_jacobians[node], splat(0.0)
        for c in range(tables.counts[node]):
            _add(rows, row, tables.columns[node, c], total(load(jacobian, 6 + c) * by_node))
        if not total(load(_POSE, 0) * by_node * by_node) > 0:
            return
        for i in range(6):
            before = before + total(load(jacobian, i) * by_node) * load(_UNITS, i)
        if not total(before * before) > 0:
            return
        node, by_node = node - 1, before


@entry
def write_rows(
    tables: StateTables, graph: Graph, point: LinearizationPoint, rows: Rows
) -> tuple[int, int]:
    """Write the rows of the factors in use. Return how many are of stations, and how many in all."""
    stations, joints, node_jacobians, count = graph.stations, graph.joints, point.node_jacobians, 0
    for index in range(len(stations.links)):
        for r in range(stations.links[index, 2]):
            if not math.isnan(stations.residuals[index, r]):
                _begin(rows, count, STATION, index, r)
                gain, bias = tables.mounting.gains[index, r], tables.mounting.columns[index, r]
                by_node = gain * load(stations.jacobians[index], r)
                if bias >= 0:
                    _add(rows, count, bias, gain * tables.mounting.slopes[index, r])
                _add_chained(tables, node_jacobians, stations.links[index, 0], by_node, rows, count)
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
                    _add_chained(
                        tables, node_jacobians, joints.links[index, side], by_node, rows, count
                    )
                count += 1
    joined = count
    for index in range(len(point.tips.nodes)):
        for r in range(6):
            _begin(rows, count, TIP, index, r)
            _add_chained(
                tables,
                node_jacobians,
                point.tips.nodes[index],
                1 / FIXED_TIP_SIGMA * load(_UNITS, r),
                rows,
                count,
            )
            count += 1
    for row in range(count):
        residual = residual_of(tables, graph, point, rows.sources[row])
        rows.offsets[row] = residual - row_times(rows, row, point.mean)
    # A joint also ties the rates of its two sides, which is what gives a body its twist.
    rates, size = tables.basis.shape
    for row in range(readings, joined if tables.ties_rates else readings):
        _begin(rows, count, SLIP, rows.sources[row, 1], rows.sources[row, 2])
        for rate in range(rates):
            _add(
                rows, count, size + rate, JOINT_SLIP_TIME * row_times(rows, row, tables.basis[rate])
            )
        count += 1
    return readings, count
