"""Finds a start in the right valley: for quarter turns, angles, signs, homes and delays."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from cmrse_ros.calibration.batch_set import BatchSet, SampledBatch
from cmrse_ros.calibration.values.parameter import Parameter
from cmrse_ros.calibration.values.problem import Problem
from cmrse_ros.common.poses import Array
from cmrse_ros.common.progress import tracked
from cmrse_ros.model.editing import Changes, edited, value_at
from cmrse_ros.model.sensors import MountedSensor

_TURN_BATCHES, _ANGLE_BATCHES, _HOME_BATCHES, _DELAY_BATCHES = 3, 6, 40, 12
_SIGN_BATCHES = 20
_TAUT = 25  # the percentage of batches in which a tendon is first taken to be taut
_TURNED = 200.0  # the cost of a batch from which a tracker may be mounted another way round
_BETTER_TURN = 0.25  # of the cost; a wrong quarter turn can also help a little
_CLEARLY = 1.0  # a smaller fall in cost may be chance
_WILD = 10.0  # times the median cost: such a batch has an outlier, and no say
_ANGLES = math.tau * np.fft.fftfreq(6)[1:]
_DELAYS = np.outer([0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1.0], [1, -1]).ravel()  # s
_BETTER_DELAY = 0.15, 0.3  # in the log of the cost, and more per second: motion may be periodic


def scan(problem: Problem, batches: BatchSet) -> Array:
    """Return values from which Gauss-Newton can find the minimum."""
    values = np.zeros(len(problem.sigmas))
    homes = [k for k, own in enumerate(problem.parameters) if _is_home(own, batches)]
    unhomed = problem.ignoring([problem.parameters[k].owners[0] for k in homes])
    values = _turn_trackers(unhomed, batches.thinned(_TURN_BATCHES + 2).read()[1:-1], values)
    values = _turn_fibres(unhomed, batches.thinned(_ANGLE_BATCHES).read(), values)
    values = _turn_tubes(unhomed, batches.thinned(_ANGLE_BATCHES), values)
    values = _home_tendons(unhomed, batches.thinned(_HOME_BATCHES).read(), values, homes)
    return _shift_clocks(problem, batches.thinned(_DELAY_BATCHES), values)


def _with(problem: Problem, values: Array, index: int, change: Array | float) -> Array:
    """Return the values with one parameter's replaced, by a change in its own units."""
    values = values.copy()
    values[problem.places[index]] = change / problem.parameters[index].sigma
    return values


def _turn_trackers(problem: Problem, batches: list[SampledBatch], values: Array) -> Array:
    """Take the best quarter turn of any origin or offset, for as long as the fit is gross."""
    fibres = {own.owners[0] for own in problem.parameters if own.group == "angles"}
    batches = [batch.without(fibres) for batch in batches]
    turnable = [
        index
        for index, own in enumerate(problem.parameters)
        if own.centre is not None or (own.group, own.label) == ("offsets", "offset rotation")
    ]
    while (cost := np.median((solver := problem.solver(values)).solve(batches).costs())) > _TURNED:
        found = []
        for index in tracked(turnable, "turning the trackers"):
            owners = problem.parameters[index].owners
            starts = solver.solve([batch.without(owners) for batch in batches]).states
            found += [
                (np.median(problem.solver(turned).solve(batches, starts).costs()), turned, index)
                for turned in _quarter_turns(problem, values, index)
            ]
        best = min(found, key=lambda own: own[0], default=None)
        if best is None or not best[0] < _BETTER_TURN * cost:
            break
        values = best[1]
        turnable.remove(best[2])
    return values


def _quarter_turns(problem: Problem, values: Array, index: int) -> Iterator[Array]:
    """Turn a sensor on the spot, or an origin about the zero of its readings."""
    own = problem.parameters[index]
    entry = problem.system(np.zeros(len(values))).entries()[own.owners[0]]
    for turn in Rotation.create_group("O"):
        turned = _with(problem, values, index, turn.as_rotvec())
        if own.centre is not None and isinstance(entry, MountedSensor):
            lever = own.centre - entry.origin.xyz  # the origin's position is the next parameter
            turned = _with(problem, turned, index + 1, turn.apply(lever) - lever)
        yield turned


def _turn_fibres(problem: Problem, batches: list[SampledBatch], values: Array) -> Array:
    """Turn each fibre all round, with those that come later left out."""
    fibres = [index for index, own in enumerate(problem.parameters) if own.group == "angles"]
    for index in tracked(fibres, "turning the fibres"):
        later = {problem.parameters[other].owners[0] for other in fibres if other > index}
        values = _best(problem, [batch.without(later) for batch in batches], values, index, _ANGLES)
    return values


