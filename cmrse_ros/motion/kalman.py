"""The small Kalman filter on the lasting coordinates, in kernels. Its matrices are in panels.

Its state is the coordinates' values, then their rates, and then their slow parts. It sees no reading.
It writes the factor of the past before a solve, and takes the coordinates' posterior after it.
"""

import math
from typing import NamedTuple

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.past import CENTRE, CONSTANT, IS_LINKED, SLOPE, Past
from cmrse_ros.core.geometry import se3
from cmrse_ros.core.geometry.vec3 import scale
from cmrse_ros.core.jit import entry, kernel
from cmrse_ros.core.linalg import blocks, panels
from cmrse_ros.core.linalg.low_rank import GAIN, LEAST_VARIANCE, SPREAD, Factors
from cmrse_ros.core.linalg.rows import WIDTH, block_of, load, splat, store, total

_NO_PRIOR = 1e30  # as a variance
# The square matrices: the inverse of the coordinates' predicted covariance, that of their innovation's
# covariance, and scratch.
PRECISION, SURPRISE, _FIRST, _SECOND = range(4)


class Belief(NamedTuple):
    """What is known of the lasting coordinates at one time."""

    mean: Array
    covariance: Array
    references: Array  # the poses from which those of the loose parts are counted
    prior: Array  # the covariance of the coordinates' lasting parts; the identity for free ones


class Filter(NamedTuple):
    """The layout of the state, and buffers."""

    kinds: Array
    has_prior: Array  # 1 or 0, in rows of twelve
    first_panels: Array  # of the values, the rates and the slow parts, and then the end
    poses: Array  # the first coordinate of each loose part
    length: float  # that their translations are divided by
    seen: Array  # 1 for a coordinate that this batch has, and 0 for that of an absent sensor
    white: Array  # the variance of what is new in each batch
    squares: Array
    inverse_diagonal: Array
    score: Array  # the innovation, times the inverse of its covariance
    wide: Array  # two matrices of the state's size
    tall: Array  # two of the coordinates by the state


