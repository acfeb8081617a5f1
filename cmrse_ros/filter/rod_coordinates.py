"""A rod's prior in few coordinates, in which it is very nearly linear however the rod is bent.

The coordinates are, for each span between two knots, how far its end lies from where the strains
alone would put it, and then the free strains on the `StrainGrid`. All count from the straight rod.
Trackers and joints sit on knots, so nothing measures the interior of a span, and it keeps its prior
covariance.
"""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import linalg

from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.filter.constants import LEAST_SPANS
from cmrse_ros.filter.strain_grid import StrainGrid, strain_grid
from cmrse_ros.model.parts import Rod


class RodCoordinates(NamedTuple):
    """Linear maps between a rod's n coordinates and its K nodes, and their prior."""

    twists: Array  # (K - 1, 6, n): to each segment's twist
    strains: Array  # (K, 6, n)
    poses: Array  # (K, 6, n), of the straight rod
    strain_columns: Array  # for each node: the strain coordinates of the first grid node from it on
    reduction: Array  # from all twists and then all strains
    information: Array
    interior_covariance: Array  # (K, 12, 12) of each node, given the coordinates
    interior_cross_covariance: Array  # (K - 1, 12, 12) of each with the next


def rod_coordinates(
    rod: Rod,
    parameters: Array,
    arclengths: Array,
    knots: Iterable[int],
    measured: Iterable[int] = (),
) -> RodCoordinates:
    """Return the coordinates of a rod, with knots at least at the nodes given.

    `parameters` are those of its prior, and `measured` the nodes that have a grating or a gauge.
    Doubt about its length is left to a coordinate of its own.
    """
    count, pick, lengths = len(arclengths), np.eye(6)[:, rod.free_strains()], np.diff(arclengths)
    even = np.linspace(0, count - 1, LEAST_SPANS + 1).round().astype(int)
    ends = np.union1d(even, np.array(list(knots), int))
    grid, width = strain_grid(arclengths, ends, measured), pick.shape[1]
    columns = 6 * (len(ends) - 1) + np.arange(width * len(grid.nodes)).reshape(-1, width)
    size = columns.max() + 1
    free = np.zeros((count, width, size))
    free[..., columns.ravel()] = np.kron(grid.weights, np.eye(width)).reshape(count, width, -1)

    jacobians = _prior_jacobians(parameters[:12], lengths, pick)
    hessians = jacobians.transpose(0, 2, 1) @ jacobians
    scatter = np.linalg.inv(hessians[:, :6, :6])  # of each twist, given the strains
    follow = -scatter @ hessians[:, :6, 6:]
    twists = follow @ _pairs(free)
    chain = _interior_chain(lengths, follow, scatter, grid, parameters[6:12] @ pick)
    reduction, interior = (
        np.zeros((size, 2 * count - 1, 6)),
        np.zeros((2, count, 6 + width, 6 + width)),
    )
    reduction[columns, count - 1 + grid.nodes[:, None]] = pick.T
    for index, (first, last) in enumerate(pairwise(ends)):
        own, span = slice(6 * index, 6 * index + 6), slice(first, last)
        carried = _carry(arclengths[last] - _middles(arclengths)[span])
        reduction[own, span] = carried.transpose(1, 0, 2)
        by_strains = (carried @ twists[span]).sum(axis=0)[:, columns]
        reduction[own, count - 1 + grid.nodes] = -by_strains @ pick.T
        gains, interior[0, span], interior[1, span] = _given_the_end(
            *(part[span] for part in chain)
        )
        half = lengths[span] / 2
        twists[span, :, own] = _carry(-half) @ gains[1:, :6] - _carry(half) @ gains[:-1, :6]
        free[span, :, own] = gains[:-1, 6:]

    rows = (jacobians @ np.concatenate([twists, _pairs(free)], axis=1)).reshape(-1, size)
    widen = linalg.block_diag(np.eye(6), pick)
    interior = widen @ interior @ widen.T
    moves = np.cumsum(_carry(-_middles(arclengths)) @ twists, axis=0)
    return RodCoordinates(
        twists=twists,
        strains=pick @ free,
        poses=_carry(arclengths) @ np.concatenate([0 * moves[:1], moves]),
        strain_columns=columns[grid.nodes.searchsorted(np.arange(count))],
        reduction=reduction.reshape(size, -1),
        information=rows.T @ rows,
        interior_covariance=interior[0],
        interior_cross_covariance=interior[1, :-1],
    )


