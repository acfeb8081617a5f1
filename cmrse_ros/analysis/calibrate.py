"""Finds fibre angles, and with truth the trackers' rotations, as what makes all readings agree.

The cost to minimise is the sum over batches of the estimator's own least cost. Truth, where there
is any, joins in as further sensors.
"""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from cmrse_ros.analysis.batch_set import BatchSet, SampledBatch, frame_by_frame, select_batches
from cmrse_ros.analysis.newton import BLOCKS, descend, newton_step, standard_deviations
from cmrse_ros.analysis.scoring import Scorer, position_rms
from cmrse_ros.common.errors import InputError
from cmrse_ros.common.poses import Array
from cmrse_ros.common.progress import tracked
from cmrse_ros.estimator.estimator import Estimator
from cmrse_ros.model.editing import Changes, edited
from cmrse_ros.model.sensors import FbgSensor, MountedSensor
from cmrse_ros.model.system import System
from cmrse_ros.recordings.recording import Recording

LARGEST_SIGMA = np.radians(3.0)  # of a result that is accepted
_BATCHES, _SCAN_BATCHES, _SCAN_ANGLES = 400, 6, 6
_TURNED = 200.0  # the cost of a batch from which a tracker may be mounted another way round
_MISFIT = 1.4  # sigmas
_FOLDS = 4
_TOLERANCE = 1e-6
_TRUTH_SIGMA = (5e-4, 5e-4, 5e-4, 0.02, 0.02, 0.02)  # where a truth entry gives none


class Unknown(NamedTuple):
    """A fibre's angle, or the rotation that some tracker sensors share."""

    key: str
    sensors: tuple[str, ...]
    own: slice


class Finding(NamedTuple):
    """The change found for an unknown, in radians, with its standard deviation."""

    unknown: Unknown
    change: Array
    sigma: Array
    accepted: bool


class Calibration(NamedTuple):
    """The result. `before` and `after` are cross-validated: RMS metres with truth, else mean cost."""

    findings: list[Finding]
    changes: Changes
    with_truth: bool
    before: float
    after: float
    batches: int
    dropped: int


