"""The Gauss-Newton loop, with damping and a line search."""

import math
from collections.abc import Callable
from typing import NamedTuple

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.past import (
    IS_FIRST,
    IS_LINKED,
    VALUES,
    Past,
    add_past,
    follow_past,
)
from cmrse_ros.core.geometry.vec3 import dot, vec
from cmrse_ros.core.graph.assembly import follow_step, linearize
from cmrse_ros.core.graph.prior_sums import PriorSums
from cmrse_ros.core.graph.tables import Graph, State
from cmrse_ros.core.jit import entry, glue, template
from cmrse_ros.core.linalg.blocks import clear, copy
from cmrse_ros.core.linalg.cholesky import Equations, factorize, marginals, solve_lower, solve_upper
from cmrse_ros.core.linalg.low_rank import correct_step, keep_first, project, start_marginals
from cmrse_ros.core.linalg.rows import WIDTH, load, store, total
from cmrse_ros.core.linalg.sparsity import Pattern
from cmrse_ros.core.optimiser.retraction import copy_state, move, retract

# Damping is information about a part's pose and bend, in rad^-2.
RIDGE = 1e-5  # always there: it keeps what is undetermined finite, and changes nothing else
CAUTIOUS = 0.1  # for a start that may be singular
_LONGEST_STEP = 1.5  # rad; the linearisation says nothing beyond
UNOBSERVABLE_VARIANCE = 10.0**2  # rad^2: well beyond a turn, yet far below what RIDGE allows
_SUFFICIENT = 0.2  # of the predicted decrease in cost, which a step must achieve
_BACKTRACKS = 12  # they shorten a step 60,000 times
_SMALL_TURN = 0.02  # rad of any node; few trackers know their angle better
# Of the squared step, so that a step of over two sigmas is always tested.
_LEAST_CONTRACTION = 0.005


class Workspace(NamedTuple):
    """The state, and the copies that the line search needs."""

    state: State
    start: State
    detour: State
    direction: Array
    tree: Array
    scales: Array  # 1 / units^2
    priors: PriorSums


Step = Callable[[Pattern, Equations, Past | None, float], bool]


@glue
def linearize_all(graph: Graph, equations: Equations, work: Workspace, past: Past | None) -> float:
    """Linearise every factor at `work.state`, and return the cost."""
    cost = linearize(graph, work.state, equations, work.priors, False)
    return cost + add_past(past, work.state.poses, equations.gradient)


@entry
def step_size(equations: Equations, scales: Array) -> tuple[float, float, float]:
    """Return the decrease in cost that the step predicts, its squared size, and the largest turn in it.

    The size is the largest of any node, in radians, and counts its position and its strain too.
    """
    decrease = size = turn = 0.0
    for node in range(len(scales)):
        step = load(equations.step, node)
        decrease -= 0.5 * total(step * load(equations.gradient, node))
        size = max(size, total(step * step * load(scales, node)) / 3)
        angles = vec(equations.step[node], 3)
        turn = max(turn, dot(angles, angles))
    return decrease, size, math.sqrt(turn)


@glue
def begin_line_search(work: Workspace, step: Array) -> None:
    """Keep the state and the step as the start and the direction of a line search."""
    copy_state(work.state, work.start)
    for node in range(len(step)):
        store(work.direction, node, load(step, node))


@glue
def advance(work: Workspace, length: float) -> None:
    """Move the state `length` along the line."""
    retract(work.tree, work.start, work.direction, length, work.state)


@glue
def take_last_step(graph: Graph, equations: Equations, work: Workspace, past: Past | None) -> None:
    """Take the step, and move the linearisation along as if every factor were linear."""
    move(work.tree, work.state, equations.step, work.start, work.state)
    follow_step(graph, equations.step)
    follow_past(past)
    clear(equations.step)
    clear(equations.gradient)


