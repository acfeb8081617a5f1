"""Sparse block Cholesky factorisation, its solve, and the marginals that it gives."""

from typing import NamedTuple

from cmrse_ros.common.poses import Array
from cmrse_ros.core.jit import entry, inline, kernel
from cmrse_ros.core.linalg import blocks
from cmrse_ros.core.linalg.rows import WIDTH, load, store, total
from cmrse_ros.core.linalg.sparsity import Pattern

_ROUNDING = 1e-15  # a pivot below this part of its diagonal entry has no correct digit


class Equations(NamedTuple):
    """`(H + damping diag(metric)) step = -gradient`, and its factor, in the blocks of a `Pattern`."""

    hessian: Array
    gradient: Array
    metric: Array  # zero for a fixed value
    triples: Array  # for each node, a bit for each three values of which some are free
    factor: Array
    inverse_diagonal: Array
    step: Array
    scratch: Array


def make_equations(pattern: Pattern, metric: Array) -> Equations:
    """Allocate the equations of a system."""
    return Equations(
        hessian=blocks.allocate(len(pattern.column), WIDTH, WIDTH),
        gradient=blocks.allocate(*metric.shape),
        metric=metric,
        triples=(metric.reshape(-1, 4, 3).max(axis=2) > 0) @ (1, 2, 4, 8),
        factor=blocks.allocate(len(pattern.column), WIDTH, WIDTH),
        inverse_diagonal=blocks.allocate(*metric.shape),
        step=blocks.allocate(*metric.shape),
        scratch=blocks.allocate(3, WIDTH, WIDTH),
    )


@entry
def factorize(pattern: Pattern, equations: Equations, damping: float) -> bool:
    """Factorise, and return whether every pivot stood above rounding."""
    hessian, factor, least = equations.hessian, equations.factor, equations.scratch[0, 0]
    for block in range(len(factor)):
        blocks.copy(factor[block], hessian[block])
    sound = True
    for step, node in enumerate(pattern.order):
        diagonal, inverse = factor[node], equations.inverse_diagonal[node]
        for i in range(WIDTH):
            ridge = damping * equations.metric[node, i]
            diagonal[i, i] += ridge
            least[i] = 0.5 * ridge + _ROUNDING * hessian[node, i, i] if ridge > 0 else 0.0
        sound &= blocks.factorize_block(diagonal, inverse, least)
        start, stop, pair = pattern.first[step], pattern.first[step + 1], pattern.first_pair[step]
        for block in range(start, stop):
            blocks.divide_lower(factor[block], diagonal, inverse)
        for block in range(start, stop):
            column, left = pattern.column[block], factor[block]
            used = blocks.tiles(equations.triples[node], equations.triples[column])
            blocks.add_tiled_gram(factor[column], -1.0, left, left, used)
            for other in range(block + 1, stop):
                blocks.add_tiled_gram(factor[pattern.pairs[pair]], -1.0, left, factor[other], used)
                pair += 1
    return sound


@kernel
def solve(pattern: Pattern, equations: Equations) -> None:
    """Write the step, from the last factorisation."""
    solve_lower(pattern, equations)
    solve_upper(pattern, equations)


@kernel
def solve_lower(pattern: Pattern, equations: Equations) -> None:
    """Do the first half of `solve`."""
    factor, x = equations.factor, equations.step
    for node in range(len(x)):
        store(x, node, -1.0 * load(equations.gradient, node))
    for step, node in enumerate(pattern.order):
        blocks.solve_lower(x[node], factor[node], equations.inverse_diagonal[node])
        for block in range(pattern.first[step], pattern.first[step + 1]):
            blocks.add_combination(x, pattern.column[block], -1.0, factor[block], x[node], WIDTH)


@kernel
def solve_upper(pattern: Pattern, equations: Equations) -> None:
    """Do the second half of `solve`."""
    factor, x = equations.factor, equations.step
    for step in range(len(x) - 1, -1, -1):
        node = pattern.order[step]
        for block in range(pattern.first[step], pattern.first[step + 1]):
            known = load(x, pattern.column[block])
            for i in range(WIDTH):
                x[node, i] -= total(load(factor[block], i) * known)
        blocks.solve_upper(x[node], factor[node], equations.inverse_diagonal[node])


@inline
def subtract_product(
    pattern: Pattern, equations: Equations, node: int, block: int, right: Array, out: Array
) -> None:
    """Subtract a block in a node's row of the factor, times `right`."""
    used = blocks.tiles(equations.triples[pattern.column[block]], equations.triples[node])
    blocks.add_tiled_gram(out, -1.0, equations.factor[block].T, right, used)


@kernel
def marginals(pattern: Pattern, equations: Equations, covariance: Array) -> None:
    """Write the blocks of the inverse that lie on the pattern, by Takahashi's recursion.

    For the row `R, V_1 ... V_m` of node `n`, they are `S_nj = -R^-1 sum_i V_i S_ij` and
    `S_nn = R^-1 (R^-T - sum_j V_j S_jn)`. What `covariance` holds is added before `R^-1` applies.
    """
    factor, flipped = equations.factor, equations.scratch[0]
    for step in range(len(pattern.order) - 1, -1, -1):
        node = pattern.order[step]
        diagonal, inverse = factor[node], equations.inverse_diagonal[node]
        start, stop, pair = pattern.first[step], pattern.first[step + 1], pattern.first_pair[step]
        for block in range(start, stop):
            own = covariance[pattern.column[block]]
            subtract_product(pattern, equations, node, block, own, covariance[block])
            for other in range(block + 1, stop):
                joint = covariance[pattern.pairs[pair]]
                subtract_product(pattern, equations, node, block, joint, covariance[other])
                blocks.transpose(flipped, joint)
                subtract_product(pattern, equations, node, other, flipped, covariance[block])
                pair += 1
        for block in range(start, stop):
            blocks.divide_upper(covariance[block], diagonal, inverse)
            blocks.transpose(flipped, covariance[block])
            subtract_product(pattern, equations, node, block, flipped, covariance[node])
        blocks.finish_covariance(covariance[node], diagonal, inverse, flipped)
