"""Improves the filter's estimates with the readings that follow them.

The backward pass is the modified Bryson-Frazier recursion, which inverts no covariance. It runs over
overlapping windows, so that memory does not grow with the recording.
"""

from collections.abc import Iterable, Iterator
from typing import TypeVar

import numpy as np
from scipy.linalg import solve_triangular

from cmrse_ros.common.poses import Array
from cmrse_ros.common.threads import one_blas_thread
from cmrse_ros.core.solver import copied
from cmrse_ros.estimator.estimate import Estimate, posterior_of
from cmrse_ros.estimator.motion.coordinates import Belief
from cmrse_ros.estimator.motion.filter import MotionFilter, Step
from cmrse_ros.estimator.motion.readout import read_out

T = TypeVar("T")

_MEMORY = 400e6  # bytes for one window
_WINDOW = 16, 600  # steps, of which the last third only look ahead


def smoothed(
    source: MotionFilter, updates: Iterable[tuple[T, Estimate]]
) -> Iterator[tuple[T, Estimate]]:
    """Yield each tagged estimate again, smoothed. `updates` must run `source` as it is consumed."""
    window: list[tuple[T, Estimate, Step | None]] = []
    size = int(np.clip(_MEMORY / (32 * source.coordinates.size**2), *_WINDOW))
    for tag, estimate in updates:
        step = source.step
        if step:  # the filter will reuse its covariance's array
            belief = step.correction.belief
            kept = step.correction._replace(
                belief=belief._replace(covariance=belief.covariance.copy()), jacobians=[]
            )
            step = step._replace(correction=kept)
        window.append((tag, estimate, step))
        if len(window) >= size:
            yield from _pass_back(source, window, 2 * size // 3)
            del window[: 2 * size // 3]
    yield from _pass_back(source, window, len(window))


def _pass_back(
    source: MotionFilter, window: list[tuple[T, Estimate, Step | None]], count: int
) -> list[tuple[T, Estimate]]:
    """Return the first `count` estimates of a window, smoothed."""
    results = []
    future: tuple[Array, Array] | None = (
        None  # what later readings say: a pull, and its information
    )
    with one_blas_thread():
        for index in reversed(range(len(window))):
            tag, estimate, step = window[index]
            if index < count:
                results.append(
                    (
                        tag,
                        _improved(source, estimate, step, *future) if step and future else estimate,
                    )
                )
            future = (
                _step_back(source, step, future) if step and step.transition and index else None
            )
    return results[::-1]


def _step_back(
    source: MotionFilter, step: Step, future: tuple[Array, Array] | None
) -> tuple[Array, Array]:
    assert step.transition
    update, size = step.correction, len(step.correction.belief.mean)
    pull, information = future or (np.zeros(size), np.zeros((size, size)))
    rows = solve_triangular(update.factor, update.rows, lower=True, check_finite=False)
    pull = pull + rows.T @ (update.innovation - update.gain @ pull)
    seen = update.gain @ information
    half = rows.T @ ((seen @ update.gain.T + np.eye(len(rows))) @ rows / 2 - seen)
    information = information + half + half.T
    back = source.dynamics.pull_back
    information = back(back(information, step.transition).T, step.transition)
    return back(pull, step.transition), (information + information.T) / 2


def _improved(
    source: MotionFilter, estimate: Estimate, step: Step, pull: Array, information: Array
) -> Estimate:
    roots, mean, covariance = step.correction.belief
    belief = Belief(
        roots, mean + covariance @ pull, covariance - covariance @ information @ covariance
    )
    filtered = posterior_of(estimate)
    state = copied(filtered.state)
    jacobians = source.coordinates.place(roots, belief.mean, state)
    posterior = read_out(source.coordinates, belief, state, jacobians, filtered.residuals)
    return Estimate(
        posterior, estimate.status, estimate.cost, estimate.iterations, estimate.stamp,
        estimate.undetermined, estimate.rejected,
    )  # fmt: skip
