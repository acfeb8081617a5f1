"""Joins what the batches say of the parameters with their priors, and decides which to change.

A prior is Student's t: most values are close to the file's, but any one may be far off. Values are
in units of their priors' sigmas.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cmrse_ros.calibration.values.normal_equations import NormalEquations
from cmrse_ros.calibration.values.parameter import Parameter, places_of
from cmrse_ros.common.poses import Array

_FREEDOM = 4.0  # of a prior
_REWEIGHTINGS = 30
_DECISIVE = math.log(100.0)  # of the odds, from which another explanation is ruled out
_TRUST = math.log(10.0)  # of the odds that truth is right, where a sensor could as well be wrong
_SHARE = 0.3  # of the largest move, from which a parameter takes part in another explanation


class ValuePosterior(NamedTuple):
    """The most likely values, with zeros for those that are held."""

    values: Array
    covariance: Array
    precisions: Array  # of the Gaussian that stands for each prior at these values
    cost: float  # the negative log of its density, up to a constant


def indices_of(places: Sequence[slice]) -> Array:
    """Return the indices that some places cover."""
    return np.concatenate([np.empty(0, int), *(np.r_[place] for place in places)])


def posterior(equations: NormalEquations, free: Sequence[slice]) -> ValuePosterior:
    """Return the better of the modes near the file's values and near the present ones."""
    matrix, vector = equations.information()
    used = indices_of(free)
    sizes = np.array([place.stop - place.start for place in free], int)
    owners = np.repeat(np.arange(len(free)), sizes)
    matrix, vector = matrix[np.ix_(used, used)], vector[used]
    modes = []
    for values in (np.zeros(len(used)), equations.at[used]):
        for _ in range(_REWEIGHTINGS):
            squares = np.bincount(owners, values**2, len(free))
            precisions = ((_FREEDOM + sizes) / (_FREEDOM + squares))[owners]
            before = values
            values = _minimum(matrix + np.diag(precisions), vector, equations.lowest[used])
            if np.abs(values - before).max(initial=0.0) < 1e-3:
                break
        cost = values @ matrix @ values - 2 * vector @ values
        modes.append((cost + (_FREEDOM + sizes) @ np.log1p(squares / _FREEDOM), values, precisions))
    cost, values, precisions = min(modes, key=lambda mode: mode[0])
    size = len(equations.at)
    result = ValuePosterior(np.zeros(size), np.zeros((size, size)), np.ones(size), cost / 2)
    result.values[used], result.precisions[used] = values, precisions
    result.covariance[np.ix_(used, used)] = np.linalg.inv(matrix + np.diag(precisions))
    return result


def _minimum(matrix: Array, vector: Array, lowest: Array) -> Array:
    """Return the minimum of a quadratic, with each value that would be too low held at its bound."""
    values, free = np.linalg.solve(matrix, vector), np.ones(len(vector), bool)
    while (values < lowest).any():
        free &= values >= lowest
        values = np.where(free, 0.0, lowest)
        values[free] = np.linalg.solve(matrix[free][:, free], (vector - matrix @ values)[free])
    return values


def supported(
    equations: NormalEquations, parameters: Sequence[Parameter], held: Sequence[slice] = ()
) -> list[slice]:
    """Return the places of the parameters that the batches give reason to change.

    Of those that do not, the one with the least evidence is held and the rest are fitted again. So
    where several can explain one fault, the likeliest gets all of it.
    """
    free = [
        own for own in zip(parameters, places_of(parameters), strict=True) if own[1] not in held
    ]
    while True:
        fit = posterior(equations, places := [place for _, place in free])
        evidence = [_evidence(fit, *own) for own in free]
        if min(evidence, default=np.inf) == np.inf:
            return places
        # Gratings hardly stand in for each other, so those without evidence go all at once.
        idle = [k for k, (own, _) in enumerate(free) if own.station is not None and evidence[k] < 0]
        held_now = idle or [int(np.argmin(evidence))]
        free = [own for k, own in enumerate(free) if k not in held_now]


def rivals(
    equations: NormalEquations, fit: ValuePosterior, free: Sequence[slice], place: slice
) -> list[slice]:
    """Return the parameters that would explain the batches nearly as well, if one kept the file's value."""
    others = [own for own in free if own != place]
    without = posterior(equations, others)
    if without.cost - fit.cost > _DECISIVE:
        return []
    moves = [float(np.linalg.norm((without.values - fit.values)[own])) for own in others]
    least = _SHARE * max([*moves, 1.0])
    return [own for own, move in zip(others, moves, strict=True) if move > least]


def _evidence(fit: ValuePosterior, parameter: Parameter, place: slice) -> float:
    """Return the log of the Bayes factor for a change, or infinity if that is worth making.

    The factor is the density of zero under the prior over that under the posterior.
    """
    value, covariance = fit.values[place], fit.covariance[place, place]
    if np.abs(value).max() * parameter.sigma <= parameter.least:
        return -np.inf
    squares = float(value @ np.linalg.solve(covariance, value))
    evidence = (squares + np.linalg.slogdet(covariance * fit.precisions[place])[1]) / 2
    # A mounting is never exact, so the question is whether its estimate is nearer than the file's
    # value (Akaike's test).
    worthwhile = evidence > parameter.odds if parameter.odds else squares > 2 * parameter.size
    trust = _TRUST * parameter.group.startswith("truth")
    return np.inf if worthwhile else float(evidence) - parameter.odds - trust
