"""The baseline for one rod with a tracked tip: the cubic Hermite curve through its base and its tip."""

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from cmrse_ros.common import poses
from cmrse_ros.recordings.recording import Recording

_POINTS = np.linspace(0, 1, 101)


def cubic_error(recording: Recording) -> float:
    """Return the mean distance of the truth from the curve of the latest tip pose.

    The tangents have the rod's length, and each truth place lies at its share of the curve's own
    length. Rows whose tip the tracker has flipped are left out.
    """
    system = recording.system
    (rod,), ((name, sensor),) = system.rods.values(), system.sensors.items()
    base, samples = rod.base.matrix(), list(recording)
    readings = [sample for sample in samples if sample.name == name]
    tips = (
        sensor.origin.matrix() @ [s.value for s in readings] @ poses.inverse(sensor.offset.matrix())
    )
    # By over 139 degrees.
    flipped = np.trace(base[:3, :3].T @ tips[:, :3, :3], axis1=1, axis2=2) < -0.5
    ends = np.stack([np.broadcast_to(base, tips.shape), tips])[..., :3, :]
    curves = CubicHermiteSpline([0, 1], ends[..., 3], rod.length * ends[..., 0])(_POINTS)
    along = np.linalg.norm(np.diff(curves, axis=0, prepend=curves[:1]), axis=2).cumsum(axis=0)
    stamps, errors = np.array([sample.stamp for sample in readings]), []
    for sample in samples:
        k = np.searchsorted(stamps, sample.stamp, "right") - 1
        if sample.name != name and k >= 0 and sample.stamp <= stamps[-1] and not flipped[k]:
            entry = system.truth[sample.name]
            at = along[-1, k] * rod.locate(entry.at) / rod.length
            point = [np.interp(at, along[:, k], axis) for axis in curves[:, k].T]
            errors.append(np.linalg.norm((entry.origin.matrix() @ sample.value)[:3, 3] - point))
    return float(np.nanmean(errors))
