"""The frame-by-frame method: solves one batch alone, rejects outliers, and judges the result."""

from collections.abc import Iterable
from typing import NoReturn

import numpy as np

from cmrse_ros.common.errors import InputError
from cmrse_ros.common.poses import Array
from cmrse_ros.core.optimiser.gauss_newton import RIDGE, newton_step
from cmrse_ros.core.optimiser.solver import Outcome
from cmrse_ros.core.optimiser.warm_start import Checkpoint, WarmStart
from cmrse_ros.mechanics.solver import RobotSolver
from cmrse_ros.supervision.flips import HALF_TURNS
from cmrse_ros.supervision.gate import Gate
from cmrse_ros.supervision.gate_statistics import write_fit
from cmrse_ros.supervision.labels import sensor_of
from cmrse_ros.supervision.misfit import MisfitTest
from cmrse_ros.supervision.observability import Observability
from cmrse_ros.supervision.solution import Solution, Status

_GATE_ROUNDS = 12  # of rejecting and solving again, which bounds the time of one batch
_FLIPPED_TWIST = np.radians(150)  # a flip is far likelier than a rod that is twisted so far
_FLIPPED_COST = 20.0  # times the cost without the flip; a rod that truly bends back gains far less
_NEEDS_MOTION = (
    "predicting and smoothing need the Kalman filter; add 'motion: {}' to the system file"
)


