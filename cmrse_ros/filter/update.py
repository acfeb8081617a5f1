"""The filter's update: an iterated Kalman step on the readings and the joints."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.linalg.blocks import allocate
from cmrse_ros.core.linalg.dense import complete
from cmrse_ros.core.linalg.rows import WIDTH
from cmrse_ros.core.solver.assembly import prior_cost
from cmrse_ros.filter.kernels.kinematics import fold
from cmrse_ros.filter.kernels.tables import Belief
from cmrse_ros.filter.kernels.update import (
    BATCH,
    GROUP,
    LINEAR,
    Gains,
    condition,
    soften,
    write_updated_fit,
)
from cmrse_ros.filter.measurement_model import Linearization
from cmrse_ros.filter.state import Coordinates
from cmrse_ros.validation.gate import Gate

_ITERATIONS, _SOFTENINGS = 8, 4
_FAR = 10.0  # sigmas between a residual and its prediction, from which it is linearised again


class Correction(NamedTuple):
    """An update."""

    belief: Belief
    cost: float
    iterations: int
    readings: int  # how many rows are those of sensors; they come first
    gains: Gains
    steps: Array  # of the nodes, where the rows were linearised


class Corrector:
    """Applies the solver's readings to a belief, and leaves the solver at the result."""

    def __init__(self, coordinates: Coordinates, gate: Gate | None) -> None:
        self._chart, self._graph, self._gate = coordinates.chart, coordinates.solver.graph, gate
        self._factors = Linearization(coordinates, self._graph, coordinates.solver.state)
        most, size = len(self._factors.rows.scales), len(self._factors.point.mean)
        self._gains = Gains(allocate(most, size), np.zeros(most), np.zeros(most))
        self._scratch, self._blocks = np.zeros((BATCH, GROUP)), allocate(3, WIDTH, WIDTH)

    def load_kernels(self, belief: Belief) -> Array:
        """Run every kernel once, on no rows, and return steps for other kernels to load with."""
        self._condition(belief)
        complete(belief.covariance, 0, 0)
        soften(self._graph, self._factors.point, self._factors.rows, 0)
        fold(self._chart, belief.roots, belief.mean)
        prior_cost(self._graph.segments, self._factors.point.state, self._blocks)
        if self._gate:
            write_updated_fit(self._graph.stations, self._factors.rows, 0, belief, self._gate.fit)
        return self._factors.steps

    def correct(
        self,
        write_prior: Callable[[Belief], None],
        belief: Belief,
        start: Array | None = None,
        *,
        gated: bool = True,
    ) -> Correction | None:
        """Update a prior into `belief`, linearised first at `start`; None if it does not settle.

        The update works in place, so each further attempt has the prior written again.
        """
        factors = self._factors
        write_prior(belief)
        factors.move_to(belief.roots, belief.mean if start is None else start)
        for iteration in range(1, _ITERATIONS + 1):
            factors.gather()
            sound = self._condition(belief, write_prior if iteration > 1 else None)
            while sound and gated and self._rejects(belief):
                factors.gather()
                sound = self._condition(belief, write_prior)
            for attempt in range(_SOFTENINGS):
                if not (self._condition(belief, write_prior) if attempt else sound):
                    return None
                cost = factors.move_to(belief.roots, belief.mean)
                # A small gap counts as noise. Linearising again would only swing about along the
                # shapes that are hardly seen.
                gap = soften(self._graph, factors.point, factors.rows, factors.count)
                if gap < LINEAR:
                    fold(self._chart, belief.roots, belief.mean)
                    cost += prior_cost(self._graph.segments, factors.point.state, self._blocks)
                    gains = Gains(*(array[: factors.count] for array in self._gains))
                    return Correction(
                        belief, cost, iteration, factors.readings, gains, factors.steps
                    )
                if gap >= _FAR:
                    break
        return None

    def rows(self) -> Array:
        """Return the Jacobian `H` of the last update."""
        return self._factors.matrix()

    def _condition(
        self, belief: Belief, write_prior: Callable[[Belief], None] | None = None
    ) -> bool:
        if write_prior:
            write_prior(belief)
        return condition(
            self._factors.rows, self._factors.count, belief, self._gains, self._scratch
        )

    def _rejects(self, belief: Belief) -> bool:
        """Let the gate reject the worst readings, and return whether it did."""
        stations, factors = self._graph.stations, self._factors
        if self._gate is None or not factors.readings:
            return False
        write_updated_fit(stations, factors.rows, factors.readings, belief, self._gate.fit)
        if (rejected := self._gate.reject_worst()) is None:
            return False
        stations.residuals[rejected] = np.nan
        return True