@entry
def predict(own: Filter, model: Array, before: Belief, out: Belief) -> None:
    """Write the belief after a transition and a noise for each kind, as `process.over` gives them."""
    first, half, flipped = own.first_panels, own.wide[0], own.wide[1]
    _transform(own, model[0], before.covariance, half)
    panels.transpose(flipped, half)
    _transform(own, model[0], flipped, out.covariance)
    for a in range(3):
        for i in range(WIDTH * (first[a + 1] - first[a])):
            transition, noise, mean = model[0, own.kinds[i], a], model[1, own.kinds[i], a], 0.0
            for b in range(3):
                if i // WIDTH < first[b + 1] - first[b]:
                    mean += transition[b] * before.mean[first[b] + i // WIDTH, i % WIDTH]
                for q in range(first[b + 1] - first[b] if noise[b] else 0):
                    panel, row = out.covariance[first[b] + q], WIDTH * first[a] + i
                    panels.add_row(panel, row, noise[b], load(before.prior[q], i))
            out.mean[first[a] + i // WIDTH, i % WIDTH] = mean


@kernel
def _transform(own: Filter, transition: Array, matrix: Array, out: Array) -> None:
    """Multiply a matrix by the transition from the left."""
    first = own.first_panels
    for q in range(len(matrix)):
        for a in range(3):
            for i in range(WIDTH * (first[a + 1] - first[a])):
                row = splat(0.0)
                for b in range(3):
                    if i // WIDTH < first[b + 1] - first[b]:
                        share = transition[own.kinds[i], a, b]
                        row = row + share * load(matrix[q], WIDTH * first[b] + i)
                store(out[q], WIDTH * first[a] + i, row)


@entry
def write_past(own: Filter, belief: Belief, past: Past) -> float:
    """Write the factor `p(z | past) / p(z)`, and return the log determinant of the first's covariance.

    The divisor is the prior under which the belief was formed, even if the batch's own has changed.
    """
    divisor, centre, slope = past.dense.information, past.vectors[CENTRE], past.vectors[SLOPE]
    invert_prior(own, belief.prior, divisor)
    for p in range(len(centre)):
        store(centre, p, load(own.seen, p) * load(belief.mean, p))
    blocks.clear(slope)
    panels.add_image(slope, -1.0, divisor, centre)
    past.numbers[IS_LINKED], past.numbers[CONSTANT] = 1.0, 0.0
    result = _invert(own, belief.covariance, 0.0, own.squares[PRECISION])
    for p in range(len(centre)):
        past.numbers[CONSTANT] += 0.5 * total(load(slope, p) * load(centre, p))
        for i in range(WIDTH * len(centre)):
            store(divisor[p], i, load(own.squares[PRECISION, p], i) - load(divisor[p], i))
    for k in range(len(belief.references)):
        se3.write_pose(past.references[k], se3.read_pose(belief.references[k]))
    return result


@kernel
def invert_prior(own: Filter, prior: Array, out: Array) -> None:
    """Write the information that the batch's coordinates have without any reading."""
    _invert(own, prior, _NO_PRIOR, out)


@kernel
def _invert(own: Filter, lasting: Array, of_free: float, out: Array) -> float:
    """Invert the covariance that the batch's coordinates have, and return its log determinant."""
    factor, root = own.squares[_FIRST], own.squares[_SECOND]
    for q in range(len(out)):
        for i in range(WIDTH * len(out)):
            store(factor[q], i, own.seen.flat[i] * (load(own.seen, q) * load(lasting[q], i)))
        for j in range(WIDTH):
            white = own.white[q, j] if own.seen[q, j] else 1.0
            white += LEAST_VARIANCE + of_free * (1 - own.has_prior[q, j])
            factor[q, WIDTH * q + j, j] += white
    panels.cholesky(factor, own.inverse_diagonal, LEAST_VARIANCE / 2)
    panels.invert(factor, own.inverse_diagonal, root, out)
    return log_determinant(own.inverse_diagonal)


@entry
def log_determinant(inverse_diagonal: Array) -> float:
    """Return that of `R' R`."""
    result = 0.0
    for value in inverse_diagonal.flat:
        result -= 2 * math.log(value)
    return result


@entry
def innovate(own: Filter, past: Past, factors: Factors, first: int) -> None:
    """Write the `score` from one linearisation of a batch, and `SURPRISE` from the panel `first` on."""
    precision, root, half = own.squares[PRECISION], own.squares[_FIRST], own.squares[_SECOND]
    offset = own.inverse_diagonal
    blocks.copy(offset, factors.values)
    panels.add_scaled(offset, -1.0, past.vectors[CENTRE])
    blocks.clear(own.score)
    panels.add_image(own.score, 1.0, precision, offset)
    panels.transpose(root, factors.squares[SPREAD])
    for q in range(first, len(half)):
        blocks.clear(half[q])
    panels.add_product(half[first:], 1.0, root, precision[first:], panels.LEFT_LOWER)
    panels.divide_lower(half[first:], factors.squares[GAIN], factors.inverse_diagonals[GAIN])
    for q in range(first, len(half)):
        for p in range(first, q + 1):
            block = block_of(own.squares[SURPRISE, q], p)
            blocks.copy(block, block_of(precision[q], p))
            blocks.add_gram(block, -1.0, half[p], half[q], half.shape[1])
            if p < q:
                blocks.transpose(block_of(own.squares[SURPRISE, p], q), block)


@entry
def correct(own: Filter, belief: Belief, change: Array) -> float:
    """Take the last innovation into a predicted belief, and count each pose from its new mean.

    Writes the `change` of the mean, and returns the expected square of that of the rates.
    """
    crossed, weighted = own.tall[0], own.tall[1]
    for q in range(len(crossed)):
        for i in range(crossed.shape[1]):
            store(crossed[q], i, own.seen.flat[i] * load(belief.covariance[q], i))
        blocks.clear(weighted[q])
    blocks.clear(change)
    panels.add_image(change, 1.0, crossed, own.score)
    panels.add_scaled(belief.mean, 1.0, change)
    panels.add_product(weighted, 1.0, own.squares[SURPRISE], crossed, panels.FULL)
    panels.add_symmetric(belief.covariance, -1.0, crossed, weighted, panels.FULL)
    for k, first in enumerate(own.poses):
        values = own.inverse_diagonal[0]
        for i in range(6):
            values[i], belief.mean.flat[first + i] = belief.mean.flat[first + i], 0.0
        linear, angular = se3.read_twist(values, 0)
        move = se3.exp((scale(own.length, linear), angular))
        moved = se3.compose(se3.read_pose(belief.references[k]), move)
        se3.write_pose(belief.references[k], se3.orthonormalized(moved))
    expected = 0.0
    for q in range(own.first_panels[1], own.first_panels[2]):
        for i in range(crossed.shape[1]):
            expected += total(load(crossed[q], i) * load(weighted[q], i))
    return expected


@entry
def keep_lasting_part(own: Filter, prior: Array) -> None:
    """Turn the covariance of the coordinates under the batch's prior into a belief's `prior`."""
    for q in range(len(prior)):
        for i in range(prior.shape[1]):
            store(prior[q], i, own.has_prior.flat[i] * (load(own.has_prior, q) * load(prior[q], i)))
        for j in range(WIDTH):
            variance = max(prior[q, WIDTH * q + j, j] - own.white[q, j], 0.0)
            prior[q, WIDTH * q + j, j] = variance if own.has_prior[q, j] else 1.0


@entry
def distance(own: Filter, left: Array, right: Array) -> float:
    """Return the squared distance between two values of the coordinates, in sigmas of the prediction."""
    offset, result = own.inverse_diagonal, 0.0
    blocks.copy(offset, left)
    panels.add_scaled(offset, -1.0, right)
    for q in range(len(offset)):
        for i in range(offset.size):
            result += offset.flat[i] * total(load(own.squares[PRECISION, q], i) * load(offset, q))
    return result


@entry
def write_fit(own: Filter, first: int, rows: Array, residual: Array, redundancy: Array) -> None:
    """Write the fit of a station whose `rows` are coordinates, from the last innovation."""
    if not own.seen.flat[first]:
        return
    precision, surprise = own.squares[PRECISION], own.squares[SURPRISE]
    for a, row in enumerate(rows):
        i = first + a
        sigma = 1 / math.sqrt(precision[i // WIDTH, i, i % WIDTH])
        residual[row] = sigma * own.score.flat[i]
        for b, other in enumerate(rows):
            q, j = divmod(first + b, WIDTH)
            redundancy[row, other] = (
                sigma * surprise[q, i, j] / math.sqrt(precision[q, first + b, j])
            )
