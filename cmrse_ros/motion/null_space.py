"""Returns to the prior what no sensor sees.

A linearised filter gains false information on such shapes, because its Jacobians change with every
estimate. With `S` the covariance that one batch of all sensors leaves and `P` the prior, `S P^-1` has
the eigenvalue one for a shape that is unseen, and less for any other. A high power `N` of it picks those
out. The belief is multiplied by `I - N`, and the variance that this takes from the prior is put back.
"""

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.jit import entry, kernel, pinned
from cmrse_ros.core.linalg import blocks, panels
from cmrse_ros.core.linalg.rows import WIDTH, block_of, load, store
from cmrse_ros.motion.kalman import Belief, Filter, invert_prior
from cmrse_ros.motion.memory import Memory

_SQUARINGS = 6  # a shape of which one batch tells a 64th of what the prior does is mostly forgotten
_HALF, _WHOLE, _NOISE, _FIRST, _SECOND = range(5)  # the squares: the root of N', N', and scratch


class NullSpace:
    """That of one memory. It `is_known` once it has been found."""

    def __init__(self, memory: Memory) -> None:
        self._memory, self.is_known = memory, False
        self._squares = blocks.allocate(5, *memory.prior.shape)
        self._on_robot = np.zeros_like(memory.filter.white)
        self._on_robot.flat[: memory.coordinates.on_robot] = 1.0
        self._find, self._forget = pinned(_find), pinned(_forget)

    def find(self) -> None:
        """Take the batch of the last solve to have had all sensors."""
        memory, self.is_known = self._memory, True
        self._find(memory.filter, memory.prior, memory.spread_root, self._on_robot, self._squares)

    def forget(self, belief: Belief, density: float) -> Belief:
        """Return a belief that knows nothing of it."""
        mean, covariance, references, prior = belief
        out = Belief(np.empty_like(mean), np.empty_like(covariance), references, prior)
        self._shares = self._memory.process.from_nothing(density)[1]
        self._forget(self._memory.filter, self._squares, self._shares, belief, out)
        return out

    def transition(self) -> Array:
        """Return the matrix by which `forget` has last multiplied a mean."""
        own, size = self._memory.filter, self._memory.size
        identity, out = panels.to_panels(np.eye(WIDTH * size)), panels.square(size)
        _project(own, self._squares, self._shares, identity, out)
        return panels.from_panels(out)


@entry
def _find(own: Filter, prior: Array, root: Array, on_robot: Array, squares: Array) -> None:
    information, spread, power = squares[_FIRST], squares[_SECOND], squares[_WHOLE]
    invert_prior(own, prior, information)
    for q in range(len(prior)):
        for i in range(prior.shape[1]):
            store(information[q], i, load(information[q], i) * load(on_robot, q))
    _multiply(spread, root, root)
    _multiply(power, information, spread)
    for q in range(len(prior)):
        for i in range(prior.shape[1]):
            store(power[q], i, load(power[q], i) * load(on_robot, q))
    for _ in range(_SQUARINGS):
        panels.copy_matrix(squares[_HALF], power)
        panels.transpose(squares[_FIRST], power)
        _multiply(power, squares[_FIRST], squares[_HALF])


@entry
def _forget(own: Filter, squares: Array, shares: Array, before: Belief, out: Belief) -> None:
    """`shares` has the covariance of each kind's value, rate and slow part under a unit prior."""
    first, mean = own.first_panels, own.wide[1, :1]
    blocks.clear(own.wide[0, 0])
    for i in range(before.mean.size):
        own.wide[0, 0, i, 0] = before.mean.flat[i]
    _project(own, squares, shares, own.wide[0, :1], mean)
    for i in range(out.mean.size):
        out.mean.flat[i] = mean[0, i, 0]
    _project(own, squares, shares, before.covariance, own.wide[0])
    panels.transpose(own.wide[1], own.wide[0])
    _project(own, squares, shares, own.wide[1], out.covariance)

    noise = squares[_NOISE]
    _write_noise(own, squares, shares[:, 0, 0], before.prior, first[1])
    for a in (0, 2):
        for b in (0, 2):
            for q in range(first[b + 1] - first[b]):
                columns, panel = squares[_FIRST, 0], out.covariance[first[b] + q]
                for j in range(WIDTH):
                    columns[0, j] = shares[own.kinds[WIDTH * q + j], 2, 2] if b else 1.0
                for i in range(WIDTH * (first[a + 1] - first[a])):
                    share = shares[own.kinds[i], 2, 2] if a else 1.0
                    panels.add_row(
                        panel, WIDTH * first[a] + i, share, load(noise[q], i) * load(columns, 0)
                    )
    _write_noise(own, squares, shares[:, 1, 1], before.prior, first[2] - first[1])
    for q in range(first[2] - first[1]):
        for i in range(WIDTH * (first[2] - first[1])):
            panels.add_row(
                out.covariance[first[1] + q], WIDTH * first[1] + i, 1.0, load(noise[q], i)
            )


@entry
def _project(own: Filter, squares: Array, shares: Array, matrix: Array, out: Array) -> None:
    """Multiply a matrix by `I - N` from the left. A slow part loses its share of what its value does."""
    first, whole, unseen = own.first_panels, squares[_WHOLE], squares[_FIRST, 0]
    rates = WIDTH * first[1]
    panels.copy_matrix(out, matrix)
    for q in range(len(matrix)):
        blocks.clear(unseen)
        for p in range(first[1]):
            blocks.add_gram(block_of(unseen, p), 1.0, whole[p], matrix[q], rates)
        panels.add_scaled(out[q, :rates], -1.0, unseen)
        for p in range(first[2] - first[1]):
            block = block_of(out[q], first[1] + p)
            blocks.add_gram(block, -1.0, whole[p], matrix[q, rates:], WIDTH * first[2] - rates)
        for i in range(WIDTH * (first[3] - first[2])):
            panels.add_row(
                out[q], WIDTH * first[2] + i, -shares[own.kinds[i], 2, 2], load(unseen, i)
            )


@kernel
def _write_noise(own: Filter, squares: Array, shares: Array, prior: Array, count: int) -> None:
    """Write `(2 N - N^2) P` for some panels of the prior, in a form that is symmetric."""
    lasting, half, noise = squares[_FIRST], squares[_SECOND], squares[_NOISE]
    for q in range(count):
        blocks.clear(noise[q])
        for i in range(WIDTH * count):
            store(lasting[q], i, own.has_prior.flat[i] * shares[own.kinds[i]] * load(prior[q], i))
    for power, weight in ((_HALF, 2.0), (_WHOLE, -1.0)):
        for q in range(count):
            blocks.clear(half[q])
            for p in range(count):
                blocks.add_gram(
                    block_of(half[q], p), 1.0, lasting[p], squares[power, q], WIDTH * count
                )
        for q in range(count):
            for p in range(count):
                blocks.add_gram(
                    block_of(noise[q], p), weight, squares[power, p], half[q], WIDTH * count
                )


@kernel
def _multiply(out: Array, left: Array, right: Array) -> None:
    """Write `left' right`."""
    panels.set_identity(out, 0.0)
    panels.add_product(out, 1.0, left, right, panels.FULL)
