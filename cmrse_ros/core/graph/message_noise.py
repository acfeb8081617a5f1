"""The whitening of a reading that brings its own covariance."""

import numpy as np
from scipy import linalg

from cmrse_ros.common.errors import ReadingError
from cmrse_ros.common.poses import Array
from cmrse_ros.model.sensors import Layout, Sensor


def whitening(name: str, sensor: Sensor, reading: Array, covariance: Array | None) -> Array:
    """Return the 6 by 6 lower triangular matrix that whitens a sensor's residual.

    Raises `ReadingError` unless the covariance is positive definite over the rows in use.
    """
    if covariance is None or covariance.shape != (6, 6):
        raise ReadingError(
            name,
            "has 'sigma: message', but its reading has no 6 by 6 covariance; give one, or a sigma",
        )
    used, turn = np.zeros(6, bool), np.eye(6)
    used[: len(sensor.rows())] = sensor.weights() > 0
    is_pose = sensor.layout is Layout.POSE
    used[:3] &= ~np.isnan(reading[:3, 3] if is_pose else reading)
    if is_pose and np.isnan(reading[:3, :3]).any():
        used[3:] = False
    elif is_pose:  # the residual's rotation, and a whole pose's translation, are in its own frame
        turn[3:, 3:] = reading[:3, :3].T
        if sensor.type == "pose" and not np.isnan(reading).any():
            turn[:3, :3] = reading[:3, :3].T
        else:
            turn[:3, :3] *= -1  # those rows are the estimate less the reading
    lower, own = np.zeros((6, 6)), np.ix_(used, used)
    covariance = np.where(np.isfinite(covariance), covariance, 0.0)
    try:
        lower[own] = np.linalg.inv(linalg.cholesky((turn @ covariance @ turn.T)[own], lower=True))
    except np.linalg.LinAlgError:
        raise ReadingError(
            name,
            "its covariance is not positive definite, as when a driver leaves it at zero; "
            "give the sensor a sigma in place of 'message'",
        ) from None
    return lower