def _turn_tubes(problem: Problem, batches: BatchSet, values: Array) -> Array:
    """Turn each tube all round."""
    turns = {n for n, own in batches.system.encoders().items() if own.tube and own.type == "turn"}
    for index, own in enumerate(problem.parameters):
        if own.group == "zeros" and own.owners[0] in turns:
            values = _best(problem, batches.read(), values, index, _ANGLES)
    return values


def other_signs(batches: BatchSet, parameters: Sequence[Parameter]) -> Changes:
    """Return the other `scale` of each sensor of a force that clearly fits better with it.

    A sign is no value of the fit, whose linear model would trade it for a stiffness below zero.
    """
    system, few = batches.system, batches.thinned(_SIGN_BATCHES)
    changes: dict[tuple[str, ...], float] = {}
    drawn = [name for name, tendon in system.tendons().items() if not tendon.is_tension]

    def cost(tried: Changes) -> float:
        problem = Problem(few.under(edited(system, tried)), parameters).ignoring(drawn)
        solver = problem.solver(np.zeros(len(problem.sigmas)))
        return float(np.median(solver.solve(few.read()).costs()))

    for own in parameters:
        if own.group == "scales" and own.owners[0] in system.sensors:
            keys = "sensors", own.owners[0], "scale"
            if (
                cost(flipped := {**changes, keys: -value_at(system, keys)})
                < cost(changes) - _CLEARLY
            ):
                changes = flipped
    return changes


def _best(
    problem: Problem,
    batches: list[SampledBatch],
    values: Array,
    index: int,
    changes: Iterable[float],
) -> Array:
    """Return the values with the best of some changes to one parameter, if that clearly helps."""
    candidates = [values, *(_with(problem, values, index, change) for change in changes)]
    costs = np.array([problem.solver(own).solve(batches).costs() for own in candidates])
    least = costs.min(axis=0)
    costs = costs[:, least <= _WILD * np.median(least)].sum(axis=1)
    return candidates[np.argmin(costs)] if costs.min() < costs[0] - _CLEARLY else values


def _is_home(parameter: Parameter, batches: BatchSet) -> bool:
    """Return whether a parameter is the zero of a tendon's displacement."""
    tendon = batches.system.tendons().get(parameter.owners[0])
    return parameter.group == "zeros" and tendon is not None and not tendon.is_tension


def _home_tendons(
    problem: Problem, batches: list[SampledBatch], values: Array, homes: list[int]
) -> Array:
    """Zero each displacement by the shapes that the other readings give.

    A slack tendon is drawn in by less than its shape says, so the batches with the most count.
    """
    if not homes:
        return values
    solver = problem.solver(values)
    residuals = solver.solve([batch for batch in batches if batch.readings]).residuals
    for index in homes:
        name = problem.parameters[index].owners[0]
        sigma = solver.system.tendons()[name].sigma
        gaps = sigma * residuals[:, solver.factors["tendons", name], 0]
        values = _with(problem, values, index, np.percentile(gaps, _TAUT))
    return values


def _shift_clocks(problem: Problem, batches: BatchSet, values: Array) -> Array:
    """Take the best delay of any one clock, for as long as that clearly helps."""
    clocks = [index for index, own in enumerate(problem.parameters) if own.is_delay]
    while clocks:
        solver = problem.solver(values)
        shifts = batches.shifts(solver.system)
        before = solver.solve(batches.read(shifts))
        gains = {}
        for index in tracked(clocks, "shifting the clocks"):
            for delay in _DELAYS:
                moved = {name: shifts[name] + delay for name in problem.parameters[index].owners}
                after = solver.solve(batches.read(shifts | moved), before.states)
                same = [
                    a.readings.keys() == b.readings.keys()
                    for a, b in zip(before.batches, after.batches, strict=True)
                ]
                if 2 * sum(same) >= len(same):
                    gain = np.mean((np.log1p(before.costs()) - np.log1p(after.costs()))[same])
                    gains[index, delay] = gain - _BETTER_DELAY[0] - _BETTER_DELAY[1] * abs(delay)
        if max(gains.values(), default=0.0) <= 0:
            break
        index, delay = max(gains, key=lambda key: gains[key])
        values = _with(problem, values, index, delay)
        clocks.remove(index)
    return values
