"""How much of each error repeats from batch to batch.

What a rod's prior gets wrong for one shape, it gets wrong whenever the robot has that shape, and so
does a tracker's distortion. Such an error does not average out over the batches of that shape.
"""

import numpy as np
from scipy.spatial.distance import cdist

from cmrse_ros.calibration.batch_set import BatchSet
from cmrse_ros.calibration.batch_solver import BatchSolver, Solutions
from cmrse_ros.calibration.row_groups import RowGroup, row_groups, shape_is_measured
from cmrse_ros.common.poses import Array

_SAME_SHAPE = 0.05  # of the longest rod: the RMS distance between shapes within which errors repeat
_CLAIM = 2.0  # independent residuals that speak for a rod's qc being as large as the file says


def variances(
    solver: BatchSolver, solutions: Solutions, weights: Array, batches: BatchSet
) -> list[tuple[RowGroup, Array]]:
    """Return, for each group and batch, its error's variance plus its covariances with other batches.

    The unit is the variance in the system file, and none counts as smaller.
    """
    size = max(rod.length for rod in solver.system.rods.values())
    placed = solver.solver.mesh.placed
    shapes = np.array([state.poses[:placed, :3, 3].ravel() / size for state in solutions.states])
    distances = cdist(shapes, shapes, "sqeuclidean") / (shapes.shape[1] / 3)
    alike = np.exp(-distances / (2 * _SAME_SHAPE**2)) * weights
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
            found.append((group, own + shared * repeats))
        elif solver.system.rods[group.name].stiffness or shape_is_measured(
            solver.system, group.name, batches.names, batches.markers
        ):
            tests = np.sum(redundancy / (1 + repeats))
            found.append((group, own + (tests * shared + _CLAIM) / (tests + _CLAIM) * repeats))
        else:  # the prior may be wrong in one way for all shapes, and nothing would show it
            found.append((group, np.full(len(weights), own * weights.sum())))
    return found
