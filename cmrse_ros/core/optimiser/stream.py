"""How much effort a batch gets in a *stream*, whose batches follow each other closely.

A control loop may be waiting for it. So a cold start becomes a `Search` over several batches.
"""

from cmrse_ros.core.graph.tables import State
from cmrse_ros.core.optimiser.search import Search
from cmrse_ros.core.optimiser.solver import Outcome, Solver, copied

_PERIOD = 0.2  # s between batches, at most; beside a longer one, a cold start hardly counts
# Efforts are in linearisations, of which a usual batch takes three.
_BATCH_EFFORT = 40  # of a batch, for its first solve and the search
_WARM_EFFORT = 16  # for a warm start to come near the usual cost
_MOST_EFFORT = 100  # for one that has; the next batch goes on from where it ends
_UNUSUAL = 20  # times the usual effort, if that is more: very tight joints make every solve slow
_MEMORY = 400  # warm starts over which the usual effort is averaged
_LEAST_EFFORT = 6  # that is worth starting on
_SEARCH_EFFORT = 16  # that a search from an earlier batch gets, whatever the warm start has used up


class Stream:
    """Shares out a batch's effort between the warm start and the `search`, while it is `active`."""

    def __init__(self, solver: Solver) -> None:
        self._solver, self.search = solver, Search(solver)
        self.active = False  # whether this batch has followed the last one closely
        self._stamp: float | None = None
        self._until = 0  # the solver's `linearizations` at which this batch is late
        self._reserved = 0  # the effort that this batch has yet to give to the search
        self._before_search: State | None = None  # the last solution from before the search
        self._is_suspect = self._was_suspect = False  # in this batch, and in the last
        self._usual_effort, self._warm_starts = 0.0, 0

    def begin(self, stamp: float | None) -> None:
        """Start a batch."""
        last, self._stamp = self._stamp, stamp
        self.active = stamp is not None and last is not None and 0 <= stamp - last <= _PERIOD
        self._until = self._solver.linearizations + _BATCH_EFFORT
        self._reserved = _SEARCH_EFFORT * self.search.running
        self._was_suspect, self._is_suspect = self._is_suspect, False

    def warm_effort(self) -> int:
        """Return the effort after which a warm start must be near the usual cost."""
        return max(min(self._until - self._solver.linearizations, _WARM_EFFORT), _LEAST_EFFORT)

    def further_effort(self) -> int:
        """Return the effort that it then gets to converge."""
        return max(_MOST_EFFORT, int(_UNUSUAL * self._usual_effort))

    def note_effort(self, effort: int) -> None:
        """Take what a warm start has spent."""
        self._warm_starts = min(self._warm_starts + 1, _MEMORY)
        self._usual_effort += (effort - self._usual_effort) / self._warm_starts

    def choose_start(self) -> None:
        """Go back to the shape from before the search if it fits better, as once a glitch is over."""
        solver = self._solver
        if not self.search.running:
            self._before_search = copied(solver.state)
        elif self._before_search:
            last, cost = copied(solver.state), solver.linearize()
            solver.set_state(self._before_search)
            if cost <= solver.linearize():
                solver.set_state(last)

    def suspect(self) -> None:
        """Start a search. One that the same suspicion has started already goes on."""
        self.search.start(anew=not (self._is_suspect or self._was_suspect))
        self._is_suspect = True

    def improve(self, warm: Outcome) -> Outcome:
        """Give the search what is left of the effort, and return the best solution of this batch."""
        effort, self._reserved = max(self._until - self._solver.linearizations, self._reserved), 0
        return self.search.improve(warm, effort) if effort >= _LEAST_EFFORT else warm
