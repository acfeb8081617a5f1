"""Moves the ratios of the sigmas to where the estimates come closest to the truth.

The likelihood fits every residual alike, the truth's own rotations included. Where the model is only
roughly right, as on a real robot, that is not where the positions are best.
"""

import numpy as np

from cmrse_ros.calibration.batch_errors import batch_errors
from cmrse_ros.calibration.batch_set import BatchSet, frame_by_frame
from cmrse_ros.calibration.batch_solver import OUTLIER
from cmrse_ros.calibration.noise.levels import RANGE, NoiseFit, scaled
from cmrse_ros.common.poses import Array
from cmrse_ros.common.progress import tracked
from cmrse_ros.model.editing import edited

_BATCHES = 100
_STEP = np.log(2.0)  # in a sigma
_NO_WORSE = 1.005  # of the mean error
_BETTER = 0.98  # of the mean error; a smaller gain is chance, or peculiar to the recording


def most_accurate(batches: BatchSet, fit: NoiseFit) -> Array:
    """Return the logs of the scales, by a coordinate search from the fit's or else the file's."""
    system, sampled = frame_by_frame(batches.system), batches.read()
    sound = np.flatnonzero(fit.weights >= OUTLIER)
    sampled = [sampled[k] for k in sound[:: -(-len(sound) // _BATCHES)]]

    def error(logs: Array) -> float:
        found = batch_errors(edited(system, scaled(system, fit.scales, logs)), sampled)
        if not len(found.distances):
            return np.inf
        # An estimate that is not `ok` is of no use, so it counts twice.
        return float(found.distances.mean() * (1 + found.failures.mean()))

    logs, least = fit.logs, error(fit.logs)
    if (own := error(np.zeros(len(logs)))) < _BETTER * least:
        logs, least = np.zeros(len(logs)), own
    # Where the likelihood's values do best, the sensors keep the noise that it found.
    movable = [
        k for k, s in enumerate(fit.scales) if logs is not fit.logs or s.keys[0] != "sensors"
    ]
    for index in tracked(movable, "comparing with the truth"):
        for step in np.outer([_STEP, -_STEP], np.eye(len(logs))[index]):
            start = least
            while (
                abs((logs + step)[index]) < RANGE and (own := error(logs + step)) < _BETTER * least
            ):
                logs, least = logs + step, own
            if least < start:
                break
        else:  # the truth does not mind, so the likelihood has a say
            nearer = logs + np.eye(len(logs))[index] * (fit.logs - logs).clip(-_STEP, _STEP)
            if (nearer != logs).any() and (own := error(nearer)) < _NO_WORSE * least:
                logs, least = nearer, min(own, least)
    return logs
