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
    # Between two nodes that are on the grid or measured, a Brownian bridge adds to that.
    decays: Array  # (K - 1): the share of a node's bridge that the next one keeps
    noises: Array  # (K - 1): the variance that the next one adds, for a unit of qc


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
    stop = arclengths[known[known.searchsorted(every[1:])]]
    decays = (stop - arclengths[1:]) / (stop - arclengths[:-1])
    return StrainGrid(nodes, np.transpose(weights), decays, decays * np.diff(arclengths))
