"""Linearises every factor, and sums the normal equations."""

import math

from cmrse_ros.common.poses import Array
from cmrse_ros.core import se3
from cmrse_ros.core.blocks import add_combination, add_gram, clear
from cmrse_ros.core.cholesky import Equations
from cmrse_ros.core.graph import Graph, Joints, Segments, State, Stations
from cmrse_ros.core.jit import entry, kernel
from cmrse_ros.core.joint import linearize_joint
from cmrse_ros.core.prior import linearize_prior
from cmrse_ros.core.rows import load, splat, store
from cmrse_ros.core.sensors import linearize_sensor


@entry
def linearize(graph: Graph, state: State, equations: Equations, closed: bool) -> float:
    """Write the Gauss-Newton Hessian and the gradient at `state`, and return the cost.

    For `closed`, see `linearize_joint`.
    """
    hessian, gradient = equations.hessian, equations.gradient
    for block in range(len(hessian)):
        clear(hessian[block])
    clear(gradient)
    squares = _add_priors(graph.segments, state, hessian, gradient, equations.scratch)
    squares += _add_joints(graph.joints, state.poses, closed, hessian, gradient)
    squares += _add_stations(graph.stations, state, hessian, gradient)
    return 0.5 * squares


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
) -> float:
    """Add a factor between two nodes, and return its squared residual."""
    rows = len(residual)
    add_gram(hessian[a], 1.0, by_a, by_a, rows)
    add_gram(hessian[b], 1.0, by_b, by_b, rows)
    left, right = (by_a, by_b) if edge[0] == a else (by_b, by_a)
    add_gram(hessian[edge[2]], 1.0, left, right, rows)
    add_combination(gradient, a, 1.0, by_a, residual, rows)
    add_combination(gradient, b, 1.0, by_b, residual, rows)
    squares = 0.0
    for value in residual:
        squares += value * value
    return squares


@kernel
def _add_priors(
    segments: Segments, state: State, hessian: Array, gradient: Array, scratch: Array
) -> float:
    poses, strains = state
    residual, by_a, by_b = scratch[0, 0], scratch[1], scratch[2]
    squares = 0.0
    for index in range(len(segments.links)):
        link, ds, stiffness = (
            segments.links[index],
            segments.lengths[index],
            segments.stiffness[index],
        )
        a, b = link[0], link[0] + 1
        relative = se3.between(se3.read_pose(poses[a]), se3.read_pose(poses[b]))
        linearize_prior(relative, strains[a], strains[b], ds, stiffness, residual, by_a, by_b)
        squares += _add_pair(hessian, gradient, a, b, link[1:], residual, by_a, by_b)
    return squares


@kernel
def _add_joints(
    joints: Joints, poses: Array, closed: bool, hessian: Array, gradient: Array
) -> float:
    squares = 0.0
    for index in range(len(joints.links)):
        link, residual = joints.links[index], joints.residuals[index]
        a, b = link[0], link[1]
        by_a, by_b = joints.jacobians[index, 0], joints.jacobians[index, 1]
        offsets, weights = joints.offsets[index], joints.weights[index]
        linearize_joint(poses[a], poses[b], offsets, weights, closed, residual, by_a, by_b)
        squares += _add_pair(hessian, gradient, a, b, link[2:], residual, by_a, by_b)
    return squares


@kernel
def _add_stations(stations: Stations, state: State, hessian: Array, gradient: Array) -> float:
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
                whitened = weights[row] * load(jacobian, row)
                store(jacobian, row, whitened)
                store(gradient, node, load(gradient, node) + residual[row] * whitened)
                squares += residual[row] * residual[row]
        add_gram(hessian[node], 1.0, jacobian, jacobian, rows)
    return squares
