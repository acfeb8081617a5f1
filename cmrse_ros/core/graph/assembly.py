"""Linearises every factor, and sums the normal equations."""

import math

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.anchor import linearize_anchor
from cmrse_ros.core.factors.balance import Balances, linearize_balance
from cmrse_ros.core.factors.joint import linearize_joint
from cmrse_ros.core.factors.noise import whiten, whiten_common_mode
from cmrse_ros.core.factors.rod_prior import linearize_prior
from cmrse_ros.core.factors.sensors import linearize_sensor
from cmrse_ros.core.graph.prior_sums import PriorSums, twist_after, update_sums
from cmrse_ros.core.graph.tables import Anchors, Graph, Joints, Segments, State, Stations
from cmrse_ros.core.jit import entry, inline, kernel
from cmrse_ros.core.linalg.blocks import add_combination, add_gram, clear, copy
from cmrse_ros.core.linalg.cholesky import Equations
from cmrse_ros.core.linalg.rows import load, splat, store, total


@entry
def linearize(
    graph: Graph, state: State, equations: Equations, priors: PriorSums, closed: bool
) -> float:
    """Write the Gauss-Newton Hessian and the gradient at `state`, and return the cost.

    The Hessian's rows for fixed values are not complete. For `closed`, see `linearize_joint`.
    """
    hessian, gradient = equations.hessian, equations.gradient
    segments, anchors, joints, stations, balances = graph
    update_sums(segments, state, equations, priors)
    for block in range(len(hessian)):
        copy(hessian[block], priors.hessian[block])
    copy(gradient, priors.gradient)
    squares = priors.squares[0]
    for index, node in enumerate(anchors.nodes):
        rows = anchors.rows[index]
        squares += _linearize_anchor(anchors, index, state, rows)
        add_gram(hessian[node], 1.0, rows[1], rows[1], 6)
        add_combination(gradient, node, 1.0, rows[1], rows[0, 0], 6)
    squares += _linearize_joints(joints, state.poses, closed)
    for index in range(len(joints.links)):
        link = joints.links[index]
        by_a = joints.jacobians[index, 0]
        by_b = joints.jacobians[index, 1]
        _add_pair(
            hessian, gradient, link[0], link[1], link[2:], joints.residuals[index], by_a, by_b
        )
    squares += _linearize_stations(stations, state)
    _add_stations(stations, hessian, gradient)
    return 0.5 * (squares + _add_balances(balances, state, hessian, gradient))


@kernel
def linearize_measurements(graph: Graph, state: State) -> float:
    """Linearise the joints and the stations without summing them, and return their cost."""
    squares = _linearize_joints(graph.joints, state.poses, False)
    return 0.5 * (squares + _linearize_stations(graph.stations, state))


@kernel
def follow_step(graph: Graph, step: Array) -> None:
    """Move the residuals of the stations, the joints and the balances along their Jacobians."""
    stations, joints = graph.stations, graph.joints
    for k in range(len(stations.links)):
        node, _, rows = stations.links[k, :3]
        _follow(stations.residuals[k], stations.jacobians[k], rows, step, node)
    for k in range(len(joints.links)):
        for end in range(2):
            _follow(joints.residuals[k], joints.jacobians[k, end], 6, step, joints.links[k, end])
    _follow_balances(graph.balances, step)


@kernel
def _follow_balances(balances: Balances | None, step: Array) -> None:
    if balances is None:
        return
    for k in range(len(balances.links)):
        first, stop, rows = balances.links[k, :3]
        for slot in range(first, stop):
            _follow(
                balances.residuals[k], balances.jacobians[slot], rows, step, balances.nodes[slot]
            )


@kernel
def _follow(residual: Array, jacobian: Array, rows: int, step: Array, node: int) -> None:
    for row in range(rows):
        residual[row] += total(load(jacobian, row) * load(step, node))


@inline
def _squares(residual: Array) -> float:
    squares = 0.0
    for value in residual:
        squares += value * value
    return squares


@kernel
def _linearize_segment(segments: Segments, index: int, state: State, scratch: Array) -> float:
    """Write a prior's residual and its two Jacobians into three blocks, and return its squares."""
    (poses, strains), a, residual = state, segments.links[index, 0], scratch[0, 0]
    xi = twist_after(poses, a)
    ds, parameters = segments.lengths[index], segments.parameters[index]
    linearize_prior(
        xi, strains[a], strains[a + 1], ds, parameters, residual, scratch[1], scratch[2]
    )
    return _squares(residual)


@kernel
def _linearize_anchor(anchors: Anchors, index: int, state: State, scratch: Array) -> float:
    """Write an anchor's residual and Jacobian into two blocks, and return its squares."""
    residual, jacobian = scratch[0, 0], scratch[1]
    linearize_anchor(state.poses[anchors.nodes[index]], anchors.poses[index], residual, jacobian)
    whiten(anchors.whitening[index], residual, jacobian, 6)
    return _squares(residual[:6])


