"""Improves the filter's solutions with the readings that follow them.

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
from cmrse_ros.filter.constants import SMOOTHER_MEMORY, SMOOTHER_WINDOW
from cmrse_ros.filter.driven import DrivenTables
from cmrse_ros.filter.kernels.tables import Belief
from cmrse_ros.filter.marginals import NodeMarginals
from cmrse_ros.filter.process_model import ProcessModel, ProcessParameters
from cmrse_ros.filter.state import StateLayout
from cmrse_ros.filter.update import MeasurementUpdate, Step
from cmrse_ros.supervision.solution import Solution

T = TypeVar("T")


class _StoredStep(NamedTuple):
    """A step in arrays of its own, with `S = L L'` the covariance of its innovation."""

    process: ProcessParameters | None
    dt: float
    belief: Belief
    node_jacobians: Array
    rows: Array  # L^-1 H
    gain: Array  # L^-1 H P
    innovation: Array  # whitened by L
    setting: Array | None  # of the actuators


class _Adjoint(NamedTuple):
    """What later readings say of a belief."""

    vector: Array
    information: Array


class Smoother:
    """Uses the models of the filter whose steps it is given."""

    def __init__(
        self,
        layout: StateLayout,
        process: ProcessModel,
        update: MeasurementUpdate,
        marginals: NodeMarginals,
        driven: DrivenTables | None,
    ) -> None:
        self._process, self._update, self._marginals = process, update, marginals
        self._drive, self._driven = layout.solver.drive, driven
        size, rows = sum(layout.basis.shape), np.count_nonzero(layout.solver.graph.stations.weights)
        fitting = SMOOTHER_MEMORY / (8 * size * (size + 2 * rows))  # the bytes of a `_StoredStep`
        self._window = int(np.clip(fitting, *SMOOTHER_WINDOW))

    def run(
        self, updates: Iterable[tuple[T, Solution, Step | None]]
    ) -> Iterator[tuple[T, Solution]]:
        """Yield each tagged solution again, smoothed. Each step must be the filter's latest."""
        window: list[tuple[T, Solution, _StoredStep | None]] = []
        done = 2 * self._window // 3
        for tag, solution, step in updates:
            window.append((tag, solution, self._store(step) if step else None))
            if len(window) >= self._window:
                yield from self._backward_pass(window, done)
                del window[:done]
        yield from self._backward_pass(window, len(window))

    def _store(self, step: Step) -> _StoredStep:
        rows, (gain, pivots, innovation) = self._update.jacobian(), step.correction.gains
        with one_blas_thread():
            factor = rows @ gain.T
            np.fill_diagonal(factor, pivots)
            if len(rows):
                rows = solve_triangular(factor, rows, lower=True, check_finite=False)
        belief = Belief(*(array.copy() for array in step.correction.belief))
        jacobians = step.correction.node_jacobians.copy()
        return _StoredStep(
            step.process,
            step.dt,
            belief,
            jacobians,
            rows,
            gain.copy(),
            innovation.copy(),
            self._setting(),
        )

    def _backward_pass(
        self, window: list[tuple[T, Solution, _StoredStep | None]], count: int
    ) -> list[tuple[T, Solution]]:
        """Return the first `count` solutions of a window, smoothed."""
        results, present = [], self._setting()
        later: _Adjoint | None = None
        with one_blas_thread():
            for index in reversed(range(len(window))):
                tag, solution, step = window[index]
                if index < count:
                    smoothed = self._smoothed(solution, step, later) if step and later else solution
                    results.append((tag, smoothed))
                later = self._step_back(step, later) if step and step.process and index else None
        self._apply(present)
        return results[::-1]

    def _setting(self) -> Array | None:
        return self._drive.setting if self._drive else None

    def _apply(self, setting: Array | None) -> None:
        if self._drive and self._driven and setting is not None:
            self._drive.apply(setting)
            self._driven.follow()

    def _step_back(self, step: _StoredStep, later: _Adjoint | None) -> _Adjoint:
        assert step.process
        rows, gain, size = step.rows, step.gain, len(step.belief.mean)
        vector, information = later or (np.zeros(size), np.zeros((size, size)))
        vector = vector + rows.T @ (step.innovation - gain @ vector)
        product = gain @ information
        half = rows.T @ ((product @ gain.T + np.eye(len(rows))) @ rows / 2 - product)
        back = partial(self._process.transpose_times, process=step.process, dt=step.dt)
        information = back(back(information + half + half.T).T)
        return _Adjoint(back(vector), (information + information.T) / 2)

    def _smoothed(self, solution: Solution, step: _StoredStep, later: _Adjoint) -> Solution:
        roots, mean, covariance = step.belief
        belief = Belief(
            roots,
            mean + covariance @ later.vector,
            covariance - covariance @ later.information @ covariance,
        )
        self._apply(step.setting)
        residuals = solution.posterior.residuals
        return solution._replace(
            posterior=self._marginals.of_belief(belief, step.node_jacobians, residuals)
        )
