"""A sparse system with a dense term of low rank: `H + J' A J`, where `J` has a few dozen rows.

With `H = F' F` and `Y = F^-T J'`, the values `J x` have the covariance `S = Y' Y = R' R` under `H`
alone. In the units of `R`, the whole system gives them the information `B = I + R A R'`. So

    (H + J' A J)^-1 = H^-1 - U (I - B^-1) U',    U = F^-1 Y R^-1.

This form of Woodbury's identity inverts neither `A`, which may be singular, nor a difference. It
keeps its digits where `H` holds some value by nothing but its ridge.
"""

from typing import NamedTuple

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.jit import entry, kernel
from cmrse_ros.core.linalg import blocks, panels
from cmrse_ros.core.linalg.cholesky import Equations
from cmrse_ros.core.linalg.rows import WIDTH, block_of, load, total
from cmrse_ros.core.linalg.sparsity import Pattern

_LEAST_VARIANCE = 1e-12  # of a value of about one; it keeps `S` regular where two of them coincide
SPREAD, GAIN = range(2)  # the squares of `Factors`: `R`, and the factor of `B`


class Factors(NamedTuple):
    """What one linearisation says of `J x`."""

    squares: Array
    inverse_diagonals: Array
    values: Array  # `correct_step` adds their change in its step


class LowRank(NamedTuple):
    """The dense term, and what the kernels leave."""

    information: Array  # A, in panels
    jacobian: Array  # for each node, a block of J' for each twelve rows of J
    reached: Array  # which of those blocks are not zero in Y
    projected: Array  # Y, in the same blocks
    response: Array  # U', with a panel for each node
    last: Factors
    first: Factors  # a copy of those, from the first step of a solve
    squares: Array  # scratch
    vectors: Array  # likewise


def make_low_rank(pattern: Pattern, used: Array) -> LowRank:
    """Allocate a term, given which blocks of `J'` are not zero."""
    reached, (nodes, count) = used.copy(), used.shape
    for step, node in enumerate(pattern.order):
        reached[pattern.column[pattern.first[step] : pattern.first[step + 1]]] |= reached[node]
    jacobian, projected, response = blocks.allocate(3, nodes, WIDTH * count, WIDTH)
    last, first = (
        Factors(
            blocks.allocate(2, count, WIDTH * count, WIDTH),
            np.zeros((2, count, WIDTH)),
            np.zeros((count, WIDTH)),
        )
        for _ in range(2)
    )
    squares, vectors = blocks.allocate(*last.squares.shape), np.zeros((2, count, WIDTH))
    return LowRank(
        panels.square(count), jacobian, reached, projected, response, last, first, squares, vectors
    )


@kernel
def keep_first(term: LowRank) -> None:
    """Copy the last factors to the first."""
    for k in range(2):
        panels.copy_matrix(term.first.squares[k], term.last.squares[k])
        blocks.copy(term.first.inverse_diagonals[k], term.last.inverse_diagonals[k])
    blocks.copy(term.first.values, term.last.values)


@kernel
def project(pattern: Pattern, equations: Equations, term: LowRank) -> bool:
    """Follow a factorisation of `H`: write `Y` and the factors. Return whether `B` is positive."""
    y, spread, factor = term.projected, term.last.squares[SPREAD], equations.factor
    panels.set_identity(spread, _LEAST_VARIANCE)
    for node in range(len(y)):
        for p in range(len(spread)):
            if term.reached[node, p]:
                blocks.copy(block_of(y[node], p), block_of(term.jacobian[node], p))
    for step, node in enumerate(pattern.order):
        rows = blocks.tiles(equations.triples[node], 0xF)
        for q in range(len(spread)):
            if not term.reached[node, q]:
                continue
            own = block_of(y[node], q)
            blocks.divide_lower(own, factor[node], equations.inverse_diagonal[node])
            for block in range(pattern.first[step], pattern.first[step + 1]):
                column = pattern.column[block]
                used = blocks.tiles(equations.triples[node], equations.triples[column])
                blocks.add_tiled_gram(block_of(y[column], q), -1.0, factor[block], own, used)
            for p in range(q + 1):
                if term.reached[node, p]:
                    left = block_of(y[node], p)
                    blocks.add_tiled_gram(block_of(spread[q], p), 1.0, left, own, rows)
    panels.cholesky(spread, term.last.inverse_diagonals[SPREAD], _LEAST_VARIANCE / 2)
    lower, half, gain = term.squares[0], term.squares[1], term.last.squares[GAIN]
    panels.transpose(lower, spread)
    panels.set_identity(half, 0.0)
    panels.add_product(half, 1.0, term.information, lower)
    panels.set_identity(gain, 1.0)
    panels.add_symmetric(gain, 1.0, lower, half)
    return panels.cholesky(gain, term.last.inverse_diagonals[GAIN], _LEAST_VARIANCE)