@template
def iterate(
    solve_step: Step,
    graph: Graph,
    pattern: Pattern,
    equations: Equations,
    work: Workspace,
    past: Past | None,
    tolerance: float,
    most_iterations: int,
    least_damping: float,
    effort: int,
) -> tuple[float, int, bool, bool, int]:
    """Minimise the cost from `work.state`, and leave the equations linearised at the result.

    Steps shrink quickly near a minimum. So one that barely turns the nodes is taken without a further
    linearisation, if the next, smaller in the same ratio, would predict less than `tolerance`. The
    Jacobians are then those from before that step.

    It begins no line search or backtrack once it has made `effort` linearisations. It returns the
    cost, the number of steps, whether the predicted decrease fell below `tolerance`, whether the
    last factorisation was both sound and free of damping, and the number of linearisations.
    """
    cost = linearize_all(graph, equations, work, past)
    damping, iterations, spent = least_damping, 0, 1
    last_size = 0.0  # of the last step, if it was neither damped nor shortened
    while True:
        sound = solve_step(pattern, equations, past, damping)
        decrease, size, turn = step_size(equations, work.scales)
        is_near = damping == RIDGE and turn < _SMALL_TURN and size < last_size
        is_near &= iterations < most_iterations
        if is_near and decrease * max(size / last_size, _LEAST_CONTRACTION) < tolerance <= decrease:
            take_last_step(graph, equations, work, past)
            return cost - decrease, iterations + 1, True, sound, spent
        if not size <= _LONGEST_STEP**2 and damping < 1e15:
            damping = max(10 * damping, CAUTIOUS)
            continue
        if decrease < tolerance and damping > CAUTIOUS:  # the damping alone may have made it small
            solve_step(pattern, equations, past, CAUTIOUS)
            converged = step_size(equations, work.scales)[0] < tolerance
            solve_step(pattern, equations, past, damping)
        else:
            converged = decrease < tolerance
        if converged or iterations >= most_iterations or spent >= effort:
            return cost, iterations, converged, sound and damping == RIDGE, spent
        iterations += 1
        begin_line_search(work, equations.step)
        length, trial, last_size = 1.0, cost, size if damping == RIDGE else 0.0
        for attempt in range(2 * _BACKTRACKS):
            if attempt % 2 == 0:
                advance(work, length)
            else:
                # A good step can still open a stiff joint at second order; a second one shuts it.
                solve_step(pattern, equations, past, max(damping, CAUTIOUS))
                move(work.tree, work.state, equations.step, work.detour, work.state)
            trial = linearize_all(graph, equations, work, past)
            spent += 1
            if trial <= cost - _SUFFICIENT * length * decrease or spent >= effort:
                break
            length, last_size = length * (0.4 if attempt % 2 else 1.0), 0.0
        if not trial < cost:
            advance(work, 0.0)
            cost = linearize_all(graph, equations, work, past)
            return cost, iterations, decrease < max(tolerance, 1e-9 * cost), False, spent + 1
        cost = trial
        # Damping also stands in for the curvature that Gauss-Newton leaves out.
        damping = max(damping, CAUTIOUS) * 4 / length if length < 1 else damping / 3
        damping = damping if damping > CAUTIOUS else least_damping


@entry
def newton_step(pattern: Pattern, equations: Equations, past: Past | None, damping: float) -> bool:
    """Write the step of the last linearisation, and return whether its factor is sound."""
    sound = factorize(pattern, equations, damping)
    solve_lower(pattern, equations)
    if past is not None and past.numbers[IS_LINKED]:
        sound &= project(pattern, equations, past.dense)
        copy(past.dense.last.values, past.vectors[VALUES])
        correct_step(past.dense, equations.step)
        if past.numbers[IS_FIRST]:
            keep_first(past.dense)
            past.numbers[IS_FIRST] = 0.0
    solve_upper(pattern, equations)
    return sound


@entry
def write_marginals(
    pattern: Pattern,
    equations: Equations,
    past: Past | None,
    scales: Array,
    covariance: Array,
    factorized: bool,
) -> float:
    """Write the marginals, and return the largest variance in rad^2, or infinity if one is lost.

    The equations are left with the undamped step.
    """
    sound = factorized or newton_step(pattern, equations, past, RIDGE)
    for block in range(len(covariance)):
        clear(covariance[block])
    if past is not None and past.numbers[IS_LINKED]:
        start_marginals(pattern, equations, past.dense, covariance)
    marginals(pattern, equations, covariance)
    largest = 0.0
    for node in range(len(scales)):
        for i in range(WIDTH):
            variance = covariance[node, i, i] * scales[node, i]
            sound &= variance >= 0
            largest = max(largest, variance)
    return largest if sound else math.inf


@entry
def minimize(
    graph: Graph,
    pattern: Pattern,
    equations: Equations,
    work: Workspace,
    past: Past | None,
    covariance: Array,
    tolerance: float,
    most_iterations: int,
    least_damping: float,
    effort: int,
) -> tuple[float, int, bool, float, int]:
    """Minimise the cost, and write the marginals unless `covariance` is empty.

    Returns what `iterate` does, with the largest variance in the fourth place.
    """
    cost, iterations, converged, factorized, spent = iterate(
        newton_step,
        graph,
        pattern,
        equations,
        work,
        past,
        tolerance,
        most_iterations,
        least_damping,
        effort,
    )
    largest = (
        write_marginals(pattern, equations, past, work.scales, covariance, factorized)
        if len(covariance)
        else 0.0
    )
    return cost, iterations, converged, largest, spent
