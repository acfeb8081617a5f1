"""Cold starts: several guesses that close the loops, of which the best is kept.

Each guess bends the rods, hangs the loose parts on their joints or sensors, and then tightens the
joints and the trackers in stages, so that the rods are drawn together without kinking.
"""

import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.core.graph.initial_poses import guessed_parts, place_loose_parts
from cmrse_ros.core.graph.tables import State
from cmrse_ros.core.optimiser.gauss_newton import CAUTIOUS, RIDGE
from cmrse_ros.core.optimiser.solver import UNLIMITED, Outcome, Solver, copied
from cmrse_ros.model.sensors import MountedSensor

_GUESSES, _MOST_GUESSES = 8, 24  # they find the lowest minimum of 99% of random robots
_CONFIRMATIONS = 4  # guesses that must end at the lowest cost, for fewer than the most to do
_LOOSE = 0.03  # the least sigma of joints and trackers at first, in radians and in rod lengths
_STAGE_ITERATIONS = 30
ROUGH = 0.01  # the tolerance at which guesses are compared
_EXACT = 1e-9  # a tolerance that leaves no error worth the name
_DECISIVE = 3.0  # a fall in cost that makes a shape twenty times as likely
_WINDING_COST = 20.0  # added to the cost for each rod that is twisted by over a half turn
_WINDING_SHARE = 3.0  # of the cost beyond chance, likewise


def cold_start(solver: Solver) -> Outcome:
    """Minimise without a warm start. The same readings always give the same result.

    A first guess in the system file chooses between shapes that fit about equally well.
    """
    random = np.random.default_rng(0)
    margin = _DECISIVE if guessed_parts(solver.system) else ROUGH
    best, bar, best_steps, costs = solver.straight_state(), np.inf, 0, []
    for attempt in range(most_guesses(solver)):
        guess = Guess(solver, random, attempt)
        cost = guess.tighten()
        assert cost is not None
        if cost < bar:
            best, best_steps = guess.state, guess.steps
            bar = cost - (ROUGH if attempt else margin)
        costs.append(cost)
        if bar < 0 or is_confirmed(costs, min(costs)):
            break
    solver.set_state(best)
    return polish(solver, best_steps)


def most_guesses(solver: Solver) -> int:
    """Return how many guesses the solver's readings are worth."""
    return 1 if solver.measurements.empty() else _MOST_GUESSES


def is_confirmed(costs: list[float], lowest: float) -> bool:
    """Return whether the costs of the guesses so far make a lower minimum unlikely."""
    agreeing = sum(cost < lowest + 10 * ROUGH for cost in costs)
    return agreeing >= _CONFIRMATIONS and len(costs) >= _GUESSES


def polish(solver: Solver, steps: int, effort: int = UNLIMITED) -> Outcome:
    """Finish the minimisation of a guess that has taken some `steps`."""
    settings = solver.system.solver
    # A shallow valley predicts little at each step, yet may have far to go.
    tolerance, left = min(settings.tolerance, 1e-5), settings.max_iterations - steps
    steps += solver.minimize(tolerance, left, CAUTIOUS, marginals=False, effort=effort).iterations
    # With a large model error, even that leaves the shape short of its statics.
    if solver.graph.balances:
        solver.minimize(_EXACT, _STAGE_ITERATIONS, RIDGE, marginals=False, effort=effort)
    return solver.minimize(settings.tolerance, 0, CAUTIOUS)._replace(iterations=steps)


def used_values(solver: Solver) -> int:
    """Return how many of the readings' values the last linearisation used."""
    return int(np.count_nonzero(~np.isnan(solver.graph.stations.residuals)))


def with_winding(solver: Solver, cost: float) -> float:
    """Return the cost of the solver's shape, raised for each rod that is twisted by over a half turn.

    The prior charges nothing for a constant twist, and a full turn fits a pose as well as none does.
    It also frees the bending, so that it halves the cost of an outlier.
    """
    if not (wound := np.count_nonzero(np.abs(solver.twists()) > np.pi)):
        return cost
    by_chance = used_values(solver) / 2
    return cost + wound * (_WINDING_COST + _WINDING_SHARE * max(cost - by_chance, 0.0))