@kernel
def _linearize_joints(joints: Joints, poses: Array, closed: bool) -> float:
    squares = 0.0
    for index in range(len(joints.links)):
        a, b, residual = joints.links[index, 0], joints.links[index, 1], joints.residuals[index]
        by_a, by_b = joints.jacobians[index, 0], joints.jacobians[index, 1]
        offsets, weights = joints.offsets[index], joints.weights[index]
        linearize_joint(poses[a], poses[b], offsets, weights, closed, residual, by_a, by_b)
        squares += _squares(residual)
    return squares


@kernel
def _linearize_stations(stations: Stations, state: State) -> float:
    squares = 0.0
    for index in range(len(stations.links)):
        link, weights = stations.links[index], stations.weights[index]
        node, kind, rows = link[0], link[1], link[2]
        residual, jacobian = stations.residuals[index], stations.jacobians[index]
        reading, parameters = stations.values[link[3] : link[4]], stations.parameters[index]
        clear(jacobian[:rows])
        linearize_sensor(
            kind, state.poses[node], state.strains[node], parameters, reading, residual, jacobian
        )
        for row in range(rows):
            if weights[row] == 0 or math.isnan(residual[row]):
                residual[row] = math.nan
                store(jacobian, row, splat(0.0))
            else:
                residual[row] *= weights[row]
                store(jacobian, row, weights[row] * load(jacobian, row))
        if stations.common[index] > 0:
            whiten_common_mode(stations.common[index], weights, residual, jacobian, rows)
        elif stations.common[index] < 0:
            whiten(stations.whitening[index], residual, jacobian, rows)
        for row in range(rows):
            if stations.freshness[index] < 1:
                residual[row] *= stations.freshness[index]
                store(jacobian, row, stations.freshness[index] * load(jacobian, row))
            if not math.isnan(residual[row]):
                squares += residual[row] * residual[row]
    return squares


@kernel
def _add_pair(
    hessian: Array,
    gradient: Array,
    a: int,
    b: int,
    edge: Array,
    residual: Array,
    by_a: Array,
    by_b: Array,
) -> None:
    """Add a factor between two nodes."""
    rows = len(residual)
    add_gram(hessian[a], 1.0, by_a, by_a, rows)
    add_gram(hessian[b], 1.0, by_b, by_b, rows)
    left, right = (by_a, by_b) if edge[0] == a else (by_b, by_a)
    add_gram(hessian[edge[2]], 1.0, left, right, rows)
    add_combination(gradient, a, 1.0, by_a, residual, rows)
    add_combination(gradient, b, 1.0, by_b, residual, rows)


@kernel
def _add_stations(stations: Stations, hessian: Array, gradient: Array) -> None:
    for index in range(len(stations.links)):
        node, rows = stations.links[index, 0], stations.links[index, 2]
        residual, jacobian = stations.residuals[index], stations.jacobians[index]
        for row in range(rows):
            if not math.isnan(residual[row]):
                store(gradient, node, load(gradient, node) + residual[row] * load(jacobian, row))
        add_gram(hessian[node], 1.0, jacobian, jacobian, rows)


@kernel
def _add_balances(
    balances: Balances | None, state: State, hessian: Array, gradient: Array
) -> float:
    """Linearise and add the factors of mechanics, and return their squares."""
    if balances is None:
        return 0.0
    squares, jacobians = 0.0, balances.jacobians
    for index in range(len(balances.links)):
        linearize_balance(balances, index, state.poses, state.strains)
        link, residual = balances.links[index], balances.residuals[index]
        for slot in range(link[0], link[1]):
            node, jacobian = balances.nodes[slot], jacobians[slot]
            add_gram(hessian[node], 1.0, jacobian, jacobian, link[2])
            add_combination(gradient, node, 1.0, jacobian, residual, link[2])
        squares += _squares(residual)
    for index in range(len(balances.pairs)):
        pair = balances.pairs[index]
        add_gram(hessian[pair[3]], 1.0, jacobians[pair[0]], jacobians[pair[1]], pair[2])
    return squares


@kernel
def write_prior_rows(graph: Graph, state: State, residuals: Array, jacobians: Array) -> None:
    """Write the rows of the segments and then of the anchors, in the layout of `factor_rows.py`."""
    segments = len(graph.segments.links)
    for index in range(segments + len(graph.anchors.nodes)):
        blocks = jacobians[index]
        if index < segments:
            _linearize_segment(graph.segments, index, state, blocks)
        else:
            _linearize_anchor(graph.anchors, index - segments, state, blocks)
        for row in range(12 if index < segments else 6):
            residuals[index, row] = blocks[0, 0, row]
