"""A sparse system with a dense term of low rank: `H + J' A J`, where `J` has a few dozen rows.

With `H = F' F` and `Y = F^-T J'`, the values `J x` have the covariance `S = Y' Y = R' R` under `H`
alone. In the units of `R`, the whole system gives them the information `B = I + R A R'`. So

    (H + J' A J)^-1 = H^-1 - U (I - B^-1) U',    U = F^-1 Y R^-1.

This form of Woodbury's identity inverts neither `A`, which may be singular, nor a difference. It
keeps its digits where `H` holds some value by nothing but its ridge.

The marginals need only those blocks of `C = F^-1 Y M`, with `M = R^-1 (I - B^-1) R^-T`, in which `Y` is
not zero. For the whole inverse `Z` obeys `F Z = F^-T - Y C'`, which is Takahashi's recursion with one
more term.
"""

from typing import NamedTuple

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.jit import entry, kernel
from cmrse_ros.core.linalg import blocks, panels
from cmrse_ros.core.linalg.cholesky import Equations, subtract_product
from cmrse_ros.core.linalg.rows import WIDTH, block_of, load, splat, total
from cmrse_ros.core.linalg.sparsity import Pattern

LEAST_VARIANCE = 1e-12  # of a value of about one; it keeps `S` regular where two of them coincide
_CANCELLING = 1e4  # terms of `Y M Y'`, which is at most one; its error grows with their square
SPREAD, GAIN = range(2)  # the squares of `Factors`: `R`, and the factor of `B`
_TAKEN, _HALF, _MIDDLE, _SCRATCH = range(4)  # of `LowRank`: I - B^-1, that times R^-T, and M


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
    crossed: Array  # C, likewise
    flipped: Array  # C', with a panel for each node
    last: Factors
    first: Factors  # a copy of those, from the first step of a solve
    squares: Array
    vectors: Array  # scratch


