"""Estimates each frame alone, from those of its readings that pass the gate."""

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.solver.gauss_newton import RIDGE, newton_step
from cmrse_ros.core.solver.solver import Outcome, Solver, copied
from cmrse_ros.core.solver.warm_start import Checkpoint, Starter
from cmrse_ros.estimator.estimate import Estimate, Posterior, Status
from cmrse_ros.validation.gate import Gate
from cmrse_ros.validation.gate_statistics import write_fit
from cmrse_ros.validation.labels import sensor_of
from cmrse_ros.validation.observability import Observability

_GATE_ROUNDS = 12


class FrameEstimator:
    """The paper's estimator."""

    def __init__(self, solver: Solver, gate: Gate | None = None) -> None:
        self._solver, self._gate = solver, gate
        self._starter, self._observability = Starter(solver), Observability(solver)
        # Load every kernel now, so that no frame has to wait for one.
        solver.screen()
        solver.linearize()
        solver.spread(covariance := solver.minimize(np.inf, 0, RIDGE).covariance)
        if gate:
            self._write_fit(gate, covariance)

    def reset(self) -> None:
        """Make the next start a cold one."""
        self._starter.reset()

    def estimate(self, stamp: float | None) -> Estimate:
        """Return the estimate from the solver's readings."""
        if self._gate:
            self._solver.screen()
            self._gate.begin()
        return self.judge(stamp)

    def judge(self, stamp: float | None) -> Estimate:
        """Return the estimate of a frame that the gate has already begun."""
        solver = self._solver
        before = self._starter.checkpoint() if self._gate else None
        outcome = self._starter.minimize()
        undetermined = self._observability.undetermined(outcome)
        if self._gate and before:
            outcome = self._without_outliers(self._gate, outcome, undetermined, before)
        posterior = Posterior(
            solver, copied(solver.state), outcome.covariance, solver.graph.stations.residuals.copy()
        )
        self._starter.settle(posterior.state.poses, not undetermined)
        converged = Status.OK if outcome.converged else Status.NOT_CONVERGED
        status = Status.UNOBSERVABLE if undetermined else converged
        rejected = tuple(self._gate.rejected) if self._gate else ()
        return Estimate(
            posterior, status, outcome.cost, outcome.iterations, stamp, undetermined, rejected
        )

    def _without_outliers(
        self, gate: Gate, outcome: Outcome, undetermined: tuple[str, ...], before: Checkpoint
    ) -> Outcome:
        """Reject and solve again until all readings agree.

        A reading that the estimate cannot do without stays: only the rods' prior speaks against it.
        """
        solver = self._solver
        spared: set[str] = set()
        for _ in range(_GATE_ROUNDS):
            values, count = solver.readings.values.copy(), len(gate.rejected)
            self._write_fit(gate, outcome.covariance)
            if gate.reject_worst(spared) is None:
                break
            solved = self._starter.checkpoint()
            # A wild pose may have dragged the shape to another valley.
            if gate.rejected[-1] in solver.slots:
                self._starter.restore(before)
            trial = self._starter.minimize()
            if self._observability.undetermined(trial) == undetermined:
                outcome = trial
            else:
                spared |= set(map(sensor_of, gate.rejected[count:]))
                del gate.rejected[count:]
                solver.readings.values[:] = values
                self._starter.restore(solved)
                solver.linearize()
        return outcome

    def _write_fit(self, gate: Gate, covariance: Array) -> None:
        solver = self._solver
        newton_step(solver.pattern, solver.equations, RIDGE)
        write_fit(solver.graph.stations, solver.equations.step, covariance, gate.fit)
