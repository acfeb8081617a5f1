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

from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.filter.constants import LEAST_SPANS
from cmrse_ros.filter.strain_grid import strain_grid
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
    count, pick, knots = len(arclengths), np.eye(6)[:, rod.free_strains()], np.array([*knots], int)
    ends = np.union1d(np.linspace(0, count - 1, LEAST_SPANS + 1).round().astype(int), knots)
    grid, width = strain_grid(arclengths, knots, measured), pick.shape[1]
    deviations = 6 * (len(ends) - 1)
    size = deviations + width * len(grid.nodes)
    free = np.zeros((count, width, size))
    free[..., deviations:] = np.kron(grid.weights, np.eye(width)).reshape(count, width, -1)
    pairs = np.concatenate([free[:-1], free[1:]], axis=1)  # the strains at a segment's two ends

    jacobians = _prior_jacobians(parameters[:12], np.diff(arclengths), grid.gaps, pick)
    hessians = jacobians.transpose(0, 2, 1) @ jacobians
    scatter = np.linalg.inv(hessians[:, :6, :6])  # of each twist, given the strains
    twists = -scatter @ hessians[:, :6, 6:] @ pairs
    reduction, interior = np.zeros((size, 2 * count - 1, 6)), np.zeros((2, count, 12, 12))
    for index, (first, last) in enumerate(pairwise(ends)):
        own, segments = slice(6 * index, 6 * index + 6), slice(first, last)
        carried, shares = _span(arclengths[first : last + 1], scatter[segments], interior, first)
        reduction[own, segments] = carried.transpose(1, 0, 2)
        by_strains = (carried @ twists[segments]).sum(axis=0)[:, deviations:]
        reduction[own, count - 1 + grid.nodes] = -by_strains.reshape(6, -1, width) @ pick.T
        twists[segments, :, own] = shares
    columns = np.arange(deviations, size).reshape(-1, width)
    reduction[columns, count - 1 + grid.nodes[:, None]] = pick.T
    qc = np.diag(np.where(rod.free_strains(), parameters[6:12], 0.0))
    interior[0, :, 6:, 6:] = grid.variances[:, None, None] * qc
    interior[1, :-1, 6:, 6:] = grid.covariances[:, None, None] * qc

    rows = (jacobians @ np.concatenate([twists, pairs], axis=1)).reshape(-1, size)
    return RodCoordinates(
        twists=twists,
        strains=pick @ free,
        poses=_carry(arclengths) @ _sums(_carry(-_middles(arclengths)) @ twists),
        strain_columns=columns[grid.nodes.searchsorted(np.arange(count))],
        reduction=reduction.reshape(size, -1),
        information=rows.T @ rows,
        interior_covariance=interior[0],
        interior_cross_covariance=interior[1, :-1],
    )


def _span(arclengths: Array, scatter: Array, interior: Array, first: int) -> tuple[Array, Array]:
    """Return the maps from each twist of a span to its end, and back to the likeliest twist.

    Also write the covariances of its poses given that end, from the node `first` on.
    """
    carried = _carry(arclengths[-1] - _middles(arclengths))
    gathered = _sums(carried @ scatter @ carried.transpose(0, 2, 1))  # as the end would see them
    inverse, back = np.linalg.inv(gathered[-1]), _carry(arclengths - arclengths[-1])
    left = back @ gathered
    right = (back @ (gathered[-1] - gathered) @ inverse).transpose(0, 2, 1)
    inside = slice(first + 1, first + len(scatter))
    interior[0, inside, :6, :6] = left[1:-1] @ right[1:-1]
    interior[1, inside, :6, :6] = left[1:-1] @ right[2:]
    return carried, scatter @ carried.transpose(0, 2, 1) @ inverse


def _carry(distances: Array) -> Array:
    """Return the maps that take a twist so far along a straight rod."""
    return poses.adjoint(poses.exp(-distances[:, None] * np.eye(6)[0]))


def _middles(arclengths: Array) -> Array:
    return (arclengths[1:] + arclengths[:-1]) / 2


def _sums(values: Array) -> Array:
    """Return for each node the sum over the segments before it."""
    return np.concatenate([np.zeros_like(values[:1]), np.cumsum(values, axis=0)])


def _prior_jacobians(qc: Array, lengths: Array, gaps: Array, pick: Array) -> Array:
    """Return those of `core/factors/rod_prior.py` at the straight rod, by a twist and its two strains.

    A twist also scatters by the strain that the grid leaves out, which grows with the `gaps`.
    """
    half_bracket = np.zeros((6, 6))  # ad(straight strain) / 2
    half_bracket[:3, 3:] = poses.hat(np.array([0.5, 0.0, 0.0]))
    jacobians = []
    for ds, gap in zip(lengths, gaps, strict=True):
        first = np.hstack([np.eye(6), -ds * pick, 0 * pick])
        second = np.hstack([-half_bracket, -pick, pick + ds * half_bracket @ pick])
        pose_rows = (first - ds / 2 * second) * (12 / ds) ** 0.5 / gap
        jacobians.append(np.vstack([pose_rows, second / ds**0.5]) / np.sqrt(qc)[:, None])
    return np.array(jacobians)
