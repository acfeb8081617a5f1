"""How actuators set the other factors. They add no variable, so the graph keeps its structure.

A `length` sets the spacing of a rod's nodes. Its *knots*, the places of sensors and joints, keep
their distance from the tip. The nodes between the base and the first knot beyond it are pressed
together evenly, and those behind the base lie on it, with no length between them.

A `pose`, a `slide` and a `turn` set a base's anchor: `A = P B exp(q_1 a_1) exp(q_2 a_2) ...`. Each
one's variance is carried to `A` by the adjoints of the steps that follow it.
"""

import math

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.rod_prior import write_length
from cmrse_ros.core.geometry import se3
from cmrse_ros.core.geometry.vec3 import scale
from cmrse_ros.core.jit import kernel
from cmrse_ros.core.linalg import blocks
from cmrse_ros.core.linalg.rows import WIDTH


@kernel
def space_nodes(longest: Array, is_knot: Array, length: float, arclengths: Array) -> None:
    """Write the arclengths of one rod's nodes, from those at its `longest`."""
    drawn_in, behind, beyond = longest[-1] - length, 0.0, longest[-1]
    for node in range(len(longest) - 1):
        if is_knot[node] and longest[node] <= drawn_in:
            behind = longest[node]
        elif is_knot[node]:
            beyond = min(beyond, longest[node])
    pressed = (beyond - drawn_in) / (beyond - behind)
    for node in range(len(longest)):
        rides = longest[node] >= beyond
        arclengths[node] = (
            longest[node] - drawn_in if rides else max(longest[node] - behind, 0.0) * pressed
        )


@kernel
def write_segments(
    arclengths: Array,
    at_longest: Array,
    longest: float,
    qc_scale: float,
    length_sigma: float,
    lengths: Array,
    parameters: Array,
) -> None:
    """Write the lengths and the priors of one rod's segments."""
    for segment in range(len(lengths)):
        lengths[segment] = arclengths[segment + 1] - arclengths[segment]
        write_length(
            at_longest, longest, arclengths[-1], qc_scale, length_sigma, parameters[segment]
        )


@kernel
def add_step(pose: se3.Pose, step: se3.Pose, roots: Array, count: int) -> se3.Pose:
    """Return `pose step`, and carry the first `count` rows of `roots`, each a twist, to its frame."""
    adjoint = se3.inverse_adjoint(step)
    for row in range(count):
        se3.write_twist(roots[row], 0, se3.act(adjoint, se3.read_twist(roots[row], 0)))
    return se3.compose(pose, step)


@kernel
def screw(axis: Array, amount: float) -> se3.Twist:
    """Return a multiple of an actuator's unit twist."""
    linear, angular = se3.read_twist(axis, 0)
    return scale(amount, linear), scale(amount, angular)


@kernel
def write_whitening(roots: Array, count: int, sigmas: Array, scratch: Array, out: Array) -> None:
    """Write the inverse Cholesky factor of `roots' roots + diag(sigmas^2)`."""
    covariance, inverse, vectors = scratch[0], scratch[1], scratch[2]
    for block in range(3):
        blocks.clear(scratch[block])
    blocks.add_gram(covariance, 1.0, roots, roots, count)
    for i in range(6):
        covariance[i, i] += sigmas[i] ** 2
        inverse[i, i], vectors[1, i] = 1.0, math.sqrt(1e-300)
    blocks.factorize_block(covariance, vectors[0], vectors[1, :WIDTH])
    blocks.divide_lower(inverse, covariance, vectors[0])
    for i in range(6):
        for j in range(6):
            out[i, j] = inverse[i, j]
