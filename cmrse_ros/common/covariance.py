"""A reading that brings its own covariance, for a sensor with `sigma: message`."""

from typing import Any

import numpy as np

from cmrse_ros.common.poses import Array


class UncertainReading(np.ndarray[Any, Any]):
    """An array like any other reading, with a `covariance`. Copies of it have none.

    The covariance is 6 by 6, over `x y z rx ry rz` along the fixed axes of the frame that the
    reading is in, as in `geometry_msgs/PoseWithCovariance`.
    """

    covariance: Array | None = None


def with_covariance(reading: Array, covariance: Array) -> Array:
    """Return a view of a reading that carries a covariance."""
    view = reading.view(UncertainReading)
    view.covariance = covariance
    return view


def covariance_of(reading: object) -> Array | None:
    """Return the covariance that a reading carries, if any."""
    return reading.covariance if isinstance(reading, UncertainReading) else None
