"""Solves one batch, rejects its outliers, and says whether the result is determined and fits."""

import numpy as np

from cmrse_ros.core.optimiser.gauss_newton import CAUTIOUS, RIDGE, UNOBSERVABLE_VARIANCE
from cmrse_ros.core.optimiser.solver import Outcome
from cmrse_ros.core.optimiser.warm_start import Checkpoint, WarmStart
from cmrse_ros.mechanics.solver import RobotSolver
from cmrse_ros.supervision.blame import slipping_joint
from cmrse_ros.supervision.gate import ROUNDS, Gate
from cmrse_ros.supervision.labels import sensor_of
from cmrse_ros.supervision.leaps import HALF_TURNS
from cmrse_ros.supervision.misfit import MisfitTest
from cmrse_ros.supervision.observability import Observability, make_positive_definite
from cmrse_ros.supervision.solution import Findings

_FLIPPED_TWIST = np.radians(150)  # a flip is far likelier than a rod that is twisted so far
_FLIPPED_COST = 20.0  # times the cost without the flip; a rod that truly bends back gains far less
_DISPUTED = 2.0  # times the gate's limit: no chance, so even a reading that is needed must go
_STALE_EFFORT = 3  # linearisations, as for a usual batch


class BatchJudge:
    """The paper's estimator with a gate. It knows nothing of the past but the last shape."""

    def __init__(self, solver: RobotSolver) -> None:
        self._solver, self._observability = solver, Observability(solver)
        self.gate = Gate(solver)
        self.warm_start = WarmStart(solver)
        self.misfit = MisfitTest(solver)
        # By the rejected sensors, in order: the joint that may be at fault.
        self.slips: dict[str, str] = {}
        # Load every kernel now, so that no batch has to wait for one.
        solver.load_kernels()
        solver.linearize()
        solver.largest_twist()
        solver.write_marginals((outcome := solver.minimize(np.inf, 0, RIDGE)).covariance)
        if self.gate.is_used:
            self.gate.test(outcome)

    def reset(self) -> None:
        """Make the next start a cold one."""
        self.warm_start.reset()
        self.misfit.streak.end()
        if self._solver.mechanics:
            self._solver.mechanics.tendons.slack[:] = False
        if self._solver.model_error:
            self._solver.model_error.reset()

    def solve(self, time: float, first_poses: list[str]) -> Findings:
        """Judge the solver's readings. `first_poses` have none before them that would show a flip."""
        solver, gate = self._solver, self.gate
        before = self.warm_start.checkpoint() if gate.is_used else None
        outcome, flipped = self.warm_start.minimize(), []
        for name in first_poses:
            if before and self._is_flipped(name, outcome, before):
                solver.measurements.views[name][:] = np.nan
                flipped.append(name)
                self.warm_start.restore(before)
                outcome = self.warm_start.minimize()
        undetermined = self._observability.undetermined(outcome)
        outliers: list[str] = []
        if before:
            outcome, outliers, undetermined = self._without_outliers(outcome, undetermined, before)
        posterior = solver.posterior(outcome.covariance, solver.graph.stations.residuals)
        self.warm_start.accept(posterior.state.poses, not undetermined)
        misfit = ""
        if outcome.converged and not (undetermined and solver.measurements.empty()):
            misfit = self.misfit.judge(outcome.cost, posterior, outliers, time)
        released = solver.switches.released(outcome.covariance) if solver.switches else ()
        return Findings(
            posterior,
            outcome,
            undetermined,
            tuple(outliers),
            tuple(flipped),
            misfit,
            released=released,
        )

    def sketch(self) -> Findings:
        """Take a few steps from the last shape, and judge nothing. It serves while an actuator is silent."""
        solver, settings = self._solver, self._solver.system.solver
        outcome = solver.rough_solution(settings.tolerance, CAUTIOUS, _STALE_EFFORT)
        if not outcome.largest_variance < UNOBSERVABLE_VARIANCE:
            make_positive_definite(outcome.covariance, solver.mesh.size)
        return Findings(
            solver.posterior(outcome.covariance, solver.graph.stations.residuals), outcome
        )

    def _is_flipped(self, name: str, outcome: Outcome, before: Checkpoint) -> bool:
        """Return whether a pose gives a far likelier shape once it is turned about one of its axes."""
        solver = self._solver
        cost = np.inf if solver.largest_twist() > _FLIPPED_TWIST else outcome.cost
        tangents = solver.state.poses[:, :3, 0]
        spans = (rod.span for rod in solver.mesh.rods.values())
        if cost < _FLIPPED_COST or (
            cost < np.inf and all((tangents[own] @ tangents[own.start]).min() > 0 for own in spans)
        ):
            return False
        pose, solved, found = solver.measurements.views[name], self.warm_start.checkpoint(), False
        for signs in HALF_TURNS:
            pose[:3, :3] *= signs
            self.warm_start.restore(before)
            trial = self.warm_start.minimize().cost
            pose[:3, :3] *= signs
            is_better = (
                _FLIPPED_COST * (trial + 1) < cost and solver.largest_twist() < _FLIPPED_TWIST / 2
            )
            if is_better and (cost < np.inf or trial < outcome.cost + _FLIPPED_COST):
                found = True
                break
        self._go_back(solved)
        return found

    def _go_back(self, solved: Checkpoint) -> None:
        self.warm_start.restore(solved)
        self._solver.linearize()

    def _without_outliers(
        self, outcome: Outcome, undetermined: tuple[str, ...], before: Checkpoint
    ) -> tuple[Outcome, list[str], tuple[str, ...]]:
        """Reject and solve again until all readings agree.

        A reading stays if only the rods' prior speaks against it: if there is no other, or if a
        guessed prior, given its margin, would let it pass.
        """
        solver = self._solver
        outliers: list[str] = []
        kept: set[str] = set()
        for _ in range(ROUNDS):
            if self.gate.test(outcome) <= 1:
                break
            values, solved = solver.measurements.values.copy(), self.warm_start.checkpoint()
            labels, excess = self.gate.reject_worst(kept)
            if not labels:
                break
            if is_whole := labels[0] in solver.slots:
                allowance = self.misfit.allowance(outcome.cost)
            if solver.switches:
                self.slips.pop(name := sensor_of(labels[0]), None)
                self.slips[name] = slipping_joint(solver, outcome.covariance)
            self.warm_start.restore(before)  # it may have dragged the shape to another minimum
            trial = self.warm_start.minimize()
            fall = 2 * (outcome.cost - trial.cost)
            passes = is_whole and fall > 0
            passes = (
                passes and excess * (fall - allowance + self.misfit.allowance(trial.cost)) < fall
            )
            left_free = undetermined if passes else self._observability.undetermined(trial)
            is_disputed = excess > _DISPUTED and not solver.measurements.empty()
            if not passes and (left_free == undetermined or is_disputed):
                outcome, outliers, undetermined = trial, outliers + labels, left_free
            else:
                kept |= set(map(sensor_of, labels))
                solver.measurements.values[:] = values
                self._go_back(solved)
        return outcome, outliers, undetermined