def make_low_rank(pattern: Pattern, used: Array) -> LowRank:
    """Allocate a term, given which blocks of `J'` are not zero."""
    reached, (nodes, count) = used.copy(), used.shape
    for step, node in enumerate(pattern.order):
        reached[pattern.column[pattern.first[step] : pattern.first[step + 1]]] |= reached[node]
    jacobian, projected, crossed, flipped = blocks.allocate(4, nodes, WIDTH * count, WIDTH)
    last, first = (
        Factors(
            blocks.allocate(2, count, WIDTH * count, WIDTH),
            np.zeros((2, count, WIDTH)),
            np.zeros((count, WIDTH)),
        )
        for _ in range(2)
    )
    squares, vectors = blocks.allocate(4, *last.squares.shape[1:]), np.zeros((2, count, WIDTH))
    return LowRank(
        panels.square(count),
        jacobian,
        reached,
        projected,
        crossed,
        flipped,
        last,
        first,
        squares,
        vectors,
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
    panels.set_identity(spread, LEAST_VARIANCE)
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
    panels.cholesky(spread, term.last.inverse_diagonals[SPREAD], LEAST_VARIANCE / 2)
    lower, half, gain = term.squares[_SCRATCH], term.squares[_HALF], term.last.squares[GAIN]
    panels.transpose(lower, spread)
    panels.set_identity(half, 0.0)
    panels.add_product(half, 1.0, term.information, lower, panels.RIGHT_LOWER)
    panels.set_identity(gain, 1.0)
    panels.add_symmetric(gain, 1.0, half, lower, panels.RIGHT_LOWER)
    return panels.cholesky(gain, term.last.inverse_diagonals[GAIN], LEAST_VARIANCE)


@kernel
def correct_step(term: LowRank, half_step: Array) -> None:
    """Turn `F^-T b` into `F (H + J' A J)^-1 b`, between the two halves of a sparse solve."""
    y, whole, kept = term.projected, term.vectors[0], term.vectors[1]
    spread = term.last.squares[SPREAD]
    gain = term.last.squares[GAIN]
    inverses = term.last.inverse_diagonals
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
def start_marginals(
    pattern: Pattern, equations: Equations, term: LowRank, covariance: Array
) -> None:
    """Add `-Y C'`, from which `cholesky.marginals` gives the marginals of the whole system."""
    _write_middle(term)
    for step in range(len(pattern.order) - 1, -1, -1):
        node = pattern.order[step]
        _write_weighted(term, node, equations.triples[node])
        used = blocks.tiles(0xF, equations.triples[node])
        for p in range(len(term.information)):
            if not term.reached[node, p]:
                continue
            _substitute(pattern, equations, term, step, p)
            y, own = block_of(term.projected[node], p).T, block_of(term.flipped[node], p)
            blocks.add_tiled_gram(covariance[node], -1.0, y, own, used)
            for block in range(pattern.first[step], pattern.first[step + 1]):
                other = block_of(term.flipped[pattern.column[block]], p)
                blocks.add_tiled_gram(covariance[block], -1.0, y, other, used)


@kernel
def _write_middle(term: LowRank) -> None:
    """Write `M`, and its diagonal to the first vector."""
    taken, half, middle = term.squares[_TAKEN], term.squares[_HALF], term.squares[_MIDDLE]
    lower = term.squares[_SCRATCH]
    squares = term.last.squares
    inverses = term.last.inverse_diagonals
    panels.invert_factor(squares[GAIN], inverses[GAIN], lower)
    panels.set_identity(taken, 1.0)
    panels.add_symmetric(taken, -1.0, lower, lower, panels.RIGHT_LOWER)
    panels.invert_factor(squares[SPREAD], inverses[SPREAD], lower)
    panels.set_identity(half, 0.0)
    panels.add_product(half, 1.0, taken, lower, panels.RIGHT_LOWER)
    panels.set_identity(middle, 0.0)
    panels.add_symmetric(middle, 1.0, half, lower, panels.RIGHT_LOWER)
    for i in range(WIDTH * len(middle)):
        term.vectors[0].flat[i] = abs(middle[i // WIDTH, i, i % WIDTH])


@kernel
def _write_weighted(term: LowRank, node: int, triples: int) -> None:
    """Write one node's rows of `Y M` to its `crossed`. Where they would cancel, `R` comes first."""
    y, out, reached = term.projected[node], term.crossed[node], term.reached[node]
    terms = splat(0.0)
    for p in range(len(reached)):
        if reached[p]:
            blocks.clear(block_of(out, p))
            for i in range(WIDTH * p, WIDTH * (p + 1)):
                terms = terms + load(y, i) * load(y, i) * load(term.vectors[0], p)
    if total(terms) < _CANCELLING:
        used = blocks.tiles(0xF, triples)
        for q in range(len(reached)):
            for p in range(len(reached) if reached[q] else 0):
                if reached[p]:
                    middle = block_of(term.squares[_MIDDLE, q], p)
                    blocks.add_tiled_gram(block_of(out, q), 1.0, block_of(y, p).T, middle, used)
        return
    whitened = term.squares[_SCRATCH][:1]
    for p in range(len(reached)):  # `Y` is zero where it is not reached
        blocks.transpose(block_of(whitened[0], p), block_of(y, p))
    panels.divide_lower(whitened, term.last.squares[SPREAD], term.last.inverse_diagonals[SPREAD])
    for q in range(len(reached)):
        if reached[q]:
            blocks.add_gram(block_of(out, q), 1.0, whitened[0], term.squares[_HALF, q], len(y))


@kernel
def _substitute(pattern: Pattern, equations: Equations, term: LowRank, step: int, p: int) -> None:
    """Take one step of multiplying a panel of `crossed` by `F^-1`, and write that block's transpose."""
    node = pattern.order[step]
    own = block_of(term.crossed[node], p)
    for block in range(pattern.first[step], pattern.first[step + 1]):
        known = block_of(term.crossed[pattern.column[block]], p)
        subtract_product(pattern, equations, node, block, known, own)
    blocks.divide_upper(own, equations.factor[node], equations.inverse_diagonal[node])
    blocks.transpose(block_of(term.flipped[node], p), own)


@entry
def write_response(pattern: Pattern, equations: Equations, term: LowRank) -> None:
    """Write the whole of `U'` to `flipped`."""
    for step in range(len(pattern.order) - 1, -1, -1):
        blocks.copy(term.crossed[pattern.order[step]], term.projected[pattern.order[step]])
        for p in range(len(term.information)):
            _substitute(pattern, equations, term, step, p)
    panels.divide_lower(
        term.flipped, term.last.squares[SPREAD], term.last.inverse_diagonals[SPREAD]
    )


def leverage(term: LowRank) -> float:
    """Return the trace of `I - B^-1`: how many values the dense term determines, after the marginals."""
    return _trace(term.squares[_TAKEN])


@entry
def _trace(matrix: Array) -> float:
    result = 0.0
    for i in range(matrix.shape[1]):
        result += matrix[i // WIDTH, i, i % WIDTH]
    return result
