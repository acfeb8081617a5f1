"""Decides between warm and cold starts."""

import copy
from dataclasses import dataclass

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.solver.cold_start import cold_start
from cmrse_ros.core.solver.gauss_newton import CAUTIOUS, RIDGE
from cmrse_ros.core.solver.graph import State
from cmrse_ros.core.solver.solver import Outcome, Solver, copied
from cmrse_ros.validation.observability import UNDETERMINED

_COST_CHANGE = 3.0  # the factor by which a poor fit must change to deserve another cold start
# Across a larger change of a node's axes, the last shape says nothing of the valley. Twist, which
# moves only y and z, is often barely measured and so is given more room.
_LEAP = np.array([0.5, 1.4, 1.4, np.inf])
_LONGEST_PAUSE = 64  # frames between cold starts that keep failing


@dataclass
class _Memory:
    """What earlier frames say about how to start this one."""

    poses: Array
    warm: bool = False
    damping: float = RIDGE
    twist_counts: bool = False  # whether other factors than the fibres determined it
    anchored: bool = False  # whether the warm start goes back to a determined cold one
    checked_cost: float = 0.0
    pause: int = 0
    next_pause: int = 0


Checkpoint = tuple[State, _Memory]


class Starter:
    """Minimises from the last frame's shape where that can be trusted, and else from nothing."""

    def __init__(self, solver: Solver) -> None:
        self._solver = solver
        self._length = min(rod.length for rod in solver.system.rods.values())
        self._joint_rows = np.count_nonzero(solver.graph.joints.weights)
        self.reset()

    def reset(self) -> None:
        """Make the next start a cold one."""
        self._memory = _Memory(self._solver.straight.poses)

    def checkpoint(self) -> Checkpoint:
        """Return all that the next start depends on."""
        return copied(self._solver.state), copy.copy(self._memory)

    def restore(self, checkpoint: Checkpoint) -> None:
        """Go back to a checkpoint."""
        self._solver.set_state(checkpoint[0])
        self._memory = copy.copy(checkpoint[1])

    def settle(self, poses: Array, determined: bool) -> None:
        """Note how a frame has ended."""
        self._memory.poses, self._memory.damping = poses, RIDGE if determined else CAUTIOUS

    def minimize(self) -> Outcome:
        """Minimise, with the fibres' twist counted only where other factors determine it.

        Left to itself, it would explain any strain common to the outer cores by many turns.
        """
        solver, settings = self._solver, self._solver.system.solver
        if not len(solver.fibres):
            return self._warm_or_cold()
        if self._memory.twist_counts:
            start = copied(solver.state)
            outcome = solver.minimize(
                settings.tolerance, settings.max_iterations, self._memory.damping
            )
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
        self._memory.twist_counts = outcome.spread < UNDETERMINED
        if not self._memory.twist_counts:
            return outcome
        final = solver.minimize(
            settings.tolerance, settings.max_iterations - outcome.iterations, RIDGE
        )
        return final._replace(iterations=outcome.iterations + final.iterations)

    def _warm_or_cold(self) -> Outcome:
        solver, settings = self._solver, self._solver.system.solver
        if not self._memory.warm:
            solver.screen()
            return self._cold()
        warm = solver.minimize(settings.tolerance, settings.max_iterations, self._memory.damping)
        self._memory.pause -= 1
        if not self._suspect(warm) or (self._memory.pause > 0 and np.isfinite(warm.cost)):
            return warm
        state = copied(solver.state)
        cold = self._cold()
        if not (warm.converged >= cold.converged and warm.cost <= cold.cost + settings.tolerance):
            return cold
        solver.set_state(state)
        self._memory.checked_cost = solver.linearize()
        return warm

    def _cold(self) -> Outcome:
        outcome = cold_start(self._solver)
        self._memory.warm = True
        self._memory.anchored = outcome.spread < UNDETERMINED and not self._solver.readings.empty()
        self._memory.checked_cost = outcome.cost
        good = outcome.converged and self._memory.anchored
        self._memory.pause = 0 if good else self._memory.next_pause
        self._memory.next_pause = (
            0 if good else min(2 * self._memory.next_pause + 1, _LONGEST_PAUSE)
        )
        return outcome

    def _suspect(self, warm: Outcome) -> bool:
        """Return whether a warm start failed, or may have ended in the wrong valley."""
        if not warm.converged:
            return True
        if (
            warm.iterations > 2
            and (np.abs(self._solver.state.poses - self._memory.poses) > _LEAP).any()
        ):
            return True
        if (
            self._memory.anchored
            and 1 / _COST_CHANGE < (warm.cost + 1) / (self._memory.checked_cost + 1) < _COST_CHANGE
        ):
            return False
        readings = np.count_nonzero(~np.isnan(self._solver.graph.stations.residuals))
        if not self._memory.anchored:
            return bool(warm.spread < UNDETERMINED and readings)
        rows = readings + self._joint_rows
        if 2 * warm.cost > rows + 4 * (2 * rows) ** 0.5:  # far beyond chi-square
            return True
        self._memory.checked_cost = min(self._memory.checked_cost, warm.cost)
        return False
