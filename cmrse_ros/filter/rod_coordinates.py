"""A rod's prior in few coordinates, in which it is very nearly linear however the rod is bent.

The coordinates are each node's free strain, and for each span between two knots how far its end
lies from where those strains alone would put it. All count from the straight rod. Sensors and joints
sit on knots, so nothing measures the interior of a span, and it keeps its prior covariance.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.filter.constants import LEAST_SPANS
from cmrse_ros.model.parts import Rod


class RodCoordinates(NamedTuple):
    """Linear maps between a rod's coordinates and its K nodes, and their prior."""

    twists: Array  # (K - 1, 6, n): to each segment's twist
    strains: Array  # (K, 6, n)
    poses: Array  # (K, 6, n), of the straight rod
    reduction: Array  # from all twists and then all strains
    information: Array
    interior_covariance: Array  # (K, 6, 6) of each node's pose, given the coordinates
    interior_cross_covariance: Array  # (K - 1, 6, 6) of each with the next


def rod_coordinates(
    rod: Rod, parameters: Array, arclengths: Array, knots: Iterable[int]
) -> RodCoordinates:
    """Return the coordinates of a rod, with knots at least at the nodes given.

    `parameters` are those of its prior. Doubt about its length is left to a coordinate of its own.
    """
    count, pick = len(arclengths), np.eye(6)[:, rod.free_strains()]
    even = np.linspace(0, count - 1, LEAST_SPANS + 1).round().astype(int)
    ends = np.union1d(even, np.array(list(knots), int))
    split, deviations = 6 * (count - 1), 6 * (len(ends) - 1)
    information = _information(parameters[:12], np.diff(arclengths), pick)
    scatter = np.linalg.inv(information[:split, :split])  # of the twists, given the strains
    follow = -scatter @ information[:split, split:]

    levers = arclengths[:, None] - (arclengths[1:] + arclengths[:-1]) / 2
    carried = (
        poses.adjoint(poses.exp(-levers[..., None] * np.eye(6)[0])) * (levers > 0)[..., None, None]
    )
    own = np.arange(count - 1) >= ends[:-1, None]
    deviation = (
        (carried[ends[1:]] * own[..., None, None]).transpose(0, 2, 1, 3).reshape(deviations, split)
    )
    share = np.linalg.solve(deviation @ scatter @ deviation.T, deviation @ scatter).T
    expansion = linalg.block_diag(share, np.eye(follow.shape[1]))
    expansion[:split, deviations:] = follow

    carried = carried.transpose(0, 2, 1, 3).reshape(count, 6, split)
    interior = carried @ (scatter - share @ deviation @ scatter)
    interior_covariance = interior @ carried.transpose(0, 2, 1)
    crossed = interior[:-1] @ carried[1:].transpose(0, 2, 1)
    interior_covariance[ends] = crossed[ends[:-1]] = crossed[ends[1:] - 1] = (
        0.0  # but for rounding, they are
    )
    picking = np.kron(np.eye(count), pick.T)
    return RodCoordinates(
        twists=expansion[:split].reshape(count - 1, 6, -1),
        strains=pick @ expansion[split:].reshape(count, pick.shape[1], -1),
        poses=carried @ expansion[:split],
        reduction=np.block(
            [[deviation, -deviation @ follow @ picking], [np.zeros((len(picking), split)), picking]]
        ),
        information=expansion.T @ information @ expansion,
        interior_covariance=interior_covariance,
        interior_cross_covariance=crossed,
    )


def _information(qc: Array, lengths: Array, pick: Array) -> Array:
    """Return the Hessian of the residuals in `core/factors/rod_prior.py` at the straight rod."""
    width, twists = pick.shape[1], 6 * len(lengths)
    information = np.zeros((twists + width * (len(lengths) + 1),) * 2)
    half_bracket = np.zeros((6, 6))  # ad(straight strain) / 2
    half_bracket[:3, 3:] = poses.hat(np.array([0.5, 0.0, 0.0]))
    for k, ds in enumerate(lengths):
        first = np.hstack([np.eye(6), -ds * pick, 0 * pick])
        second = np.hstack([-half_bracket, -pick, pick + ds * half_bracket @ pick])
        whitened = np.vstack([(first - ds / 2 * second) * (12 / ds**3) ** 0.5, second / ds**0.5])
        whitened /= np.sqrt(qc)[:, None]
        own = np.r_[6 * k : 6 * k + 6, twists + width * k : twists + width * (k + 2)]
        information[np.ix_(own, own)] += whitened.T @ whitened
    return information
