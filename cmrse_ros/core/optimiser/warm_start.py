"""Starts from the last solution where that can be trusted, and from a cold start otherwise.

In a `Stream` the cold start is spread over several batches, and little effort goes into readings that
fit no shape.
"""

from dataclasses import dataclass

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.graph.tables import State
from cmrse_ros.core.optimiser.cold_start import cold_start, used_values, with_winding
from cmrse_ros.core.optimiser.gauss_newton import CAUTIOUS, RIDGE, UNOBSERVABLE_VARIANCE
from cmrse_ros.core.optimiser.solver import Outcome, Solver, copied
from cmrse_ros.core.optimiser.stream import Stream

_COST_CHANGE = 3.0  # the factor by which a poor fit must change to deserve another cold start
# After a larger change in a node's x, y or z axis, the solver may be in another local minimum. Twist
# moves only y and z. It is often barely measured, and so is given more room.
_LEAP = np.array([0.5, 1.4, 1.4, np.inf])
_WOUND_TWIST = 1.25 * np.pi  # a glitch leaves a full turn, and a real twist stays well below


@dataclass
class _History:
    """What earlier batches say about how to start this one."""

    poses: Array
    warm: bool = False
    damping: float = RIDGE
    twist_counts: bool = False  # whether other factors than the fibres determined it
    anchored: bool = False  # whether the warm start goes back to a determined cold one
    wound: bool = False  # whether the readings have been found to demand a wound rod
    checked_cost: float = 0.0


Checkpoint = tuple[State, _History]