class Guess:
    """One guess on its way to a minimum. The first starts straight, and the others at random."""

    def __init__(self, solver: Solver, random: np.random.Generator, attempt: int) -> None:
        self._solver = solver
        self.state, self.steps = _bent_state(solver, random, attempt), 0
        self._stages = [_LOOSE, 0.0] if attempt else [np.inf, _LOOSE, 0.0]
        self._stage_steps = 0

    def tighten(self, until: int = UNLIMITED) -> float | None:
        """Return the cost after all stages, or None once the solver's `linearizations` reach `until`.

        The next call then goes on from there.
        """
        solver = self._solver
        solver.set_state(self.state)
        cost = None
        while self._stages and solver.linearizations < until:
            stage, left = self._stages[0], solver.system.solver.max_iterations - self.steps
            left = min(_STAGE_ITERATIONS - self._stage_steps, left)
            outcome = _minimize_loosely(solver, stage, left, until - solver.linearizations)
            self.steps += outcome.iterations
            self._stage_steps += outcome.iterations
            if outcome.converged or solver.linearizations < until or outcome.iterations >= left:
                del self._stages[0]
                self._stage_steps = 0
                cost = None if self._stages else with_winding(solver, outcome.cost)
                if np.isinf(stage):  # only strain sensors have had a say
                    place_loose_parts(
                        solver.mesh,
                        solver.state.poses,
                        solver.measurements.views,
                        solver.open_joints,
                    )
        self.state = copied(solver.state)
        return cost


def _minimize_loosely(solver: Solver, stage: float, iterations: int, effort: int) -> Outcome:
    """Minimise with joints and trackers no tighter than the sigma `stage`."""
    joints, stations = solver.graph.joints.weights, solver.graph.stations.weights
    full_joints, full_stations = joints.copy(), stations.copy()
    sensors = solver.system.sensors
    trackers = [
        solver.slots[n].stations.start for n, s in sensors.items() if isinstance(s, MountedSensor)
    ]
    ceiling = 1 / (stage * solver.mesh.units[0, :6]) if stage else np.inf
    try:
        joints[:] = np.minimum(full_joints, ceiling)
        stations[trackers, :6] = np.minimum(full_stations[trackers, :6], ceiling)
        tolerance = 0.1 if stage else ROUGH
        return solver.minimize(tolerance, iterations, CAUTIOUS, marginals=False, effort=effort)
    finally:
        joints[:], stations[:] = full_joints, full_stations


def _bent_state(solver: Solver, random: np.random.Generator, attempt: int) -> State:
    state = solver.straight_state()
    for name in solver.system.rods:
        length = solver.arclengths[solver.mesh.rods[name].span][-1]
        bend = random.normal(size=3) * (0.5, 1.5, 1.5) * min(attempt, 1)
        _bend(solver, state, name, np.array([1.0, 0.0, 0.0, *(bend / length)]))
    for name, node in solver.mesh.unknowns.loads.items() if attempt else ():
        if solver.system.loads[name].is_touch:  # at some places, no sensor feels it or its place
            state.strains[node] = (
                random.uniform(-1, 1, 6) * 3**0.5 * solver.mesh.unknowns.sigmas_of(node)
            )
    place_loose_parts(solver.mesh, state.poses, solver.measurements.views, solver.open_joints)
    return state


def _bend(solver: Solver, state: State, name: str, strain: Array) -> None:
    """Give a rod a constant strain, as far as its fixed ends allow."""
    rod, span = solver.system.rods[name], solver.mesh.rods[name].span
    own, free = state.poses[span], solver.mesh.free[span]
    arc = poses.exp(solver.arclengths[span, None] * strain)
    if rod.tip is None:
        own[:] = own[0] @ arc
    elif not solver.mesh.held[span.start]:
        own[:] = own[-1] @ poses.inverse(arc[-1]) @ arc
    else:
        gap = poses.log(poses.inverse(own[0] @ arc[-1]) @ own[-1])
        part = solver.arclengths[span, None] / solver.arclengths[span][-1]
        own[1:-1] = (own[0] @ arc @ poses.exp(part * gap))[1:-1]
    state.strains[span] = np.where(free[:, 6:], strain, state.strains[span])
