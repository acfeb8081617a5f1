"""The normal equations of the rods' priors, which are most of a linearisation.

They do not depend on the readings, so a warm start finds them as the last batch left them.
"""

from typing import NamedTuple

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.rod_prior import TILES_BY_A, TILES_BY_B, linearize_prior
from cmrse_ros.core.geometry import se3
from cmrse_ros.core.graph.tables import Segments, State
from cmrse_ros.core.jit import inline, kernel
from cmrse_ros.core.linalg.blocks import add_combination, add_tiled_gram, allocate, clear, tiles
from cmrse_ros.core.linalg.cholesky import Equations
from cmrse_ros.core.linalg.rows import WIDTH, load, total


class PriorSums(NamedTuple):
    """The sums, and all that they were worked out from."""

    hessian: Array
    gradient: Array
    squares: Array  # one number
    twists: Array  # of the segments
    rows: Array  # for each, blocks with its residual and its two Jacobians; or one set for all
    inputs: Array  # the state, and the segments' lengths and parameters


def make_sums(
    segments: Segments, state: State, equations: Equations, *, keep_rows: bool
) -> PriorSums:
    """Allocate sums that are not up to date."""
    inputs = (*state, segments.lengths, segments.parameters)
    return PriorSums(
        hessian=allocate(*equations.hessian.shape),
        gradient=allocate(*equations.gradient.shape),
        squares=np.zeros(1),
        twists=np.zeros((len(segments.links), 6)),
        rows=allocate(len(segments.links) if keep_rows else 1, 3, WIDTH, WIDTH),
        inputs=np.full((len(inputs), max(array.size for array in inputs)), np.nan),
    )


@inline
def twist_after(poses: Array, node: int) -> se3.Twist:
    """Return the twist from a node to the next."""
    return se3.log(se3.between(se3.read_pose(poses[node]), se3.read_pose(poses[node + 1])))


@kernel
def _remember(kept: Array, values: Array) -> int:
    """Copy an array, and return how many numbers that changed."""
    changes = 0
    for k in range(values.size):
        changes += kept[k] != values.flat[k]
        kept[k] = values.flat[k]
    return changes


@kernel
def update_sums(segments: Segments, state: State, equations: Equations, sums: PriorSums) -> None:
    """Bring the sums up to date. The Hessian's rows for fixed values are left out."""
    (poses, strains), (links, lengths, parameters), kept = state, segments, sums.inputs
    changes = _remember(kept[0], poses) + _remember(kept[1], strains)
    if not changes + _remember(kept[2], lengths) + _remember(kept[3], parameters):
        return
    hessian, gradient, squares = sums.hessian, sums.gradient, 0.0
    for block in range(len(hessian)):
        clear(hessian[block])
    clear(gradient)
    for k in range(len(links)):  # in a loop of their own, the logarithms overlap
        se3.write_twist(sums.twists[k], 0, twist_after(poses, links[k, 0]))
    for k in range(len(links)):
        a, xi = links[k, 0], se3.read_twist(sums.twists[k], 0)
        rows = sums.rows[min(k, len(sums.rows) - 1)]
        residual, by_a, by_b = rows[0, 0], rows[1], rows[2]
        linearize_prior(
            xi, strains[a], strains[a + 1], lengths[k], parameters[k], residual, by_a, by_b
        )
        of_a = TILES_BY_A & tiles(0xF, equations.triples[a])
        of_b = TILES_BY_B & tiles(0xF, equations.triples[a + 1])
        add_tiled_gram(hessian[a], 1.0, by_a, by_a, of_a)
        add_tiled_gram(hessian[a + 1], 1.0, by_b, by_b, of_b)
        if links[k, 1] == a:
            add_tiled_gram(hessian[links[k, 3]], 1.0, by_a, by_b, of_a)
        else:
            add_tiled_gram(hessian[links[k, 3]], 1.0, by_b, by_a, of_b)
        add_combination(gradient, a, 1.0, by_a, residual, WIDTH)
        add_combination(gradient, a + 1, 1.0, by_b, residual, WIDTH)
        squares += total(load(rows[0], 0) * load(rows[0], 0))
    sums.squares[0] = squares