def _interior_chain(
    lengths: Array, follow: Array, scatter: Array, grid: StrainGrid, qc: Array
) -> tuple[Array, Array]:
    """Return each segment's transition and noise, of what the grid's strains leave open.

    That is a Markov chain along the rod, in a node's pose and the bridges of its free strains.
    """
    width, half = len(qc), _carry(lengths / 2)
    # By the next node's bridges, and by the pose and the bridges of this one.
    by_next = np.concatenate(
        [half @ follow[..., width:], np.tile(np.eye(width), (len(half), 1, 1))], 1
    )
    transitions = np.zeros((len(half), 6 + width, 6 + width))
    transitions[:, :6] = np.concatenate([_carry(lengths), half @ follow[..., :width]], axis=2)
    transitions[..., 6:] += grid.decays[:, None, None] * by_next
    noises = grid.noises[:, None, None] * by_next * qc @ by_next.transpose(0, 2, 1)
    noises[:, :6, :6] += half @ scatter @ half.transpose(0, 2, 1)
    return transitions, noises


def _given_the_end(transitions: Array, noises: Array) -> tuple[Array, Array, Array]:
    """Condition a chain that starts at zero on its last pose.

    Return each node's mean by that pose; and but for the last, its covariance and that with the next.
    """
    priors, to_end = [0 * noises[0]], [np.eye(6, len(noises[0]))]
    for transition, noise, back in zip(transitions, noises, transitions[::-1], strict=True):
        priors.append(transition @ priors[-1] @ transition.T + noise)
        to_end.append(to_end[-1] @ back)
    prior = np.array(priors)
    with_end = np.array(to_end[::-1]) @ prior
    gains = np.linalg.solve(prior[-1, :6, :6], with_end).transpose(0, 2, 1)
    crossed = prior[:-1] @ transitions.transpose(0, 2, 1) - gains[:-1] @ with_end[1:]
    crossed[-1] = 0.0  # but for rounding, it is
    return gains, (prior - gains @ with_end)[:-1], crossed


def _pairs(strains: Array) -> Array:
    """Return the strains at each segment's two ends."""
    return np.concatenate([strains[:-1], strains[1:]], axis=1)


def _carry(distances: Array) -> Array:
    """Return the maps that take a twist so far along a straight rod."""
    return poses.adjoint(poses.exp(-distances[:, None] * np.eye(6)[0]))


def _middles(arclengths: Array) -> Array:
    return (arclengths[1:] + arclengths[:-1]) / 2


def _prior_jacobians(qc: Array, lengths: Array, pick: Array) -> Array:
    """Return those of `core/factors/rod_prior.py` at the straight rod, by a twist and its two strains."""
    half_bracket = np.zeros((6, 6))  # ad(straight strain) / 2
    half_bracket[:3, 3:] = poses.hat(np.array([0.5, 0.0, 0.0]))
    jacobians = []
    for ds in lengths:
        first = np.hstack([np.eye(6), -ds * pick, 0 * pick])
        second = np.hstack([-half_bracket, -pick, pick + ds * half_bracket @ pick])
        pose_rows = (first - ds / 2 * second) * (12 / ds**3) ** 0.5
        jacobians.append(np.vstack([pose_rows, second / ds**0.5]) / np.sqrt(qc)[:, None])
    return np.array(jacobians)