class WarmStart:
    """Minimises from the last batch's shape where that can be trusted, and else from a cold start."""

    def __init__(self, solver: Solver) -> None:
        self._solver = solver
        self._length = min(rod.length for rod in solver.system.rods.values())
        self._joint_rows = np.count_nonzero(solver.graph.joints.weights)
        self._cold_starts = 0
        self.reset()

    def reset(self) -> None:
        """Make the next start a cold one."""
        self._history = _History(self._solver.straight.poses)
        self._stream = Stream(self._solver)

    @property
    def searching(self) -> bool:
        """Whether later batches may still find a lower minimum."""
        return self._stream.search.running

    @property
    def restarts(self) -> int:
        """A count that rises whenever a cold start or a search replaces the last shape."""
        return self._cold_starts + self._stream.search.successes

    def begin(self, stamp: float | None) -> None:
        """Start a batch, and note whether it is part of a stream."""
        self._stream.begin(stamp)

    def checkpoint(self) -> Checkpoint:
        """Return all that the next start depends on."""
        return copied(self._solver.state), _History(**vars(self._history))

    def restore(self, checkpoint: Checkpoint) -> None:
        """Go back to a checkpoint."""
        self._solver.set_state(checkpoint[0])
        self._history = _History(**vars(checkpoint[1]))

    def accept(self, poses: Array, determined: bool) -> None:
        """Take a batch's final solution as the next warm start."""
        self._history.poses, self._history.damping = poses, RIDGE if determined else CAUTIOUS

    def minimize(self) -> Outcome:
        """Minimise, with the fibres' twist counted only where other factors determine it.

        Left to itself, it would explain any strain common to the outer cores by many turns.
        """
        solver, settings = self._solver, self._solver.system.solver
        if not len(solver.fibres):
            return self._warm_or_cold()
        if self._history.twist_counts and not self.searching:
            start = copied(solver.state)
            outcome = self._warm(settings.max_iterations, self._history.damping)
            slopes = solver.graph.stations.jacobians[solver.fibres, :, 9].ravel()
            if (
                outcome.largest_variance < UNOBSERVABLE_VARIANCE
                and outcome.largest_variance * (slopes @ slopes) <= 0.5 * self._length**2
                and not self._suspect(outcome)
            ):
                return outcome
            solver.set_state(start)
        solver.count_fibre_twist(False)
        try:
            outcome = self._warm_or_cold()
        finally:
            solver.count_fibre_twist(True)
        self._history.twist_counts = outcome.largest_variance < UNOBSERVABLE_VARIANCE
        if not self._history.twist_counts:
            return outcome
        final = self._warm(settings.max_iterations - outcome.iterations, RIDGE, resumes=True)
        return final._replace(iterations=outcome.iterations + final.iterations)

    def _warm(self, iterations: int, damping: float, *, resumes: bool = False) -> Outcome:
        """Minimise from the solver's state. In a stream, give up early where it cannot end well."""
        solver, tolerance = self._solver, self._solver.system.solver.tolerance
        if not self._stream.active:
            return solver.minimize(tolerance, iterations, damping, resumes=resumes)
        effort, before = self._stream.warm_effort(), solver.linearizations
        outcome = solver.minimize(tolerance, iterations, damping, effort=effort, resumes=resumes)
        if (
            not outcome.converged
            and outcome.cost < _COST_CHANGE * self._plausible_cost()
            and outcome.largest_variance < UNOBSERVABLE_VARIANCE
        ):
            effort, steps = self._stream.further_effort(), outcome.iterations
            rest = solver.minimize(
                tolerance, iterations - steps, damping, effort=effort, resumes=True
            )
            outcome = rest._replace(iterations=steps + rest.iterations)
        self._stream.note_effort(solver.linearizations - before)
        return outcome

    def _warm_and_search(self) -> Outcome:
        history, stream = self._history, self._stream
        stream.choose_start()
        outcome = self._warm(self._solver.system.solver.max_iterations, history.damping)
        if self._suspect(outcome):
            stream.suspect()
        if not self.searching:
            return outcome
        outcome = stream.improve(outcome)
        self._note_check(outcome)
        # A rod is far likelier to have been wound by a glitch, until the search has failed to undo it.
        return outcome._replace(converged=False) if history.wound and self.searching else outcome

    def _warm_or_cold(self) -> Outcome:
        solver, settings = self._solver, self._solver.system.solver
        if not self._history.warm:
            return self._cold()
        if self._stream.active:
            return self._warm_and_search()
        warm = self._warm(settings.max_iterations, self._history.damping)
        if not (self.searching or self._suspect(warm)):
            return warm
        state, warm_cost = copied(solver.state), with_winding(solver, warm.cost)
        cold = self._cold()
        cold_cost = with_winding(solver, cold.cost) + settings.tolerance
        if not (warm.converged >= cold.converged and warm_cost <= cold_cost):
            self._cold_starts += 1
            return cold
        solver.set_state(state)
        self._history.wound = solver.largest_twist() > _WOUND_TWIST
        self._history.checked_cost = solver.linearize()
        return warm

    def _cold(self) -> Outcome:
        outcome = cold_start(self._solver)
        self._stream.search.running = False
        self._note_check(outcome)
        return outcome

    def _note_check(self, outcome: Outcome) -> None:
        """Take a solution as the one with which later ones are compared."""
        self._history.warm, self._history.wound = True, self._solver.largest_twist() > _WOUND_TWIST
        self._history.anchored = (
            outcome.largest_variance < UNOBSERVABLE_VARIANCE
            and not self._solver.measurements.empty()
        )
        self._history.checked_cost = outcome.cost

    def _plausible_cost(self) -> float:
        """Return a cost that is far out in the chi-square distribution of the readings and joints."""
        rows = used_values(self._solver) + self._joint_rows
        return float(rows + 4 * (2 * rows) ** 0.5) / 2

    def _suspect(self, warm: Outcome) -> bool:
        """Return whether a warm start failed, or may have ended in a wrong local minimum."""
        if not warm.converged:
            return True
        wound = self._solver.largest_twist() > _WOUND_TWIST
        if wound and not self._history.wound:
            return True
        self._history.wound = wound
        if (
            warm.iterations > 2
            and (np.abs(self._solver.state.poses - self._history.poses) > _LEAP).any()
        ):
            return True
        if (
            self._history.anchored
            and 1 / _COST_CHANGE < (warm.cost + 1) / (self._history.checked_cost + 1) < _COST_CHANGE
        ):
            return False
        if not self._history.anchored:
            return bool(warm.largest_variance < UNOBSERVABLE_VARIANCE and used_values(self._solver))
        if warm.cost > self._plausible_cost():
            return True
        self._history.checked_cost = min(self._history.checked_cost, warm.cost)
        return False
