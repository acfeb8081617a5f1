"""A rod's true centre line, as far as its truth entries tell it."""

import numpy as np
from scipy.interpolate import CubicHermiteSpline, CubicSpline

from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.evaluation.snapshot import Snapshot
from cmrse_ros.model.sensors import PoseSensor

_DASHES = 24
_LONGEST_SPAN = 0.501  # of the rod; over more, a cubic is a guess and must not pass for truth
_FEWEST_POINTS = 4  # that fix a cubic, where their tangents are not known


def true_curve(snapshot: Snapshot, rod: str) -> Array:
    """Return the ends of dashes on a spline through a rod's truth and its fixed base."""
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
    at = sorted(s for s, (point, _) in known.items() if np.isfinite(point).all())
    points, tangents = ([known[s][k] for s in at] for k in (0, 1))
    if len(at) >= 2 and all(tangent is not None for tangent in tangents):
        spline = CubicHermiteSpline(at, points, tangents)
    elif len(at) >= _FEWEST_POINTS:
        spline = CubicSpline(at, points)
    else:
        return np.empty((0, 2, 3))
    dashes = np.linspace(at[0], at[-1], 2 * _DASHES).reshape(-1, 2)
    spans = np.diff(at)[np.searchsorted(at, dashes.mean(axis=1)) - 1]
    return spline(dashes[spans <= _LONGEST_SPAN * snapshot.parts[rod].arclengths[-1]])
