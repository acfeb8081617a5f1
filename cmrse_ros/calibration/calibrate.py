"""Finds the mountings, dimensions and delays under which all readings agree best.

Truth, where there is any, joins in as further sensors. A scan finds the right valley, and rough
fits of the values and the noise take turns. Then all values are fitted on all batches, those without
evidence go back to the file's, and the rest are fitted again.
"""

from collections.abc import Collection, Iterator, Sequence
from itertools import starmap
from typing import NamedTuple

import numpy as np

from cmrse_ros.calibration.batch_errors import batch_errors, joined
from cmrse_ros.calibration.batch_set import BatchSet, SampledBatch, delays_of, frame_by_frame
from cmrse_ros.calibration.batch_solver import OUTLIER, Solutions
from cmrse_ros.calibration.held_out import FOLDS, Score, error_scores, fold_of, is_gain
from cmrse_ros.calibration.values.draft import Draft
from cmrse_ros.calibration.values.normal_equations import NormalEquations
from cmrse_ros.calibration.values.of_mechanics import shapes_test_mechanics
from cmrse_ros.calibration.values.parameter import Parameter, drafted
from cmrse_ros.calibration.values.parameters import GROUPS, parameters_of, without_twins
from cmrse_ros.calibration.values.posterior import (
    ValuePosterior,
    indices_of,
    posterior,
    rivals,
    supported,
)
from cmrse_ros.calibration.values.problem import Problem
from cmrse_ros.calibration.values.scan import other_signs, scan
from cmrse_ros.common.errors import InputError, suggest
from cmrse_ros.common.poses import Array
from cmrse_ros.common.threads import one_blas_thread
from cmrse_ros.model.editing import Changes, edited, without_mechanics
from cmrse_ros.model.sensors import InertialSensor
from cmrse_ros.model.system import System
from cmrse_ros.recordings.recording import Recording

_LEAST_BATCHES, _FIRST_BATCHES, _SCORED_BATCHES, _BATCHES = 8, 40, 160, 400
_WORK = 25_000  # batches times values, at most: about five seconds for each step
_ROUGH_RUNS = 4  # of fitting the noise and then the values
_SAME_NOISE = 0.4  # in the log of any sigma: a smaller change ends those runs
_LONGEST_STEP = 6.0  # sigmas of a prior, over which the residuals are still nearly linear
_LONGEST_LEAD = 0.15  # s: more than a tracker is late, and what friction does in slow motion
_UNSETTLED = 2.0  # standard deviations in the last step; the noise of the readings alone gives one
_DETERMINED = 1 / 3  # of its prior's sigma
_SURE = 5.0  # standard deviations from the file's value
_MISFIT = 1.4  # sigmas of a sensor's usual residual, from which the user is warned


class _Stage(NamedTuple):
    """One run of Gauss-Newton."""

    steps: int
    settled: float  # the step that ends it, in standard deviations
    correlated: bool  # at first, a fault that is not yet found would pass for an error that repeats


_ROUGH, _ALL, _CHOSEN = _Stage(6, 1.0, False), _Stage(3, 1.0, True), _Stage(4, 0.3, True)


class FittedValue(NamedTuple):
    """A parameter's change from the file, in SI units, which is zero unless there is evidence."""

    parameter: Parameter
    change: Array
    estimate: Array  # with all other parameters free
    sigma: Array  # likewise; zero for the clock that the others are compared with
    rivals: list[Parameter]  # which would explain the change nearly as well

    @property
    def determined(self) -> bool:
        """Whether the recordings say much more of it than its prior does."""
        scale = np.maximum(self.parameter.sigma, np.abs(self.estimate))
        is_narrow = self.sigma.all() and (self.sigma < _DETERMINED * scale).any()
        return bool(is_narrow and not self.rivals)


