"""Fits `motion.acceleration`, by how well the filter foretells each reading."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from cmrse_ros.analysis.playback import play
from cmrse_ros.common.progress import tracked
from cmrse_ros.common.time import SECOND
from cmrse_ros.estimator.estimator import Estimator, filter_of
from cmrse_ros.model.editing import edited
from cmrse_ros.model.system import System
from cmrse_ros.pipeline.synchronizer import Batch, Synchronizer
from cmrse_ros.recordings.recording import Recording

_CANDIDATES = (0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0)
_BATCHES = 400
_SURPRISE = 10.0  # the price of an outlier or a restart, in log likelihood
_TIE = 2.0


def best_acceleration(system: System, recording: Recording) -> float:
    """Return the most likely value on the middle of a recording; of equals, the largest and safest."""

    def batches() -> Iterator[Batch]:
        sync = Synchronizer(system.sensors, common=False)
        return (batch for batch in play(recording, sync, sync.pop) if isinstance(batch, Batch))

    start = max(sum(1 for _ in batches()) - _BATCHES, 0) // 2
    middle = list(islice(batches(), start, start + _BATCHES))
    scores = [
        _log_likelihood(edited(system, {("motion", "acceleration"): value}), middle)
        for value in tracked(_CANDIDATES, "tuning the motion")
    ]
    return max(
        value
        for value, score in zip(_CANDIDATES, scores, strict=True)
        if score > max(scores) - _TIE
    )


def _log_likelihood(system: System, batches: list[Batch]) -> float:
    estimator, total = Estimator(system), 0.0
    for batch in batches:
        if batch.restart:
            estimator.reset()
        estimate = estimator.update(batch.readings, (batch.stamp - batches[0].stamp) / SECOND)
        step = filter_of(estimator).step
        total -= _SURPRISE * len(estimate.rejected)
        if step and step.leg:
            own, gains = slice(step.correction.readings), step.correction.gains
            total -= np.sum(gains.innovation[own] ** 2 / 2 + np.log(gains.pivots[own]))
        else:
            total -= _SURPRISE * sum(map(np.size, batch.readings.values()))
    return float(total)
