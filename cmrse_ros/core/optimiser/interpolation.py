"""The mean and the covariance of a rod between its nodes.

The prior is Markov, so a point between two nodes depends on the rest only through them. It is
solved as a node of its own between two fixed ones. That is Gaussian-process interpolation, and it
also keeps a Kirchhoff rod free of shear there.
"""

from typing import NamedTuple

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.rod_prior import TILES_BY_A, TILES_BY_B, linearize_prior
from cmrse_ros.core.geometry import se3
from cmrse_ros.core.geometry.vec3 import scale
from cmrse_ros.core.jit import entry, kernel
from cmrse_ros.core.linalg import blocks
from cmrse_ros.core.linalg.rows import WIDTH, load, store, total

SCRATCH_BLOCKS = 10
_STEPS = 4
_SETTLED = 1e-4  # a step after which the next would be a hundred times smaller
_AT_NODE = 1e-6  # of a segment


class Curve(NamedTuple):
    """Points of one rod."""

    arclengths: Array
    poses: Array
    strains: Array
    covariances: Array


@entry
def interpolate(
    nodes: Curve,
    crossed: Array,
    parameters: Array,
    free: Array,
    segments: Array,
    out: Curve,
    scratch: Array,
) -> None:
    """Fill `out` at its arclengths, which lie in `segments`.

    `crossed[k]` is the covariance of node `k` with the next, and `free` is positive for each value
    that is free inside the rod.
    """
    for index, a in enumerate(segments):
        before = out.arclengths[index] - nodes.arclengths[a]
        after = nodes.arclengths[a + 1] - out.arclengths[index]
        pose, strain, covariance = out.poses[index], out.strains[index], out.covariances[index]
        nearest = a if before <= after else a + 1
        se3.write_pose(pose, se3.read_pose(nodes.poses[nearest]))
        se3.write_twist(strain, 0, se3.read_twist(nodes.strains[nearest], 0))
        if min(before, after) > _AT_NODE * (before + after):
            _solve_mean(nodes, a, before, after, parameters, free, pose, strain, scratch)
            _propagate_covariance(
                nodes.covariances[a], crossed[a], nodes.covariances[a + 1], covariance, scratch
            )
        else:
            for i in range(WIDTH):
                store(covariance, i, load(nodes.covariances[nearest], i))


@kernel
def _solve_mean(
    nodes: Curve, a: int, before: float, after: float, parameters: Array, free: Array,
    pose: Array, strain: Array, scratch: Array,
) -> None:  # fmt: skip
    """Find the point's mean, and leave its Jacobians and their factor in `scratch`."""
    first_by_a, first, second, second_by_b = scratch[0], scratch[1], scratch[2], scratch[3]
    factor, vectors = scratch[4], scratch[5]
    residual, step, inverse = vectors[0], vectors[1], vectors[2]
    start, end = se3.read_pose(nodes.poses[a]), se3.read_pose(nodes.poses[a + 1])
    xi, part = se3.log(se3.between(start, end)), before / (before + after)
    point = se3.compose(start, se3.exp((scale(part, xi[0]), scale(part, xi[1]))))
    for _ in range(_STEPS):
        blocks.clear(factor)
        blocks.clear(vectors)
        linearize_prior(
            se3.log(se3.between(start, point)),
            nodes.strains[a],
            strain,
            before,
            parameters,
            residual,
            first_by_a,
            first,
        )
        blocks.add_tiled_gram(factor, 1.0, first, first, TILES_BY_B)
        blocks.add_combination(vectors, 1, -1.0, first, residual, WIDTH)
        linearize_prior(
            se3.log(se3.between(point, end)),
            strain,
            nodes.strains[a + 1],
            after,
            parameters,
            residual,
            second,
            second_by_b,
        )
        blocks.add_tiled_gram(factor, 1.0, second, second, TILES_BY_A)
        blocks.add_combination(vectors, 1, -1.0, second, residual, WIDTH)
        blocks.factorize_block(factor, inverse, free)
        blocks.solve_lower(step, factor, inverse)
        blocks.solve_upper(step, factor, inverse)
        point = se3.compose(point, se3.exp(se3.read_twist(step, 0)))
        for i in range(6):
            strain[i] += step[6 + i]
        if total(load(vectors, 1) * load(vectors, 1)) < _SETTLED**2:
            break
    se3.write_pose(pose, point)


@kernel
def _propagate_covariance(
    at_a: Array, crossed: Array, at_b: Array, out: Array, scratch: Array
) -> None:
    """Write `R^-1 (I + V S V') R^-T`, with `V = R^-T [H_a H_b]` and `S` the nodes' covariance."""
    factor, inverse = scratch[4], scratch[5, 2]
    to_a, to_b, half, flipped = scratch[6], scratch[7], scratch[8], scratch[9]
    blocks.clear(to_a)
    blocks.clear(to_b)
    blocks.add_tiled_gram(to_a, 1.0, scratch[1], scratch[0], TILES_BY_B)
    blocks.add_tiled_gram(to_b, 1.0, scratch[2], scratch[3], TILES_BY_A)
    blocks.divide_lower(to_a, factor, inverse)
    blocks.divide_lower(to_b, factor, inverse)
    blocks.clear(out)
    for side in range(2):
        blocks.clear(half)
        blocks.transpose(flipped, crossed)
        blocks.add_gram(half, 1.0, to_a.T, crossed if side else at_a, WIDTH)
        blocks.add_gram(half, 1.0, to_b.T, at_b if side else flipped, WIDTH)
        blocks.divide_upper(half, factor, inverse)
        blocks.transpose(flipped, half)
        blocks.add_gram(out, 1.0, (to_b if side else to_a).T, flipped, WIDTH)
    blocks.finish_covariance(out, factor, inverse, flipped)