def calibrate(recording: Recording, *, truth: bool = True) -> Calibration:
    """Calibrate the sensors of a recording."""
    system = frame_by_frame(recording.system)
    batches = select_batches(recording, _BATCHES, truth=truth)
    with_truth = any(
        isinstance(system.truth[name], MountedSensor) for batch in batches for name in batch.truth
    )
    unknowns = _unknowns(system, recording.names, with_truth)
    if not unknowns:
        raise InputError(
            f"{recording.path}: nothing to calibrate; it takes a fibre, or a tracker and truth"
        )
    if len(batches) < BLOCKS:
        raise InputError(
            f"{recording.path}: has {len(batches)} batches; calibration needs at least {BLOCKS}"
        )
    joined = _truth_as_sensors(system) if with_truth else system

    def variant(values: Array, base: System = joined) -> System:
        return edited(base, _changes(system, unknowns, values))

    values = _scan(joined, unknowns, batches[:: max(len(batches) // _SCAN_BATCHES, 1)])
    batch_set = BatchSet(variant(values), batches)
    dropped = batch_set.drop_outlying_batches()
    values, gradients, hessians = descend(
        lambda x, keep: batch_set.solve(variant(x), _TOLERANCE, keep=keep), values
    )
    _warn_of_misfit(
        recording, variant(values), batch_set.batches[:: len(batch_set.batches) // 20 + 1]
    )
    sigmas = standard_deviations(gradients, hessians)
    findings = [
        Finding(u, values[u.own], sigmas[u.own], bool(sigmas[u.own].max() < LARGEST_SIGMA))
        for u in unknowns
    ]
    accepted = [finding.unknown for finding in findings if finding.accepted]

    folds = np.array_split(np.arange(len(gradients)), _FOLDS)
    held_out = []
    for fold in folds:
        step = newton_step(np.delete(gradients, fold, axis=0), np.delete(hessians, fold, axis=0))
        held_out.append(
            (
                edited(system, _changes(system, accepted, values + step)),
                [batch_set.batches[k] for k in fold],
            )
        )
    before, after = _score([(system, batch_set.batches)], with_truth), _score(held_out, with_truth)
    changes = _changes(system, accepted, values.round(6))
    return Calibration(
        findings, changes, with_truth, before, after, len(batch_set.batches), dropped
    )


def _unknowns(system: System, present: list[str], with_truth: bool) -> list[Unknown]:
    groups: dict[Any, list[str]] = {}
    for name, sensor in system.sensors.items():
        if name in present and isinstance(sensor, FbgSensor):
            groups["angle_offset", name] = [name]
        elif name in present and with_truth and isinstance(sensor, MountedSensor):
            tracker = (sensor.aurora.reference, sensor.origin) if sensor.aurora else name
            groups.setdefault(("origin", tracker), []).append(name)
    unknowns, start = [], 0
    for (key, _), names in groups.items():
        unknowns.append(
            Unknown(key, tuple(names), slice(start, start := start + (3 if key == "origin" else 1)))
        )
    return unknowns


def _changes(system: System, unknowns: list[Unknown], values: Array) -> Changes:
    changes: dict[tuple[str, ...], Any] = {}
    for key, names, own in unknowns:
        for name in names:
            sensor = system.sensors[name]
            if isinstance(sensor, FbgSensor):
                changes["sensors", name, key] = round(
                    math.remainder(sensor.angle_offset + values[own][0], math.tau), 9
                )
            elif isinstance(sensor, MountedSensor):
                turned = Rotation.from_matrix(
                    sensor.origin.matrix()[:3, :3]
                ) * Rotation.from_rotvec(values[own])
                form = "quat" if sensor.origin.quat else "rpy"  # as the user wrote it
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")  # at gimbal lock the angles are still right
                    numbers = turned.as_quat() if form == "quat" else turned.as_euler("xyz")
                changes["sensors", name, key, form] = numbers.round(9).tolist()
    return changes


def _truth_as_sensors(system: System) -> System:
    sensors: Changes = {
        ("sensors", name): entry.model_dump() | {"sigma": entry.sigma or _TRUTH_SIGMA}
        for name, entry in system.truth.items()
        if isinstance(entry, MountedSensor)
    }
    return edited(system, {("truth",): {}, **sensors})


def _scan(system: System, unknowns: list[Unknown], batches: list[SampledBatch]) -> Array:
    """Return a start near the right valley: trackers in quarter turns, then each fibre all round."""
    values = np.zeros(unknowns[-1].own.stop)
    ordered = sorted(unknowns, key=lambda unknown: unknown.key != "origin")

    def cost(index: int, candidate: Array) -> float:
        values[ordered[index].own] = candidate
        unscanned = {name for later in ordered[index + 1 :] for name in later.sensors}
        alone = [
            SampledBatch({n: r for n, r in f.readings.items() if n not in unscanned}, f.truth)
            for f in batches
        ]
        return float(
            BatchSet(edited(system, _changes(system, unknowns, values)), alone).costs.sum()
        )

    for index, unknown in enumerate(tracked(ordered, "scanning")):
        size = unknown.own.stop - unknown.own.start
        unchanged = cost(index, np.zeros(size))
        if size == 1:
            candidates = math.tau * np.fft.fftfreq(_SCAN_ANGLES)[1:, None]
        else:
            candidates = Rotation.create_group("O").as_rotvec()[
                : 24 * (unchanged > _TURNED * len(batches))
            ]
        costs = [cost(index, candidate) for candidate in candidates]
        values[unknown.own] = (
            candidates[np.argmin(costs)] if min(costs, default=np.inf) < unchanged - 1 else 0.0
        )
    return values


def _warn_of_misfit(recording: Recording, system: System, batches: list[SampledBatch]) -> None:
    estimator = Estimator(system)
    fits = [estimator.update(batch.sensed_by(system)).fits for batch in batches]
    for name in recording.system.sensors:
        if (fit := np.median([own[name] for own in fits if name in own] or [0])) > _MISFIT:
            recording.warn(
                f"'{name}' still misfits by {fit:.1f} sigmas, so the result may be making up for "
                "another error; check its position, its offset and its sigma"
            )


def _score(parts: list[tuple[System, list[SampledBatch]]], with_truth: bool) -> float:
    """Return how well each system estimates its batches from the sensors alone."""
    scorers = {name: Scorer(parts[0][0], name) for name in parts[0][0].truth}
    costs = []
    for system, batches in parts:
        estimator = Estimator(system)
        for batch in batches:
            estimate = estimator.update(batch.readings)
            costs.append(estimate.cost)
            for name, reading in batch.truth.items():
                scorers[name].add(0.0, estimate, reading)
    return (
        (position_rms([s.errors() for s in scorers.values()]) or 0.0)
        if with_truth
        else float(np.mean(costs))
    )
