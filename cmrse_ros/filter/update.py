"""The measurement update: an iterated Kalman step on the readings and the joints."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.graph.assembly import prior_cost
from cmrse_ros.core.jit import pinned
from cmrse_ros.core.linalg.blocks import allocate
from cmrse_ros.core.linalg.dense import complete
from cmrse_ros.filter.constants import INFLATIONS, LINEAR_ERROR, RELINEARIZATIONS, RELINEARIZE_ERROR
from cmrse_ros.filter.kernels.compression import compress
from cmrse_ros.filter.kernels.kinematics import retract
from cmrse_ros.filter.kernels.tables import Belief
from cmrse_ros.filter.kernels.update import (
    BLOCK,
    GROUP,
    Gains,
    inflate_noise,
    kalman_update,
    write_updated_fit,
)
from cmrse_ros.filter.measurement_model import MeasurementModel, dense_jacobian, make_rows
from cmrse_ros.filter.process_model import ProcessParameters
from cmrse_ros.filter.state import StateLayout
from cmrse_ros.supervision.gate import Gate


class Correction(NamedTuple):
    """The result of a measurement update."""

    belief: Belief
    cost: float
    iterations: int
    readings: int  # how many rows are those of sensors; they come first
    gains: Gains
    node_jacobians: Array  # where the rows were linearised

    def surprise(self) -> float:
        """Return the largest squared innovation of a reading, in its predicted sigmas."""
        innovation = self.gains.innovation[: self.readings]
        return float((innovation * innovation).max(initial=0.0))

    def log_likelihood(self) -> float:
        """Return that of the readings under the prediction, up to a constant."""
        innovation, pivots = self.gains.innovation[: self.readings], self.gains.pivots
        return -float(innovation @ innovation / 2 + np.log(pivots[: self.readings]).sum())


class Step(NamedTuple):
    """One prediction and update, in arrays that the next step reuses."""

    process: ProcessParameters | None  # None where the filter starts
    dt: float
    correction: Correction


class MeasurementUpdate:
    """Applies the solver's readings to a belief, and leaves the solver at the result."""

    def __init__(self, layout: StateLayout, gate: Gate | None) -> None:
        self._tables, self._graph, self._gate = layout.tables, layout.solver.graph, gate
        self._model = MeasurementModel(layout, self._graph, layout.solver.state)
        self._inflate_noise, self._prior_cost = pinned(inflate_noise), pinned(prior_cost)
        self._compress, self._apply_rows = pinned(compress), pinned(kalman_update)
        self._write_fit = pinned(write_updated_fit)
        most, size = len(self._model.rows.scales), len(self._model.point.mean)
        self._gains = Gains(allocate(most, size), np.zeros(most), np.zeros(most))
        self._rows, self._readings, self._count = make_rows(most, size), 0, 0  # compressed
        self._scratch, self._blocks = np.zeros((BLOCK, GROUP)), layout.solver.equations.scratch

    def load_kernels(self, belief: Belief) -> Array:
        """Run every kernel once, on no rows, and return Jacobians for other kernels to load with."""
        self._kalman_update(belief)
        complete(belief.covariance, 0, 0)
        self._inflate_noise(self._tables, self._graph, self._model.point, self._model.rows, 0)
        retract(self._tables, belief.roots, belief.mean)
        self._prior_cost(self._graph, self._model.point.state, self._blocks)
        if self._gate:
            self._write_fit(self._graph.stations, self._model.rows, 0, belief, self._gate.fit)
        return self._model.node_jacobians

    def correct(
        self,
        write_prior: Callable[[Belief], None],
        belief: Belief,
        start: Array | None = None,
        *,
        gated: bool = True,
    ) -> Correction | None:
        """Update a prior into `belief`, linearised first at `start`; None if it does not converge.

        The update works in place, so each further attempt has the prior written again.
        """
        model = self._model
        write_prior(belief)
        model.move_to(belief.roots, belief.mean if start is None else start)
        for iteration in range(1, RELINEARIZATIONS + 1):
            model.write_rows()
            sound = self._kalman_update(belief, write_prior if iteration > 1 else None)
            while sound and gated and self._rejects(belief):
                model.write_rows()
                sound = self._kalman_update(belief, write_prior)
            for attempt in range(INFLATIONS):
                if not (self._kalman_update(belief, write_prior) if attempt else sound):
                    return None
                cost = model.move_to(belief.roots, belief.mean)
                # A small linearisation error counts as noise. Linearising again would only make
                # the weakly observable shapes oscillate.
                error = self._inflate_noise(
                    self._tables, self._graph, model.point, model.rows, model.count
                )
                if error < LINEAR_ERROR:
                    retract(self._tables, belief.roots, belief.mean)
                    cost += self._prior_cost(self._graph, model.point.state, self._blocks)
                    gains = Gains(*(array[: self._count] for array in self._gains))
                    return Correction(
                        belief, cost, iteration, self._readings, gains, model.node_jacobians
                    )
                if error >= RELINEARIZE_ERROR:
                    break
        return None

    def jacobian(self) -> Array:
        """Return the Jacobian `H` of the last update."""
        return dense_jacobian(self._rows, self._count)

    def _kalman_update(
        self, belief: Belief, write_prior: Callable[[Belief], None] | None = None
    ) -> bool:
        if write_prior:
            write_prior(belief)
        model = self._model
        self._readings, self._count = self._compress(
            model.rows, model.readings, model.count, belief.covariance, self._blocks[0], self._rows
        )
        return self._apply_rows(self._rows, self._count, belief, self._gains, self._scratch)

    def _rejects(self, belief: Belief) -> bool:
        """Let the gate reject the worst readings, and return whether it did."""
        stations, model = self._graph.stations, self._model
        if self._gate is None or not model.readings:
            return False
        self._write_fit(stations, model.rows, model.readings, belief, self._gate.fit)
        if (rejected := self._gate.reject_worst()) is None:
            return False
        if stations.common.max() > 0:  # whitening has mixed the outlier into its grating's rows
            model.move_to(belief.roots, model.point.mean)
        else:
            stations.residuals[rejected] = np.nan
        return True
