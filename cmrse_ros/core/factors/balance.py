"""A balance of moments and forces between any number of nodes. All factors of mechanics are one.

Its six rows are a moment and then a force, along the world's axes. They sum three kinds of term:

- a linear one, in the strains of rods and in the nodes that hold forces and tensions;
- a *section*: the moment `R (K (omega - rest) + (S omega_x, My, Mz))` that a rod carries across a
  node, where `S`, `My` and `Mz` sum `tension r x t` over the tendons that pass there;
- a *lever*: the moment `(p_to - p_from) x F` of a force.

A balance with a `frame` is then turned into that frame on its first node, where its sigmas apply.
"""

from typing import NamedTuple

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.geometry import se3
from cmrse_ros.core.geometry.vec3 import (
    Mat,
    Vec,
    apply,
    cross,
    plus,
    product,
    put_vec,
    scale,
    skew,
    transposed,
    vec,
)
from cmrse_ros.core.jit import inline, kernel
from cmrse_ros.core.linalg.rows import load, store


class Balances(NamedTuple):
    """The balances, with their last whitened residuals and Jacobians. A *slot* is one node of one."""

    links: Array  # its first and stop slot; its rows; its first and stop section and lever; has a frame
    targets: Array  # what the terms should sum to
    weights: Array
    frames: Array
    nodes: Array  # of each slot
    coefficients: Array  # (slots, 6, 12): the linear term
    section_slots: Array  # the rod's node, and that of its span
    sections: Array  # the sign, K and the rest curvature
    lever_slots: Array  # from, to, and the force
    levers: Array  # the sign, the point on `to`, and a known force that adds to the unknown one
    pairs: Array  # each two slots of a balance, its rows, and their block in the pattern
    residuals: Array
    jacobians: Array


def place_pairs(balances: Balances, edges: Array) -> None:
    """Order each pair as the sparsity pattern stores its edge, and note its block."""
    pairs = balances.pairs
    swapped = balances.nodes[pairs[:, 0]] != edges[:, 0]
    pairs[:, :2] = np.where(swapped[:, None], pairs[:, 1::-1], pairs[:, :2])
    pairs[:, 3] = edges[:, 2]


@kernel
def linearize_balance(balances: Balances, index: int, poses: Array, strains: Array) -> None:
    """Write the whitened residual of one balance, and the Jacobian of each of its slots."""
    link, residual = balances.links[index], balances.residuals[index]
    nodes, jacobians, rows = balances.nodes, balances.jacobians, link[2]
    for row in range(rows):
        residual[row] = -balances.targets[index, row]
        for slot in range(link[0], link[1]):
            coefficients = balances.coefficients[slot]
            store(jacobians[slot], row, load(coefficients, row))
            for i in range(6):
                residual[row] += coefficients[row, 6 + i] * strains[nodes[slot], i]
    for k in range(link[3], link[4]):
        _add_section(balances, k, poses, strains, residual)
    for k in range(link[5], link[6]):
        _add_lever(balances, k, poses, strains, residual)
    if link[7]:
        offset = se3.read_pose(balances.frames[index])[0]
        turn = transposed(product(se3.read_pose(poses[nodes[link[0]]])[0], offset))
        for start in range(0, rows, 3):
            put_vec(residual, start, apply(turn, vec(residual, start)))
            for slot in range(link[0], link[1]):
                _turn_rows(turn, jacobians[slot], start)
            by_turn = product(skew(0.0, vec(residual, start)), transposed(offset))
            _add_block(jacobians[link[0]], start, 3, 1.0, by_turn)
    for row in range(rows):
        weight = balances.weights[index, row]
        residual[row] *= weight
        for slot in range(link[0], link[1]):
            store(jacobians[slot], row, weight * load(jacobians[slot], row))


@kernel
def _add_section(balances: Balances, k: int, poses: Array, strains: Array, residual: Array) -> None:
    slot, span = balances.section_slots[k, 0], balances.section_slots[k, 1]
    sign, stiffness, rest = (
        balances.sections[k, 0],
        vec(balances.sections[k], 1),
        vec(balances.sections[k], 4),
    )
    rotation = se3.read_pose(poses[balances.nodes[slot]])[0]
    omega, tendons = vec(strains[balances.nodes[slot]], 3), vec(strains[balances.nodes[span]], 3)
    pulled = tendons[0] * omega[0], tendons[1], tendons[2]
    moment = plus(_times(stiffness, plus(omega, -1.0, rest)), 1.0, pulled)
    put_vec(residual, 0, plus(vec(residual, 0), sign, apply(rotation, moment)))
    by_node, by_span = balances.jacobians[slot], balances.jacobians[span]
    _add_block(by_node, 0, 3, -sign, product(rotation, skew(0.0, moment)))
    _add_block(by_node, 0, 9, sign, _scaled(rotation, plus(stiffness, tendons[0], (1.0, 0.0, 0.0))))
    _add_block(by_span, 0, 9, sign, _scaled(rotation, (omega[0], 1.0, 1.0)))


@kernel
def _add_lever(balances: Balances, k: int, poses: Array, strains: Array, residual: Array) -> None:
    slots, nodes, jacobians = balances.lever_slots[k], balances.nodes, balances.jacobians
    sign, point = balances.levers[k, 0], vec(balances.levers[k], 1)
    force = plus(vec(balances.levers[k], 4), 1.0, vec(strains[nodes[slots[2]]], 0))
    start, end = se3.read_pose(poses[nodes[slots[0]]]), se3.read_pose(poses[nodes[slots[1]]])
    arm = plus(plus(end[1], -1.0, start[1]), 1.0, apply(end[0], point))
    put_vec(residual, 0, plus(vec(residual, 0), sign, cross(arm, force)))
    by_arm = skew(0.0, scale(-sign, force))
    by_end = product(by_arm, end[0])
    _add_block(jacobians[slots[0]], 0, 0, -1.0, product(by_arm, start[0]))
    _add_block(jacobians[slots[1]], 0, 0, 1.0, by_end)
    _add_block(jacobians[slots[1]], 0, 3, -1.0, product(by_end, skew(0.0, point)))
    _add_block(jacobians[slots[2]], 0, 6, sign, skew(0.0, arm))


@inline
def _times(u: Vec, v: Vec) -> Vec:
    return u[0] * v[0], u[1] * v[1], u[2] * v[2]


@inline
def _scaled(m: Mat, columns: Vec) -> Mat:
    return _times(m[0], columns), _times(m[1], columns), _times(m[2], columns)


@kernel
def _add_block(matrix: Array, row: int, column: int, k: float, m: Mat) -> None:
    put_vec(matrix[row], column, plus(vec(matrix[row], column), k, m[0]))
    put_vec(matrix[row + 1], column, plus(vec(matrix[row + 1], column), k, m[1]))
    put_vec(matrix[row + 2], column, plus(vec(matrix[row + 2], column), k, m[2]))


@inline
def _turn_rows(turn: Mat, matrix: Array, start: int) -> None:
    x, y, z = load(matrix, start), load(matrix, start + 1), load(matrix, start + 2)
    store(matrix, start, turn[0][0] * x + turn[0][1] * y + turn[0][2] * z)
    store(matrix, start + 1, turn[1][0] * x + turn[1][1] * y + turn[1][2] * z)
    store(matrix, start + 2, turn[2][0] * x + turn[2][1] * y + turn[2][2] * z)
