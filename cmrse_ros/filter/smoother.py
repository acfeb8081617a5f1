"""Improves the filter's estimates with the readings that follow them.

The backward pass is the modified Bryson-Frazier recursion, which inverts no covariance. It runs over
overlapping windows, so that memory does not grow with the recording.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.linalg import solve_triangular

from cmrse_ros.common.poses import Array
from cmrse_ros.common.threads import one_blas_thread
from cmrse_ros.estimator.estimate import Estimate, posterior_of
from cmrse_ros.filter.kalman_filter import MotionFilter
from cmrse_ros.filter.kernels.tables import Belief
from cmrse_ros.filter.process_model import Leg

T = TypeVar("T")

_MEMORY = 400e6  # bytes for one window
_WINDOW = 16, 600  # steps, of which the last third only look ahead


class _Kept(NamedTuple):
    """A step in arrays of its own, with `S = L L'` the covariance of its innovation."""

    leg: Leg | None
    dt: float
    belief: Belief
    steps: Array
    rows: Array  # L^-1 H
    gain: Array  # L^-1 H P
    innovation: Array  # whitened by L


def _kept(source: MotionFilter) -> _Kept | None:
    if (step := source.step) is None:
        return None
    rows, (gain, pivots, innovation) = source.corrector.rows(), step.correction.gains
    with one_blas_thread():
        factor = rows @ gain.T
        np.fill_diagonal(factor, pivots)
        rows = solve_triangular(factor, rows, lower=True, check_finite=False) if len(rows) else rows
    belief = Belief(*(array.copy() for array in step.correction.belief))
    return _Kept(
        step.leg,
        step.dt,
        belief,
        step.correction.steps.copy(),
        rows,
        gain.copy(),
        innovation.copy(),
    )


def smoothed(
    source: MotionFilter, updates: Iterable[tuple[T, Estimate]]
) -> Iterator[tuple[T, Estimate]]:
    """Yield each tagged estimate again, smoothed. `updates` must run `source` as it is consumed."""
    window: list[tuple[T, Estimate, _Kept | None]] = []
    size = int(np.clip(_MEMORY / (32 * source.coordinates.size**2), *_WINDOW))
    for tag, estimate in updates:
        window.append((tag, estimate, _kept(source)))
        if len(window) >= size:
            yield from _pass_back(source, window, 2 * size // 3)
            del window[: 2 * size // 3]
    yield from _pass_back(source, window, len(window))


def _pass_back(
    source: MotionFilter, window: list[tuple[T, Estimate, _Kept | None]], count: int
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
            future = _step_back(source, step, future) if step and step.leg and index else None
    return results[::-1]


def _step_back(
    source: MotionFilter, step: _Kept, future: tuple[Array, Array] | None
) -> tuple[Array, Array]:
    assert step.leg
    rows, gain, size = step.rows, step.gain, len(step.belief.mean)
    pull, information = future or (np.zeros(size), np.zeros((size, size)))
    pull = pull + rows.T @ (step.innovation - gain @ pull)
    seen = gain @ information
    half = rows.T @ ((seen @ gain.T + np.eye(len(rows))) @ rows / 2 - seen)
    back = partial(source.dynamics.pull_back, leg=step.leg, dt=step.dt)
    information = back(back(information + half + half.T).T)
    return back(pull), (information + information.T) / 2


def _improved(
    source: MotionFilter, estimate: Estimate, step: _Kept, pull: Array, information: Array
) -> Estimate:
    roots, mean, covariance = step.belief
    belief = Belief(
        roots, mean + covariance @ pull, covariance - covariance @ information @ covariance
    )
    posterior = source.reader.elsewhere(belief, step.steps, posterior_of(estimate).residuals)
    return Estimate(
        posterior, estimate.status, estimate.cost, estimate.iterations, estimate.stamp,
        estimate.undetermined, estimate.rejected,
    )  # fmt: skip