@kernel
def correct_step(term: LowRank, half_step: Array) -> None:
    """Turn `F^-T b` into `F (H + J' A J)^-1 b`, between the two halves of a sparse solve."""
    y, whole, kept = term.projected, term.vectors[0], term.vectors[1]
    spread, gain, inverses = (
        term.last.squares[SPREAD],
        term.last.squares[GAIN],
        term.last.inverse_diagonals,
    )
    blocks.clear(whole)
    for node in range(len(y)):
        for p in range(len(whole)):
            if term.reached[node, p]:
                blocks.add_combination(whole, p, 1.0, block_of(y[node], p), half_step[node], WIDTH)
    panels.solve_lower(whole, spread, inverses[SPREAD])
    blocks.copy(kept, whole)
    panels.solve_lower(kept, gain, inverses[GAIN])
    panels.solve_upper(kept, gain, inverses[GAIN])
    panels.add_image(term.last.values, 1.0, spread, kept)
    panels.add_scaled(whole, -1.0, kept)
    panels.solve_upper(whole, spread, inverses[SPREAD])
    for node in range(len(y)):
        for p in range(len(whole)):
            if term.reached[node, p]:
                for i in range(WIDTH):
                    half_step[node, i] -= total(load(y[node], WIDTH * p + i) * load(whole, p))


@kernel
def correct_marginals(
    pattern: Pattern, equations: Equations, term: LowRank, covariance: Array
) -> None:
    """Turn the marginals of `H` into those of the whole system. This spoils `Y`."""
    y, factor, squares = term.projected, equations.factor, term.last.squares
    count, inverses = len(term.information), term.last.inverse_diagonals
    for step in range(len(y) - 1, -1, -1):
        node = pattern.order[step]
        for p in range(count):
            own = block_of(y[node], p)
            if not term.reached[node, p]:
                blocks.clear(own)
            for block in range(pattern.first[step], pattern.first[step + 1]):
                column = pattern.column[block]
                used = blocks.tiles(equations.triples[column], equations.triples[node])
                blocks.add_tiled_gram(own, -1.0, factor[block].T, block_of(y[column], p), used)
            blocks.divide_upper(own, factor[node], equations.inverse_diagonal[node])
            blocks.transpose(block_of(term.response[node], p), own)
    panels.divide_lower(term.response, squares[SPREAD], inverses[SPREAD])

    taken = term.squares[0]
    panels.invert(squares[GAIN], inverses[GAIN], term.squares[1], taken)
    for i in range(WIDTH * count):
        taken[i // WIDTH, i, i % WIDTH] -= 1.0
    for step, node in enumerate(pattern.order):
        own_response = term.response[node : node + 1]
        blocks.clear(y[node])
        panels.add_product(y[node : node + 1], 1.0, taken, own_response)
        panels.add_symmetric(covariance[node : node + 1], 1.0, y[node : node + 1], own_response)
        for block in range(pattern.first[step], pattern.first[step + 1]):
            other = term.response[pattern.column[block]]
            blocks.add_gram(covariance[block], 1.0, y[node], other, WIDTH * count)


@entry
def leverage(term: LowRank) -> float:
    """Return the trace of `I - B^-1`: how many values the dense term determines, after the marginals."""
    result = 0.0
    for i in range(WIDTH * len(term.information)):
        result -= term.squares[0, i // WIDTH, i, i % WIDTH]
    return result