class Calibration(NamedTuple):
    """The result. Its `scores` are cross-validated."""

    findings: list[FittedValue]
    changes: Changes
    with_truth: bool
    scores: list[Score]
    batches: int
    dropped: int

    @property
    def is_better(self) -> bool:
        """Whether the changes predict the stretches that they were not fitted to better than the file."""
        return bool(self.changes) and is_gain(self.scores)


def calibrate(
    recordings: Sequence[Recording],
    *,
    truth: bool = True,
    fit: Collection[str] = (),
    hold: Collection[str] = (),
) -> Calibration:
    """Calibrate the system of some recordings. `fit` and `hold` name groups, or a file's entries."""
    system = recordings[0].system
    known = [*GROUPS, *delays_of(system), *system.rods, *system.joints]
    for word in (*fit, *hold):
        if word not in known:
            raise InputError(f"'{word}' is neither a group nor an entry; {suggest(word, known)}")
    batches = BatchSet(recordings, _BATCHES, truth=truth)
    batches.require(_LEAST_BATCHES, "calibration")

    def is_fitted(*words: str) -> bool:
        return set(words).isdisjoint(hold) and not (fit and set(words).isdisjoint(fit))

    measured = [rod for rod in system.rods if not is_fitted("lengths", rod)]
    parameters = [p for p in parameters_of(batches, measured) if is_fitted(p.group, *p.owners)]
    parameters = without_twins(system, parameters)
    if not parameters:
        raise InputError(
            f"{batches.label}: nothing to calibrate; --fit and --hold leave no value that it has readings for"
        )
    with one_blas_thread():
        for _, name, _ in (signs := other_signs(batches, parameters)):
            batches.warn(
                f"{batches.label}: '{name}' reads the other sign, so its 'scale' is negated"
            )
        batches = batches.under(edited(system, signs)) if signs else batches
        if shapes_test_mechanics(batches) or system.sensors.keys().isdisjoint(batches.names):
            result = _calibrated(Problem(batches, parameters), batches, system if signs else None)
        else:
            result = _geometry_first(parameters, batches, system)
    return result._replace(changes={**signs, **result.changes})


def _geometry_first(parameters: list[Parameter], batches: BatchSet, given: System) -> Calibration:
    """Fit the geometry without mechanics, and then the mechanics alone.

    Where only mechanics gives a rod's shape, its errors would pass for faults of the geometry.
    """
    system = batches.system
    geometric, mechanical = (
        [p for p in parameters if p.of_mechanics == of] for of in (False, True)
    )
    findings: list[FittedValue] = []
    if geometric:
        markers = {name: system.truth[name] for name in batches.markers}
        plain = batches.under(edited(without_mechanics(system), {("truth",): markers}))
        findings += (result := _calibrated(Problem(plain, geometric), plain)).findings
    if mechanical:
        placed = batches.under(edited(system, _draft(system, findings).changes()))
        findings += (result := _calibrated(Problem(placed, mechanical), placed, given)).findings
    return result._replace(
        findings=findings, changes=_draft(system, findings).changes_for_the_file()
    )


def _draft(system: System, findings: list[FittedValue]) -> Draft:
    changes = np.concatenate([np.empty(0), *(finding.change for finding in findings)])
    return drafted(system, [finding.parameter for finding in findings], changes)


