"""Improves estimates with the readings that follow them.

The backward pass over the lasting coordinates is the modified Bryson-Frazier recursion, which inverts
no covariance. Each estimate's nodes then follow the coordinates, as they did in its own solve. The
pass runs over overlapping windows, so that memory does not grow with the recording.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.common.threads import one_blas_thread
from cmrse_ros.core.linalg import panels
from cmrse_ros.core.linalg.rows import WIDTH
from cmrse_ros.core.linalg.sparsity import block_rows
from cmrse_ros.motion import kalman
from cmrse_ros.motion.memory import Memory
from cmrse_ros.motion.prediction import Moment

T = TypeVar("T")

_MEMORY = 200e6  # bytes for one window of updates
_WINDOW = 16, 600  # the least and the most updates in it; its last third only looks ahead


class Step(NamedTuple):
    """One update of the filter, in ordinary matrices."""

    transition: Array | None  # from the belief before; None at a start
    crossed: Array  # the predicted covariance of the batch's coordinates with the state
    score: Array
    surprise: Array
    seen: Array
    response: Array


def transition_of(memory: Memory, model: Array) -> Array:
    """Return the matrix of a process model's transition."""
    first, kinds = WIDTH * memory.filter.first_panels, memory.filter.kinds
    matrix, sizes = np.zeros((first[3], first[3])), np.diff(first).tolist()
    for a, b in np.ndindex(3, 3):
        own = np.arange(min(sizes[a], sizes[b]))
        matrix[first[a] + own, first[b] + own] = model[0, kinds[own], a, b]
    return matrix


def last_step(memory: Memory, transition: Array | None) -> Step:
    """Return the step that a memory's last correction made."""
    own = memory.filter
    crossed, surprise = map(panels.from_panels, (own.tall[0], own.squares[kalman.SURPRISE]))
    with one_blas_thread():
        response = memory.response()
    return Step(transition, crossed, own.score.flatten(), surprise, own.seen.flatten(), response)


def smoothed(
    updates: Iterable[tuple[T, Moment | None, Step | None]],
) -> Iterator[tuple[T, Moment | None]]:
    """Yield each tag with its moment smoothed, or with None if no later reading bears on it."""
    window: list[tuple[T, Moment | None, Step | None]] = []
    size = 0
    for update in updates:
        window.append(update)
        if step := update[2]:
            size = max(size, step.response.nbytes + 32 * step.crossed.shape[1] ** 2)
        if len(window) >= np.clip(_MEMORY / (size + 1), *_WINDOW):
            yield from _backward_pass(window, done := 2 * len(window) // 3)
            del window[:done]
    yield from _backward_pass(window, len(window))


def _backward_pass(
    window: list[tuple[T, Moment | None, Step | None]], count: int
) -> list[tuple[T, Moment | None]]:
    """Return the first `count` moments of a window, smoothed."""
    results: list[tuple[T, Moment | None]] = []
    # What later readings say: a vector, and its information.
    later: tuple[Array, Array] | None = None
    with one_blas_thread():
        for index, (tag, moment, step) in reversed(list(enumerate(window))):
            if index < count:
                results.append(
                    (tag, _moved(moment, step, *later) if moment and step and later else None)
                )
            later = _step_back(step, later) if step else None
    return results[::-1]


def _step_back(step: Step, later: tuple[Array, Array] | None) -> tuple[Array, Array] | None:
    if step.transition is None:
        return None
    count, size = step.crossed.shape
    vector, information = later or (np.zeros(size), np.zeros((size, size)))
    surprise, kept = step.surprise * step.seen * step.seen[:, None], np.eye(size)
    kept[:, :count] -= step.crossed.T @ surprise
    vector, information = kept.T @ vector, kept.T @ information @ kept
    vector[:count] += step.seen * step.score
    information[:count, :count] += surprise
    return step.transition.T @ vector, step.transition.T @ information @ step.transition


def _moved(moment: Moment, step: Step, vector: Array, information: Array) -> Moment:
    posterior, belief, solver = moment.posterior, moment.belief, moment.posterior.solver
    taken = step.response @ (step.crossed @ information @ step.crossed.T)
    others = step.response.transpose(0, 2, 1)[solver.pattern.column]
    blocks = posterior.covariance - taken[block_rows(solver.pattern)] @ others
    nodes = blocks[: solver.mesh.size]
    nodes[:] = (nodes + nodes.transpose(0, 2, 1)) / 2
    state = solver.moved(posterior.state, step.response @ (step.crossed @ vector))
    covariance = panels.from_panels(belief.covariance)
    belief = belief._replace(
        mean=belief.mean + (covariance @ vector).reshape(-1, WIDTH),
        covariance=panels.to_panels(covariance - covariance @ information @ covariance),
    )
    return moment._replace(
        posterior=replace(posterior, state=state, covariance=blocks), belief=belief
    )
