"""A balance of moments and forces between any number of nodes. All factors of mechanics are one.

Its six rows are a moment and then a force, along the world's axes. They sum five kinds of term:

- a linear one, in the strains of rods and in the nodes that hold forces and efforts;
- a *section*: the moment `R (K (omega - rest) + sum(effort pull))` that a rod and its drives carry
  across a node, or the force likewise. `pull.py` explains the drives' part;
- a *lever*: the moment `(p_to - p_from) x F` of a force;
- a *touch*: a lever or a force, times the share of a segment that lies before the place of the touch;
- a *path*: the metres by which a node's strain draws a tendon in.

A balance with a `frame` is then turned into that frame on its first node, where its sigmas apply.
"""

from typing import NamedTuple

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.pull import FORCE, MOMENT, pull_at, work_up_to
from cmrse_ros.core.geometry import se3
from cmrse_ros.core.geometry.vec3 import (
    ZERO,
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

    # Its first and stop slot; its rows; its first and stop section, and lever; whether it has a frame;
    links: Array  # its first and stop touch, and path
    targets: Array  # what the terms should sum to
    weights: Array
    frames: Array
    nodes: Array  # of each slot
    coefficients: Array  # (slots, 6, 12): the linear term
    sections: (
        Array  # the sign, the slot, the first row, `FORCE` or `MOMENT`, the material, the pulls
    )
    materials: Array  # for the force and for the moment: K, and the strain at rest
    pulls: Array  # the polynomials; the effort's slot and its place there; a second effort's, or -1
    polynomials: Array  # for the force and for the moment
    lever_slots: Array  # from, to, and the force
    levers: Array  # the sign, the point on `to`, and a known force that adds to the unknown one
    touch_slots: Array  # from and to, or the first row of a force and -1; the load; the sign
    touches: Array  # the segment's ends, from the stretch's middle; its length; half the rounding
    paths: Array  # the slot, the row, and the polynomials times the node's share of the length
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
    for k in range(link[8], link[9]):
        _add_touch(balances, k, poses, strains, residual)
    for k in range(link[10], link[11]):
        _add_path(balances, k, strains, residual)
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
    sign, slot, row, half, material, first, stop = balances.sections[k]
    strain, rotation = strains[balances.nodes[slot]], se3.read_pose(poses[balances.nodes[slot]])[0]
    stiffness = vec(balances.materials[material, half], 0)
    rest = vec(balances.materials[material, half], 3)
    value = _times(stiffness, plus(vec(strain, 3 * half), -1.0, rest))
    x, y, z = ZERO, ZERO, ZERO  # the drives' part, by each curvature
    for pull in range(first, stop):
        index, own, place, other, its_place = balances.pulls[pull]
        effort = strains[balances.nodes[own], place]
        unit, slopes = pull_at(balances.polynomials[index, half], vec(strain, 3))
        by_effort = apply(rotation, unit)
        if other >= 0:
            factor = strains[balances.nodes[other], its_place]
            _add_column(balances.jacobians[other], row, 6 + its_place, sign * effort, by_effort)
            effort, by_effort = factor * effort, scale(factor, by_effort)
        value = plus(value, effort, unit)
        x, y, z = plus(x, effort, slopes[0]), plus(y, effort, slopes[1]), plus(z, effort, slopes[2])
        _add_column(balances.jacobians[own], row, 6 + place, sign, by_effort)
    put_vec(residual, row, plus(vec(residual, row), sign, apply(rotation, value)))
    by_node = balances.jacobians[slot]
    _add_block(by_node, row, 3, -sign, product(rotation, skew(0.0, value)))
    _add_block(by_node, row, 6 + 3 * half, sign, _scaled(rotation, stiffness))
    if stop > first:
        _add_block(by_node, row, 9, sign, product(rotation, transposed((x, y, z))))


@kernel
def _add_lever(balances: Balances, k: int, poses: Array, strains: Array, residual: Array) -> None:
    slots, lever = balances.lever_slots[k], balances.levers[k]
    force = plus(vec(lever, 4), 1.0, vec(strains[balances.nodes[slots[2]]], 0))
    _add_moment(balances, slots, lever[0], vec(lever, 1), force, poses, residual)


@inline
def _add_moment(
    balances: Balances,
    slots: Array,
    k: float,
    point: Vec,
    force: Vec,
    poses: Array,
    residual: Array,
) -> Vec:
    """Add `k` times the moment of a force, and return that moment."""
    nodes, jacobians = balances.nodes, balances.jacobians
    start, end = se3.read_pose(poses[nodes[slots[0]]]), se3.read_pose(poses[nodes[slots[1]]])
    arm = plus(plus(end[1], -1.0, start[1]), 1.0, apply(end[0], point))
    put_vec(residual, 0, plus(vec(residual, 0), k, cross(arm, force)))
    by_arm = skew(0.0, scale(-k, force))
    by_end = product(by_arm, end[0])
    _add_block(jacobians[slots[0]], 0, 0, -1.0, product(by_arm, start[0]))
    _add_block(jacobians[slots[1]], 0, 0, 1.0, by_end)
    _add_block(jacobians[slots[1]], 0, 3, -1.0, product(by_end, skew(0.0, point)))
    _add_block(jacobians[slots[2]], 0, 6, k, skew(0.0, arm))
    return cross(arm, force)


@kernel
def _add_touch(balances: Balances, k: int, poses: Array, strains: Array, residual: Array) -> None:
    slots, (start, end, length, rounding) = balances.touch_slots[k], balances.touches[k]
    touch = strains[balances.nodes[slots[2]]]
    by_touch = balances.jacobians[slots[2]]
    sign = slots[3]
    before, beyond = _ramp(touch[3] - start, rounding), _ramp(touch[3] - end, rounding)
    share, slope = sign * (before[0] - beyond[0]) / length, sign * (before[1] - beyond[1]) / length
    row, whole = 0, vec(touch, 0)
    if slots[1] >= 0:
        whole = _add_moment(balances, slots, share, ZERO, whole, poses, residual)
    else:
        row = slots[0]
        put_vec(residual, row, plus(vec(residual, row), share, whole))
        _add_block(by_touch, row, 6, 1.0, skew(share, ZERO))
    _add_column(by_touch, row, 9, slope, whole)


@inline
def _ramp(x: float, rounding: float) -> tuple[float, float]:
    """Return `max(x, 0)` with its corner rounded, and the slope."""
    if abs(x) >= rounding:
        return (x, 1.0) if x > 0 else (0.0, 0.0)
    return (x + rounding) ** 2 / (4 * rounding), (x + rounding) / (2 * rounding)


@kernel
def _add_path(balances: Balances, k: int, strains: Array, residual: Array) -> None:
    slot, row, index = balances.paths[k]
    strain, by_node = strains[balances.nodes[slot]], balances.jacobians[slot, row]
    longer, slope = work_up_to(balances.polynomials[index, MOMENT], vec(strain, 3))
    along = balances.polynomials[index, FORCE, 0]
    residual[row] -= longer + along * (strain[0] - 1)
    by_node[6] -= along
    put_vec(by_node, 9, plus(vec(by_node, 9), -1.0, slope))


@inline
def _times(u: Vec, v: Vec) -> Vec:
    return u[0] * v[0], u[1] * v[1], u[2] * v[2]


@inline
def _scaled(m: Mat, columns: Vec) -> Mat:
    return _times(m[0], columns), _times(m[1], columns), _times(m[2], columns)


@inline
def _add_column(matrix: Array, row: int, column: int, k: float, v: Vec) -> None:
    matrix[row, column] += k * v[0]
    matrix[row + 1, column] += k * v[1]
    matrix[row + 2, column] += k * v[2]


@inline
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
