"""Runs recordings under a variant of their system, as `evaluate` does: with gates and `motion`."""

import copy
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from cmrse_ros.calibration.batch_errors import BatchErrors, compared, joined
from cmrse_ros.calibration.held_out import half_of
from cmrse_ros.common.poses import Array
from cmrse_ros.evaluation.evaluate import Evaluation
from cmrse_ros.evaluation.scoring import Errors
from cmrse_ros.model.system import System
from cmrse_ros.pipeline.pipeline import Pipeline
from cmrse_ros.recordings.recording import Recording
from cmrse_ros.supervision.solution import Status

_WILD = 99.5  # the percentile at which NEES is cut off, so that a few wild rows do not set it


class Trial:
    """The errors against some truth entries, and how often the status is not `ok`.

    That share is `failures`, and `misfits` is that of `inconsistent`.
    Of two systems, each is scored on its own half of the stretches.
    """

    def __init__(
        self, systems: list[System], recordings: Sequence[Recording], truths: list[str]
    ) -> None:
        parts: dict[str, list[Errors]] = defaultdict(list)
        statuses: Counter[str] = Counter()
        for half, system in enumerate(systems):
            runs = [_evaluated(system, recording) for recording in recordings]
            for run in runs:
                statuses.update(run.summary()["status"])
            for name in truths:
                whole = _joined([run.errors[name] for run in runs if name in run.errors])
                kept = half_of(len(whole.times)) % len(systems) == half
                parts[name].append(Errors(*(own[kept[: len(own)]] for own in whole)))
        self._errors = [_joined(own) for own in parts.values()]
        self.misfits = statuses[Status.INCONSISTENT.value] / statuses.total()
        self.failures = 1 - statuses[Status.OK.value] / statuses.total()

    def nees(self) -> list[float]:
        """Return the position NEES at each truth place."""
        return _means([own.position_nees for own in self._errors])

    def force_nees(self) -> list[float]:
        """Return the NEES of each force that has truth."""
        return _means([own.force_nees for own in self._errors])

    def errors(self) -> BatchErrors:
        """Return the errors of all truth entries together."""
        return joined(map(compared, self._errors))


def _evaluated(system: System, recording: Recording) -> Evaluation:
    variant = copy.copy(recording)
    variant.system = system
    vars(variant)["warn"] = lambda _: None  # it would speak of values that may not stay
    return Evaluation(variant, Pipeline(system))


def _joined(parts: list[Errors]) -> Errors:
    return Errors(*map(np.concatenate, zip(*parts, strict=True)))


def _means(series: list[Array]) -> list[float]:
    known = (own[~np.isnan(own)] for own in series)
    return [float(own.clip(max=np.percentile(own, _WILD)).mean()) for own in known if len(own)]
