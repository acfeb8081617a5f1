"""Cold starts: several guesses that close the loops, of which the best is kept.

Each guess bends the rods, hangs the loose parts on their joints or sensors, and then tightens the
joints and the trackers in stages, so that the rods are drawn together without kinking.
"""

import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.core.solver.gauss_newton import CAUTIOUS, RIDGE
from cmrse_ros.core.solver.graph import State
from cmrse_ros.core.solver.initial_poses import guessed_parts, place_loose_parts
from cmrse_ros.core.solver.solver import Outcome, Solver, copied
from cmrse_ros.model.sensors import MountedSensor

_GUESSES, _MOST_GUESSES = 8, 24  # they find the lowest minimum of 99% of random robots
_CONFIRMATIONS = 4  # guesses that must end at the lowest cost, for fewer than the most to do
_LOOSE = 0.03  # the least sigma of joints and trackers at first, in radians and in rod lengths
_STAGE_ITERATIONS = 30
_ROUGH = 0.01  # the tolerance at which guesses are compared
_EXACT = 1e-9  # a tolerance that leaves no error worth the name
_DECISIVE = 3.0  # a fall in cost that makes a shape twenty times as likely
_WOUND = 20.0  # added to the cost for each rod that is twisted by over a half turn


def cold_start(solver: Solver) -> Outcome:
    """Minimise without a warm start. The same readings always give the same result.

    A first guess in the system file chooses between shapes that fit about equally well.
    """
    settings = solver.system.solver
    random = np.random.default_rng(0)
    margin = _DECISIVE if guessed_parts(solver.system) else _ROUGH
    best, bar, best_steps, costs = solver.straight_state(), np.inf, 0, []
    for attempt in range(1 if solver.measurements.empty() else _MOST_GUESSES):
        solver.set_state(_guess(solver, random, attempt))
        cost, steps = _tighten(solver, (_LOOSE, 0.0) if attempt else (np.inf, _LOOSE, 0.0))
        cost += winding_cost(solver)
        if cost < bar:
            best, bar, best_steps = (
                copied(solver.state),
                cost - (_ROUGH if attempt else margin),
                steps,
            )
        costs.append(cost)
        confirmed = sum(other < min(costs) + 10 * _ROUGH for other in costs) >= _CONFIRMATIONS
        if bar < 0 or (confirmed and len(costs) >= _GUESSES):
            break
    solver.set_state(best)
    # A shallow valley predicts little at each step, yet may have far to go.
    left = settings.max_iterations - best_steps
    polish = solver.minimize(min(settings.tolerance, 1e-5), left, CAUTIOUS, marginals=False)
    if (
        solver.mechanics
    ):  # with a large model error, even that leaves the shape short of its statics
        solver.minimize(_EXACT, _STAGE_ITERATIONS, RIDGE, marginals=False)
    outcome = solver.minimize(settings.tolerance, 0, CAUTIOUS)
    return outcome._replace(iterations=best_steps + polish.iterations)


def winding_cost(solver: Solver) -> float:
    """Return a cost for the rods that are twisted by over a half turn.

    The prior charges nothing for a constant twist, and a full turn fits a pose as well as none does.
    """
    return _WOUND * np.count_nonzero(np.abs(solver.twists()) > np.pi)


def _tighten(solver: Solver, stages: tuple[float, ...]) -> tuple[float, int]:
    """Minimise with joints and trackers no tighter than each stage; return the cost and the steps."""
    joints, stations = solver.graph.joints.weights, solver.graph.stations.weights
    full_joints, full_stations = joints.copy(), stations.copy()
    sensors = solver.system.sensors
    trackers = [
        solver.slots[n].stations.start for n, s in sensors.items() if isinstance(s, MountedSensor)
    ]
    steps = 0
    try:
        for stage in stages:
            ceiling = 1 / (stage * solver.mesh.units[0, :6]) if stage else np.inf
            joints[:] = np.minimum(full_joints, ceiling)
            stations[trackers, :6] = np.minimum(full_stations[trackers, :6], ceiling)
            left = min(_STAGE_ITERATIONS, solver.system.solver.max_iterations - steps)
            outcome = solver.minimize(0.1 if stage else _ROUGH, left, CAUTIOUS, marginals=False)
            steps += outcome.iterations
            if np.isinf(stage):  # only strain sensors have had a say
                place_loose_parts(solver.mesh, solver.state.poses, solver.measurements.views)
    finally:
        joints[:], stations[:] = full_joints, full_stations
    return outcome.cost, steps


def _guess(solver: Solver, random: np.random.Generator, attempt: int) -> State:
    state = solver.straight_state()
    for name in solver.system.rods:
        length = solver.arclengths[solver.mesh.rods[name].span][-1]
        bend = random.normal(size=3) * (0.5, 1.5, 1.5) * min(attempt, 1)
        _bend(solver, state, name, np.array([1.0, 0.0, 0.0, *(bend / length)]))
    place_loose_parts(solver.mesh, state.poses, solver.measurements.views)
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
