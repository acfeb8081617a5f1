"""A cold start in instalments, so that no batch of a stream has to wait for a whole one.

Each batch takes the next guess some way further, with its own readings. A guess that is finished
competes with that batch's warm solution.
"""

import numpy as np

from cmrse_ros.core.optimiser.cold_start import (
    ROUGH,
    Guess,
    is_confirmed,
    most_guesses,
    polish,
    with_winding,
)
from cmrse_ros.core.optimiser.solver import Outcome, Solver, copied

_GUESS_EFFORT = 5  # linearisations, which take about as long as setting up a guess


class Search:
    """Looks for a lower minimum than the warm start's, for as long as it is `running`."""

    def __init__(self, solver: Solver) -> None:
        self._solver = solver
        self.running, self.successes = False, 0
        self._random = np.random.default_rng(0)
        self._guess: Guess | None = None
        self._attempt = 0
        self._margins: list[float] = []  # by which each guess ended above the best shape

    def start(self, *, anew: bool) -> None:
        """Look for a better shape. Unless `anew`, a running search goes on with its next guess."""
        if anew or not self.running:
            self._guess, self._attempt = None, 0
        self.running, self._margins = True, []

    def improve(self, warm: Outcome, effort: int) -> Outcome:
        """Search for about `effort` linearisations, and return the best solution of this batch."""
        solver = self._solver
        state, best, found = copied(solver.state), with_winding(solver, warm.cost), False
        until = solver.linearizations + effort
        while self.running and solver.linearizations < until:
            if self._guess is None:
                self._guess = Guess(solver, self._random, self._attempt)
                until -= _GUESS_EFFORT
            if (cost := self._guess.tighten(until)) is None:
                break
            self._guess, self._attempt = None, self._attempt + 1
            if not best - cost <= ROUGH + solver.system.solver.tolerance and np.isfinite(cost):
                self._margins = [margin + best - cost for margin in self._margins]
                state, best, found = copied(solver.state), cost, True
            self._margins.append(cost - best)
            enough = is_confirmed(self._margins, 0.0) or len(self._margins) >= most_guesses(solver)
            self.running = not enough
        solver.set_state(state)
        if found:
            self.successes += 1
            return polish(solver, 0, effort)
        solver.linearize()
        return warm
