"""Fits the sigmas, the rods' qc or model error, and `motion`, and checks the result against truth."""

import copy
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cmrse_ros.calibration.batch_set import BatchSet
from cmrse_ros.calibration.batch_solver import OUTLIER
from cmrse_ros.calibration.noise.accuracy import most_accurate
from cmrse_ros.calibration.noise.contact import raised_model_errors
from cmrse_ros.calibration.noise.levels import RANGE, fit_noise, scaled, values_of
from cmrse_ros.calibration.noise.motion import best_acceleration
from cmrse_ros.common.errors import InputError
from cmrse_ros.common.threads import one_blas_thread
from cmrse_ros.evaluation.evaluate import Evaluation
from cmrse_ros.model.editing import Changes, edited
from cmrse_ros.model.system import System
from cmrse_ros.pipeline.pipeline import Pipeline
from cmrse_ros.recordings.recording import Recording
from cmrse_ros.supervision.solution import Status

_LEAST_BATCHES, _BATCHES = 10, 200
_CHECKS = 6  # at most, each of which estimates the whole recordings
_HONEST = 1.2  # the NEES up to which no sigma is raised; chance alone gives this much
_OVERSTATED = 0.45  # the NEES below which the sigmas are lowered
_AIM = 0.6  # and the NEES that they are lowered to, since other motions fit worse
_WORST_PLACE = 1.5  # times the NEES that is allowed over all places
MOST_MISFITS = 0.01  # of the estimates; real errors have heavier tails than their variance implies
_MISFIT_STEP = 1.3  # on every variance if there are more, then its square, and so on
_WILD = 99.5  # the percentile at which NEES is cut off, so that a few wild rows do not set it


class Row(NamedTuple):
    """One value before and after."""

    label: str
    before: float
    after: float
    is_unchecked: bool  # it fits with less, but nothing in the recording would show a bias


class Tuning(NamedTuple):
    """The result. Every fitted sigma has been multiplied by `inflation`, which gives `nees`."""

    rows: list[Row]
    changes: Changes
    nees: list[float]  # of the position at each truth place
    misfits: float  # the share of estimates that are `inconsistent`
    false_contacts: float  # the share of batches that report a load which is not known to be there
    inflation: float
    batches: int
    dropped: int


def tune(recordings: Sequence[Recording], *, truth: bool = True) -> Tuning:
    """Tune the sensors that some recordings hold, and every rod, and `motion` if the system has it."""
    system = recordings[0].system
    batches = BatchSet(recordings, _BATCHES, truth=truth)
    if len(batches) < _LEAST_BATCHES:
        raise InputError(
            f"{batches.label}: has {len(batches)} batches; tuning needs at least {_LEAST_BATCHES}"
        )
    with one_blas_thread():
        scales, likeliest, weights = fit = fit_noise(batches)
        logs = most_accurate(batches, fit) if batches.markers else likeliest
    # No sensor is better than the noise that it shows, and no statics better than its misfit.
    shown = [scale.keys[0] == "sensors" or scale.keys[2] == "model_error" for scale in scales]
    lowest = np.where(shown, likeliest, -RANGE)
    motion: dict[tuple[str, ...], Any] = {}

    def changes(inflation: float) -> Changes:
        found = scaled(system, scales, np.clip(logs + np.log(inflation), lowest, RANGE))
        return {keys: _rounded(value) for keys, value in found.items()} | motion

    if system.motion:
        motion["motion", "acceleration"] = best_acceleration(edited(system, changes(1)), recordings)
    inflation, step = 1.0, 1.0
    for remaining in reversed(range(_CHECKS)):
        nees, misfits = _check(edited(system, changes(inflation)), recordings, batches.markers)
        excess = max(float(np.mean(nees)), max(nees) / _WORST_PLACE) if nees else 0.0
        if misfits > MOST_MISFITS:
            excess = max(excess, step := step * _MISFIT_STEP)
        is_overstated = 0 < excess < _OVERSTATED and remaining == _CHECKS - 1
        if not (remaining and (is_overstated or excess > _HONEST)):
            break
        inflation *= (excess / _AIM if is_overstated else excess) ** 0.5
    raised, contacts = raised_model_errors(edited(system, changes(inflation)), batches)
    final = {**changes(inflation), **{keys: _rounded(value) for keys, value in raised.items()}}
    tuned = edited(system, final)
    if raised:
        nees, misfits = _check(tuned, recordings, batches.markers)
    rows = [
        Row(
            ".".join(scale.keys)
            + f" {scale.group.kind}".rstrip()
            * (scale.keys[2] not in ("length_sigma", "model_error")),
            values_of(system, scale.keys)[scale.indices[0]],
            values_of(tuned, scale.keys)[scale.indices[0]],
            not (scale.may_fall or batches.markers)
            and log == 0
            and scale.keys not in raised
            and scale.keys[2] in ("sigma", "qc", "model_error"),
        )
        for scale, log in zip(scales, logs, strict=True)
    ]
    if system.motion and tuned.motion:
        rows.append(
            Row("motion.acceleration", system.motion.acceleration, tuned.motion.acceleration, False)
        )
    kept = int(np.sum(weights >= OUTLIER))
    return Tuning(rows, final, nees, misfits, contacts, inflation, kept, len(weights) - kept)


def _rounded(value: Any) -> Any:
    return [_rounded(item) for item in value] if isinstance(value, list) else float(f"{value:.3g}")


def _check(
    system: System, recordings: Sequence[Recording], markers: list[str]
) -> tuple[list[float], float]:
    """Return the position NEES of each marker, and the share of estimates that are `inconsistent`.

    Both are as `evaluate` finds them, with the gates and `motion`.
    """
    found: dict[str, list[float]] = {name: [] for name in markers}
    statuses: Counter[str] = Counter()
    for recording in recordings:
        trial = copy.copy(recording)
        trial.system = system
        vars(trial)["warn"] = lambda _: None  # its diagnosis is that of values which may not stay
        evaluation = Evaluation(trial, Pipeline(system))
        statuses.update(evaluation.summary()["status"])
        for name in found.keys() & evaluation.errors.keys():
            own = evaluation.errors[name].position_nees
            found[name] += own[~np.isnan(own)].tolist()
    nees = [
        float(np.minimum(own, np.percentile(own, _WILD)).mean()) for own in found.values() if own
    ]
    return nees, statuses[Status.INCONSISTENT.value] / statuses.total()