def _calibrated(problem: Problem, batches: BatchSet, given: System | None = None) -> Calibration:
    """Fit a problem. It is scored against the `given` system, if earlier changes have led from that."""
    values = _roughly(problem, batches)
    costly = sum(own.size for own in problem.parameters if own.station is None)
    batches = batches.thinned(max(_WORK // max(costly, 1), _FIRST_BATCHES))
    starts = problem.loosen_priors(values, batches)
    _, equations, solutions, weights = _descend(problem, batches, values, starts, _ALL)
    free = supported(equations, problem.parameters)
    if friction := _friction(problem, batches, posterior(equations, free).values):
        free = supported(equations, problem.parameters, friction)
    values, used = posterior(equations, free).values, indices_of(free)
    held_out = np.zeros((FOLDS, len(values)))
    if free:
        fit = posterior(equations, _all_free(problem, batches, equations, values))
        fewer = problem.restricted([_unshrunk(problem, fit, place) for place in free])
        widths = fewer.sigmas / problem.sigmas[used]
        chosen, last, _, weights = _descend(
            fewer, batches, values[used] / widths, solutions, _CHOSEN
        )
        values[used] = chosen * widths
        for fold in range(FOLDS):
            held_out[fold, used] = posterior(last.without(fold), fewer.places).values * widths
    values = _never_early(problem, batches, values)
    findings = _findings(problem, batches, equations, values)
    first = frame_by_frame(given) if given else problem.system(np.zeros(len(values)))
    scores = _scores(problem, batches, weights, first, [problem.system(own) for own in held_out])
    _warn_of_misfit(problem, batches.thinned(_FIRST_BATCHES), values)
    kept = int(np.sum(weights >= OUTLIER))
    changes = _draft(batches.system, findings).changes_for_the_file()
    with_truth = bool(batches.truths)
    return Calibration(findings, changes, with_truth, scores, kept, len(weights) - kept)


def _roughly(problem: Problem, batches: BatchSet) -> Array:
    """Return values near the minimum, and leave the problem with the noise levels there."""
    values, few = scan(problem, batches), batches.thinned(2 * _FIRST_BATCHES)
    _, solutions = problem.fit_noise(values, few)
    for _ in range(_ROUGH_RUNS):
        values, *_ = _descend(problem, few, values, solutions, _ROUGH)
        change, solutions = problem.fit_noise(values, few)
        if change < _SAME_NOISE:
            break
    return values


def _findings(
    problem: Problem, batches: BatchSet, equations: NormalEquations, values: Array
) -> list[FittedValue]:
    """Return each parameter's change, and what the batches say of it while all others are free."""
    fit = posterior(equations, free := _all_free(problem, batches, equations, values))
    columns, findings = (values, fit.values, np.sqrt(fit.covariance.diagonal())), []
    for own, place in zip(problem.parameters, problem.places, strict=True):
        others = rivals(equations, fit, free, place) if values[place].any() else []
        change, estimate, sigma = (own.sigma * column[place] for column in columns)
        findings.append(FittedValue(own, change, estimate, sigma, [*map(problem.at, others)]))
    return findings


def _descend(
    problem: Problem, batches: BatchSet, values: Array, starts: Solutions | None, stage: _Stage
) -> tuple[Array, NormalEquations, Solutions, Array]:
    """Run Gauss-Newton. Return the values, and the last equations, solutions and weights of the batches."""
    for _ in range(stage.steps):
        equations, solutions, weights = problem.linearize(
            values, batches, starts, correlated=stage.correlated
        )
        starts, fit = solutions, posterior(equations, problem.places)
        step = fit.values - values
        values = values + step / max(np.abs(step).max() / _LONGEST_STEP, 1.0)
        if (length := np.max(np.abs(step) / np.sqrt(fit.covariance.diagonal()))) < stage.settled:
            break
    if stage is _CHOSEN and length > _UNSETTLED:
        batches.warn(f"{batches.label}: the fit has not settled; calibrate its result again")
    return values, equations, solutions, weights


def _friction(problem: Problem, batches: BatchSet, values: Array) -> list[slice]:
    """Return each delay by which efforts lead the shape too far for a clock, unless it is all to fit."""
    if all(own.is_delay for own in problem.parameters):
        return []
    efforts = {name for name, own in batches.system.encoders().items() if own.is_effort}
    found = []
    for own, place in zip(problem.parameters, problem.places, strict=True):
        lead = -own.sigma * values[place.start]
        if own.is_delay and own.owners[0] in efforts and lead > _LONGEST_LEAD:
            found.append(place)
            batches.warn(
                f"{batches.label}: the shape follows {', '.join(own.owners)} by {lead:.2f} s. That is "
                "taken for friction, so their delay is kept; if it is a clock's, use '--fit delays'"
            )
    return found


def _unshrunk(problem: Problem, fit: ValuePosterior, place: slice) -> Parameter:
    """Return a parameter, with a prior that no longer draws it to the file if that is surely wrong."""
    own, size = problem.at(place), float(np.linalg.norm(fit.values[place]))
    is_sure = size > _SURE * fit.covariance.diagonal()[place].max() ** 0.5
    return own._replace(sigma=own.sigma * max(_SURE * size, 1.0)) if is_sure else own


def _clocks(problem: Problem, batches: BatchSet) -> list[int]:
    """Return the parameters that are delays, or none if some clock is held."""
    clocks = [k for k, own in enumerate(problem.parameters) if own.is_delay]
    owners = {name for k in clocks for name in problem.parameters[k].owners}
    return clocks if owners == set(batches.names) - batches.system.switches().keys() else []


def _never_early(problem: Problem, batches: BatchSet, values: Array) -> Array:
    """Add one time to all delays, if a new one is negative: only their differences can be seen.

    That of tendons, chambers or tubes may be negative, since friction makes a robot follow them late.
    So may any, beside a gyroscope or an accelerometer, whose clock would not move with the rest.
    """
    if any(isinstance(own, InertialSensor) for own in batches.system.sensors.values()):
        return values
    delays, values = delays_of(batches.system), values.copy()
    clocks = [(problem.parameters[k], problem.places[k].start) for k in _clocks(problem, batches)]
    new = [
        delays[own.owners[0]] + own.sigma * values[k]
        for own, k in clocks
        if values[k] and own.owners[0] not in batches.system.shaping_actuators()
    ]
    if (earliest := min(new, default=0.0)) < 0:
        for own, k in clocks:
            change = own.sigma * values[k] - earliest
            values[k] = change / own.sigma if abs(change) > own.least else 0.0
    return values


def _all_free(
    problem: Problem, batches: BatchSet, equations: NormalEquations, values: Array
) -> list[slice]:
    """Return every place but that of the best known of the unchanged clocks."""
    clocks = [problem.places[k] for k in _clocks(problem, batches)]
    information = equations.information()[0].diagonal() / problem.sigmas**2
    reference = max(
        clocks, key=lambda place: (not values[place].any(), information[place.start]), default=None
    )
    return [place for place in problem.places if place != reference]


def _scores(
    problem: Problem, batches: BatchSet, weights: Array, given: System, by_fold: list[System]
) -> list[Score]:
    """Compare a system with the fits that have not seen each fold: by truth, or else by the cost."""
    chosen = np.flatnonzero(weights >= OUTLIER)[:: -(-len(weights) // _SCORED_BATCHES)]

    def folds(systems: list[System]) -> Iterator[tuple[System, list[SampledBatch]]]:
        for fold, system in enumerate(systems):
            sampled = batches.read(batches.shifts(system))
            yield system, [sampled[k] for k in chosen[fold_of(len(weights))[chosen] == fold]]

    both = [given] * FOLDS, by_fold
    if batches.truths:
        errors = (joined(starmap(batch_errors, folds(own))) for own in both)
        if scores := error_scores(*errors):
            return scores
    before, after = (np.concatenate([*starmap(problem.costs, folds(own))]).mean() for own in both)
    return [Score("mean cost", "", float(before), float(after))]


def _warn_of_misfit(problem: Problem, batches: BatchSet, values: Array) -> None:
    solver = problem.solver(values)
    residuals = solver.solve(batches.read(batches.shifts(solver.system))).residuals
    for name in batches.system.sensors.keys() & batches.names:
        squares = np.ma.masked_invalid(residuals[:, solver.factors["sensors", name]] ** 2)
        if (fit := np.ma.median(squares.mean(axis=(1, 2))) ** 0.5) > _MISFIT:
            batches.warn(
                f"'{name}' still misfits by {fit:.1f} sigmas, so the result may be making up for "
                "another error; check its place and its sigma, and any value that is held"
            )
