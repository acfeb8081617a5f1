"""Estimates each frame alone, from the last one's shape where that can be trusted."""

from collections.abc import Callable

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.first_guess import cold_start
from cmrse_ros.core.gauss_newton import CAUTIOUS, RIDGE
from cmrse_ros.core.graph import Stations
from cmrse_ros.core.observability import UNDETERMINED, Observability
from cmrse_ros.core.solver import Outcome, Solver, copied
from cmrse_ros.estimator.estimate import Estimate, Posterior, Status
from cmrse_ros.estimator.gate import Gate

_COST_CHANGE = 3.0  # the factor by which a poor fit must change to deserve another cold start
# Across a larger change of a node's axes, the last shape says nothing of the valley. Twist, which
# moves only y and z, is often barely measured and so is given more room.
_LEAP = np.array([0.5, 1.4, 1.4, np.inf])
_GATE_ROUNDS = 12
_LONGEST_PAUSE = 64  # frames between cold starts that keep failing


class FrameEstimator:
    """Decides between warm and cold starts."""

    def __init__(self, solver: Solver, gate: Gate | None = None) -> None:
        self._solver, self._gate = solver, gate
        self._observability = Observability(solver)
        self._length = min(rod.length for rod in solver.system.rods.values())
        self._joint_rows = np.count_nonzero(solver.graph.joints.weights)
        # Load every kernel now, so that no frame has to wait for one.
        solver.screen()
        solver.minimize(np.inf, 0, RIDGE)
        solver.linearize()
        solver.spread(np.empty(solver.equations.hessian.shape))
        self.reset()

    def reset(self) -> None:
        """Make the next start a cold one."""
        self._warm = self._twist_counts = False
        self._last_poses = self._solver.straight.poses
        self._damping = RIDGE
        self._anchored = False  # whether the warm start goes back to a determined cold one
        self._checked_cost = 0.0
        self._pause = self._next_pause = 0

    def estimate(self, stamp: float | None) -> Estimate:
        """Return the estimate from the solver's readings."""
        if self._gate:
            self._solver.screen()
            self._gate.begin()
        return self.judge(stamp)

    def judge(self, stamp: float | None) -> Estimate:
        """Return the estimate from those of the solver's readings that pass the gate."""
        solver = self._solver
        outcome = self._minimize()
        undetermined = self._observability.undetermined(outcome)
        if self._gate:
            outcome = self._without_outliers(self._gate, outcome, undetermined)
        self._damping = CAUTIOUS if undetermined else RIDGE
        posterior = Posterior(
            solver, copied(solver.state), outcome.covariance, solver.graph.stations.residuals.copy()
        )
        self._last_poses = posterior.state.poses
        status = (
            Status.UNOBSERVABLE
            if undetermined
            else Status.OK
            if outcome.converged
            else Status.NOT_CONVERGED
        )
        rejected = tuple(self._gate.rejected) if self._gate else ()
        return Estimate(
            posterior, status, outcome.cost, outcome.iterations, stamp, undetermined, rejected
        )

    def _without_outliers(
        self, gate: Gate, outcome: Outcome, undetermined: tuple[str, ...]
    ) -> Outcome:
        """Reject and solve again until all readings agree.

        A reading that the estimate cannot do without stays: only the rods' prior speaks against it.
        """
        solver, stations = self._solver, self._solver.graph.stations
        spared: set[str] = set()
        for _ in range(_GATE_ROUNDS):
            values, state, count = (
                solver.readings.values.copy(),
                copied(solver.state),
                len(gate.rejected),
            )
            if (
                gate.reject_worst(
                    stations.residuals, *_redundancy(stations, outcome.covariance), spared
                )
                is None
            ):
                break
            trial = self._minimize()
            if self._observability.undetermined(trial) == undetermined:
                outcome = trial
            else:
                spared |= {name.partition("/")[0] for name in gate.rejected[count:]}
                del gate.rejected[count:]
                solver.readings.values[:] = values
                solver.set_state(state)
                solver.linearize()
        return outcome

    def _minimize(self) -> Outcome:
        """Minimise, with the fibres' twist counted only where other factors determine it.

        Left to itself, it would explain any strain common to the outer cores by many turns.
        """
        solver, settings = self._solver, self._solver.system.solver
        if not len(solver.fibres):
            return self._warm_or_cold()
        if self._twist_counts:
            start = copied(solver.state)
            outcome = solver.minimize(settings.tolerance, settings.max_iterations, self._damping)
            slopes = solver.graph.stations.jacobians[solver.fibres, :, 9].ravel()
            alone = outcome.spread * (slopes @ slopes) > 0.5 * self._length**2
            if outcome.spread < UNDETERMINED and not alone and not self._suspect(outcome):
                return outcome
            solver.set_state(start)
        solver.count_fibre_twist(False)
        try:
            outcome = self._warm_or_cold()
        finally:
            solver.count_fibre_twist(True)
        self._twist_counts = outcome.spread < UNDETERMINED
        if not self._twist_counts:
            return outcome
        final = solver.minimize(
            settings.tolerance, settings.max_iterations - outcome.iterations, RIDGE
        )
        return final._replace(iterations=outcome.iterations + final.iterations)

    def _warm_or_cold(self) -> Outcome:
        solver, settings = self._solver, self._solver.system.solver
        if not self._warm:
            solver.screen()
            return self._cold()
        warm = solver.minimize(settings.tolerance, settings.max_iterations, self._damping)
        self._pause -= 1
        if not self._suspect(warm) or (self._pause > 0 and np.isfinite(warm.cost)):
            return warm
        state = copied(solver.state)
        cold = self._cold()
        if not (warm.converged >= cold.converged and warm.cost <= cold.cost + settings.tolerance):
            return cold
        solver.set_state(state)
        self._checked_cost = solver.linearize()
        return warm

    def _cold(self) -> Outcome:
        outcome = cold_start(self._solver)
        self._warm = True
        self._anchored = outcome.spread < UNDETERMINED and not self._solver.readings.empty()
        self._checked_cost = outcome.cost
        good = outcome.converged and self._anchored
        self._pause = 0 if good else self._next_pause
        self._next_pause = 0 if good else min(2 * self._next_pause + 1, _LONGEST_PAUSE)
        return outcome

    def _suspect(self, warm: Outcome) -> bool:
        """Return whether a warm start failed, or may have ended in the wrong valley."""
        if not warm.converged:
            return True
        if (
            warm.iterations > 2
            and (np.abs(self._solver.state.poses - self._last_poses) > _LEAP).any()
        ):
            return True
        if (
            self._anchored
            and 1 / _COST_CHANGE < (warm.cost + 1) / (self._checked_cost + 1) < _COST_CHANGE
        ):
            return False
        readings = np.count_nonzero(~np.isnan(self._solver.graph.stations.residuals))
        if not self._anchored:
            return bool(warm.spread < UNDETERMINED and readings)
        rows = readings + self._joint_rows
        if 2 * warm.cost > rows + 4 * (2 * rows) ** 0.5:  # far beyond chi-square
            return True
        self._checked_cost = min(self._checked_cost, warm.cost)
        return False


def _redundancy(stations: Stations, covariance: Array) -> tuple[Array, Callable[[int], Array]]:
    """Return `I - J Sigma J'` of the stations, in the form that `Gate.reject_worst` takes."""
    weighted = stations.jacobians @ covariance[stations.links[:, 0]]

    def matrix(station: int) -> Array:
        used = ~np.isnan(stations.residuals[station])
        return np.eye(used.sum()) - weighted[station, used] @ stations.jacobians[station, used].T

    return 1 - np.einsum("srj,srj->sr", weighted, stations.jacobians), matrix
