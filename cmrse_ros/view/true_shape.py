"""A rod's true centre line, as far as its truth entries tell it."""

import numpy as np
from scipy.interpolate import CubicHermiteSpline, CubicSpline

from cmrse_ros.analysis.snapshot import Snapshot
from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.model.sensors import PoseSensor

_POINTS = 48  # an even number: each pair is one dash
_FEWEST_POINTS = 4  # that fix a cubic, where their tangents are not known


def true_curve(snapshot: Snapshot, rod: str) -> Array:
    """Return points on a spline through a rod's truth and its fixed base. It never extrapolates."""
    system = snapshot.system
    known: dict[float, tuple[Array, Array | None]] = {}  # a point and its tangent, by arclength
    if "base_pose" in system.rods[rod].fixed and not system.moves_base(rod):
        base = system.rods[rod].base.matrix()
        known[0.0] = base[:3, 3], base[:3, 0]
    for name, entry in system.truth.items():
        if entry.part != rod or (pose := snapshot.measured(name)) is None:
            continue
        place = entry.places()[0]
        if not (frames := snapshot.frames(place)) or not entry.weights()[:3].all():
            continue
        if isinstance(entry, PoseSensor) and entry.weights().all():
            root = pose @ poses.inverse(place.offset.matrix())
            known[snapshot.locate(place)] = root[:3, 3], root[:3, 0]
        else:  # only the estimate says which way the marker's offset points
            known[snapshot.locate(place)] = pose[:3, 3] - (frames[1] - frames[0])[:3, 3], None
    at = sorted(known)
    points, tangents = ([known[s][k] for s in at] for k in (0, 1))
    if len(at) >= 2 and all(tangent is not None for tangent in tangents):
        return CubicHermiteSpline(at, points, tangents)(np.linspace(at[0], at[-1], _POINTS))
    if len(at) >= _FEWEST_POINTS:
        return CubicSpline(at, points)(np.linspace(at[0], at[-1], _POINTS))
    return np.empty((0, 3))