class GatedSolver:
    """The paper's estimator, with a gate. It has the interface of `estimator.method.Method`."""

    def __init__(self, solver: RobotSolver, gate: Gate | None = None) -> None:
        self._solver, self._gate = solver, gate
        self._warm_start, self._observability = WarmStart(solver), Observability(solver)
        self.misfit_test = MisfitTest(solver)
        # Load every kernel now, so that no batch has to wait for one.
        solver.linearize()
        solver.largest_twist()
        solver.write_marginals(covariance := solver.minimize(np.inf, 0, RIDGE).covariance)
        if gate:
            self._write_fit(gate, covariance)

    def reset(self) -> None:
        """Make the next start a cold one."""
        self._warm_start.reset()
        if self._solver.mechanics:
            self._solver.mechanics.tendons.slack[:] = False
        if self._solver.model_error:
            self._solver.model_error.reset()
        self.misfit_test.reset()

    def check_stamp(self, stamp: float | None) -> None:
        """Accept any stamp."""

    def update(self, stamp: float | None) -> Solution:
        """Return the solution for the solver's measurements."""
        self.begin(stamp)
        return self.solve()

    def begin(self, stamp: float | None) -> None:
        """Start a batch, and let the gate reject what it can without an estimate."""
        self._warm_start.begin(stamp)
        if self._gate:
            self._gate.begin(stamp)

    @property
    def searching(self) -> bool:
        """Whether later batches may still find a lower minimum."""
        return self._warm_start.searching

    def prepare(self) -> None:
        """Do nothing: all the work needs the readings."""

    def predict(self, stamp: float) -> NoReturn:
        """Refuse, since one batch says nothing of another time."""
        raise InputError(_NEEDS_MOTION)

    def smooth(self, updates: Iterable[object]) -> NoReturn:
        """Refuse, likewise."""
        raise InputError(_NEEDS_MOTION)

    def solve(self, *, gated: bool = True) -> Solution:
        """Return the solution of a batch that has begun."""
        solver = self._solver
        before = self._warm_start.checkpoint() if self._gate and gated else None
        outcome = self._warm_start.minimize()
        gate = self._gate
        if gate and before and solver.largest_twist() > _FLIPPED_TWIST:
            outcome = self._without_flips(gate, outcome, before)
        if gate and before and gate.unconfirmed_poses() and self._turns_back():
            outcome = self._without_reversals(gate, outcome, before)
        undetermined = self._observability.undetermined(outcome)
        if gate and before:
            outcome = self._without_outliers(gate, outcome, undetermined, before)
        posterior = solver.posterior(outcome.covariance, solver.graph.stations.residuals)
        self._warm_start.accept(posterior.state.poses, not undetermined)
        rejected = tuple(gate.rejected) if gate else ()
        misfit = ""
        if outcome.converged and not (undetermined and solver.measurements.empty()):
            outliers = rejected[gate.rejected_early :] if gate else ()
            misfit = self.misfit_test.judge(outcome.cost, posterior, outliers)
        status = Status.OK if outcome.converged else Status.NOT_CONVERGED
        if misfit:  # it goes first, since the covariances of `unobservable` are meant to hold
            status = Status.INCONSISTENT
        elif undetermined:
            status = Status.UNOBSERVABLE
        if gate and status is Status.OK:
            gate.confirm()
        if solver.model_error and status is Status.OK:
            solver.model_error.learn()
        return Solution(
            posterior, status, outcome.cost, outcome.iterations, undetermined, rejected, misfit
        )

    def _without_flips(self, gate: Gate, outcome: Outcome, before: Checkpoint) -> Outcome:
        """Reject a first pose that alone twists a rod by nearly a half turn."""
        solver = self._solver
        for name in gate.unconfirmed_poses():
            values, solved = solver.measurements.values.copy(), self._warm_start.checkpoint()
            gate.reject(name)
            self._warm_start.restore(before)
            trial = self._warm_start.minimize()
            if solver.largest_twist() < _FLIPPED_TWIST / 2:
                gate.faulty.add(name)
                return trial
            gate.rejected.pop()
            self._undo(values, solved)
        return outcome

    def _turns_back(self) -> bool:
        """Return whether some rod bends by over a quarter turn from its base."""
        tangents = self._solver.state.poses[:, :3, 0]
        spans = (rod.span for rod in self._solver.mesh.rods.values())
        return any((tangents[span] @ tangents[span.start]).min() < 0 for span in spans)

    def _without_reversals(self, gate: Gate, outcome: Outcome, before: Checkpoint) -> Outcome:
        """Reject a first pose that fits far better once it is flipped about one of its axes."""
        solver = self._solver
        for name in gate.unconfirmed_poses() if outcome.cost > _FLIPPED_COST else ():
            values, solved = solver.measurements.values.copy(), self._warm_start.checkpoint()
            for signs in HALF_TURNS:
                solver.measurements.views[name][:3, :3] *= signs
                self._warm_start.restore(before)
                cost = self._warm_start.minimize().cost
                self._undo(values, solved)
                if _FLIPPED_COST * (cost + 1) < outcome.cost:
                    gate.reject(name)
                    gate.faulty.add(name)
                    self._warm_start.restore(before)
                    return self._warm_start.minimize()
        return outcome

    def _undo(self, values: Array, solved: Checkpoint) -> None:
        self._solver.measurements.values[:] = values
        self._warm_start.restore(solved)
        self._solver.linearize()

    def _without_outliers(
        self, gate: Gate, outcome: Outcome, undetermined: tuple[str, ...], before: Checkpoint
    ) -> Outcome:
        """Reject and solve again until all readings agree.

        A reading stays if only the rods' prior speaks against it: if the estimate cannot do without
        it, or if a guessed prior, given its margin, would let it pass.
        """
        solver = self._solver
        spared: set[str] = set()
        for _ in range(_GATE_ROUNDS):
            values, count = solver.measurements.values.copy(), len(gate.rejected)
            self._write_fit(gate, outcome.covariance)
            if gate.reject_worst(spared) is None:
                break
            solved, excess = self._warm_start.checkpoint(), gate.excess.get(gate.rejected[-1])
            if excess:  # a wild pose may have dragged the shape to another local minimum
                excused = self._excused(outcome)
                self._warm_start.restore(before)
            trial = self._warm_start.minimize()
            fall = 2 * (outcome.cost - trial.cost)
            passes = excess and fall > 0 and excess * (fall - excused + self._excused(trial)) < fall
            if not passes and self._observability.undetermined(trial) == undetermined:
                outcome = trial
            else:
                spared |= set(map(sensor_of, gate.rejected[count:]))
                del gate.rejected[count:]
                self._undo(values, solved)
        return outcome

    def _excused(self, outcome: Outcome) -> float:
        residuals = self._solver.graph.stations.residuals
        return self.misfit_test.excused(outcome.cost, residuals, self._solver.state)

    def _write_fit(self, gate: Gate, covariance: Array) -> None:
        solver = self._solver
        newton_step(solver.pattern, solver.equations, RIDGE)
        write_fit(solver.graph.stations, solver.equations.step, covariance, gate.fit)
