"""The nodes of a rod whose strains are in the filter's state. Those of the others are interpolated.

The filter's cost grows with the cube of its state, so a finely meshed rod cannot have all of its
strains there. Every grating is still used, and measures the strains on either side of it.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.model.limits import FILTERED_NODES


class StrainGrid(NamedTuple):
    """For a rod of K nodes, of which M are on the grid."""

    nodes: Array
    weights: Array  # (K, M) of the linear interpolation
    # Between two nodes that are on the grid or measured, the strain is a Brownian bridge.
    gaps: Array  # (K - 1): the length of the bridge in which each segment lies
    variances: Array  # (K) of the bridges, for a unit of qc
    covariances: Array  # (K - 1) of each node with the next, likewise


def strain_grid(arclengths: Array, knots: Iterable[int], measured: Iterable[int]) -> StrainGrid:
    """Return a grid with the ends and the `knots`, then the `measured` nodes, and then any others."""
    every, gauged = np.arange(len(arclengths)), np.array(list(measured), int)
    nodes = np.union1d(every[[0, -1]], np.array(list(knots), int))
    for candidates in (gauged, every):
        while len(nodes) < FILTERED_NODES and len(left := np.setdiff1d(candidates, nodes)):
            distances = np.abs(arclengths[left, None] - arclengths[nodes]).min(axis=1)
            nodes = np.union1d(nodes, left[distances.argmax()])
    weights = [np.interp(arclengths, arclengths[nodes], unit) for unit in np.eye(len(nodes))]

    known = np.union1d(nodes, gauged)
    bridge = known.searchsorted(every[:-1], "right")
    start, stop = arclengths[known[bridge - 1]], arclengths[known[bridge]]
    share = (arclengths[:-1] - start) / (stop - start)
    return StrainGrid(
        nodes=nodes,
        weights=np.transpose(weights),
        gaps=stop - start,
        variances=np.append(share * (stop - arclengths[:-1]), 0.0),
        covariances=share * (stop - arclengths[1:]),
    )
