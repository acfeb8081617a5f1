"""Fits `motion.acceleration`, by how well the past predicts each reading."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.common.progress import tracked
from cmrse_ros.common.time import SECOND
from cmrse_ros.estimator.estimate import solution_of
from cmrse_ros.estimator.estimator import Estimator
from cmrse_ros.evaluation.playback import batches_of
from cmrse_ros.model.editing import edited
from cmrse_ros.model.system import System
from cmrse_ros.pipeline.synchronizer import Batch, synchronizer_for
from cmrse_ros.recordings.recording import Recording
from cmrse_ros.supervision.solution import Link

_CANDIDATES = (0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0)
_BATCHES = 400
_SURPRISE = 10.0  # the price of an outlier or a restart, in log likelihood
_TIE = 2.0


def best_acceleration(system: System, recordings: Sequence[Recording]) -> float:
    """Return the most likely value on the middle of each recording; of equals, the largest and safest."""
    runs = [_middle(system, recording) for recording in recordings]
    scores = [
        -_surprises(edited(system, {("motion", "acceleration"): value}), runs).sum()
        for value in tracked(_CANDIDATES, "tuning the motion")
    ]
    return max(
        value
        for value, score in zip(_CANDIDATES, scores, strict=True)
        if score > max(scores) - _TIE
    )


def surprises(system: System, recordings: Sequence[Recording]) -> Array:
    """Return the negative log likelihood of each of those batches, given the ones before it."""
    return _surprises(system, [_middle(system, recording) for recording in recordings])


def _middle(system: System, recording: Recording) -> list[Batch]:
    def stream() -> Iterator[Batch]:
        sync = synchronizer_for(system, common=False)
        return (batch for batch in batches_of(recording, sync) if isinstance(batch, Batch))

    start = max(sum(1 for _ in stream()) - _BATCHES, 0) // 2
    return list(islice(stream(), start, start + _BATCHES))


def _surprises(system: System, runs: list[list[Batch]]) -> Array:
    estimator, found = Estimator(system), []
    for run in runs:
        for batch in run:
            if batch.restart or batch is run[0]:
                estimator.reset()
            estimate = estimator.update(batch.readings, (batch.stamp - run[0].stamp) / SECOND)
            solution, lost = solution_of(estimate), len(estimate.rejected)
            if solution.link is Link.TRACKING:
                found.append(_SURPRISE * lost - solution.log_likelihood)
            else:
                found.append(_SURPRISE * (lost + sum(map(np.size, batch.readings.values()))))
    return np.array(found)
