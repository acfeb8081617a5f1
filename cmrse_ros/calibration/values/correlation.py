"""How much of each error repeats from batch to batch.

What a rod's prior gets wrong for one shape, it gets wrong whenever the robot has that shape, and so
does a tracker's distortion. Such an error does not average out over the batches of that shape.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from cmrse_ros.calibration.batch_set import BatchSet
from cmrse_ros.calibration.batch_solver import BatchSolver, Solutions
from cmrse_ros.calibration.row_groups import RowGroup, is_well_measured, row_groups
from cmrse_ros.common.poses import Array

_SAME_SHAPE = 0.05  # of the longest rod: the RMS distance between shapes within which errors repeat
_MODES = 32  # of the likeness between batches, which bounds the memory
_CLAIM = 2.0  # independent residuals that speak for a rod's qc being as large as the file says


class GroupError(NamedTuple):
    """The variance of a group's errors, in units of that in the solver's system."""

    group: RowGroup
    own: float  # that is new in every batch; never under one
    shared: float  # by the batches of one shape


class Correlation(NamedTuple):
    """The products of `modes`, plus `rest` on the diagonal, say how alike the shapes of two batches are."""

    errors: list[GroupError]
    modes: Array
    rest: float
    repeats: float  # how many other batches have a batch's shape, on average


def correlation(
    solver: BatchSolver, solutions: Solutions, weights: Array, batches: BatchSet
) -> Correlation:
    """Measure from the residuals how much of each group's error repeats."""
    size = max(rod.length for rod in solver.system.rods.values())
    placed = solver.solver.mesh.placed
    shapes = np.array([state.poses[:placed, :3, 3].ravel() / size for state in solutions.states])
    distances = cdist(shapes, shapes, "sqeuclidean") / (shapes.shape[1] / 3)
    alike = np.exp(-distances / (2 * _SAME_SHAPE**2))
    strengths, modes = (own[..., ::-1] for own in np.linalg.eigh(alike))
    modes = (modes * strengths.clip(0.0) ** 0.5)[:, :_MODES]
    alike *= weights
    np.fill_diagonal(alike, 0.0)
    repeats = alike.sum(axis=1)
    redundancies = solver.redundancies(solutions)
    found = []
    for group in row_groups(solver):
        residuals = np.nan_to_num(group.of(solutions.residuals))
        redundancy = weights * group.of(redundancies).sum(axis=1)
        # One more residual in each divisor keeps a group that nothing checks from 0 / 0.
        own = max(weights @ (residuals**2).sum(axis=1) / (redundancy.sum() + 1), 1.0)
        products = weights @ (residuals * (alike @ residuals)).sum(axis=1)
        shared = max(products / (redundancy @ repeats + 1), 0.0)
        if group.section not in ("rods", "statics"):
            found.append(GroupError(group, own, shared))
        elif solver.system.rods[group.name].is_elastic or is_well_measured(
            solver.system, group.name, batches.names, batches.markers
        ):
            tests = np.sum(redundancy / (1 + repeats))
            found.append(GroupError(group, own, (tests * shared + _CLAIM) / (tests + _CLAIM)))
        else:  # the prior may be wrong in one way for all shapes, and nothing would show it
            found.append(GroupError(group, own * weights.sum(), 0.0))
    usual = float(repeats.mean())
    if not batches.truths:  # nothing will check the result, so assume the worst that they can do
        return Correlation(found, modes[:, :0], usual, usual)
    return Correlation(found, modes, strengths[_MODES:].max(initial=0.0), usual)
