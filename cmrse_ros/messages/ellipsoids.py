"""The 3-sigma ellipsoids of the nodes' positions, as they are and magnified."""

import numpy as np

from cmrse_ros.common.poses import Array, make_pose, position_covariance
from cmrse_ros.core.geometry.quaternions import pose_rows
from cmrse_ros.estimator.estimate import Estimate
from cmrse_ros.messages.captions import Captions
from cmrse_ros.messages.framing import round_down
from cmrse_ros.messages.marker_array import Colour, MarkerArray
from cmrse_ros.model.system import System
from cmrse_ros.supervision.solution import Status

_GOOD: Colour = (0.2, 0.45, 0.95, 0.3)
_BAD: Colour = (0.9, 0.1, 0.1, 0.05)  # faint, since they may fill the scene
_LEGEND: Colour = (0.1, 0.3, 0.8, 1.0)
_THINNEST = 1e-6  # m; RViz complains of a zero scale
# The largest diameter that is drawn, over the longest rod. The factor changes only when that leaves
# its range, so that the eye can follow how the ellipsoids swell and shrink.
_LEAST, _AIM, _MOST = 0.08, 0.25, 0.35
_LARGEST_FACTOR = 1000


class Ellipsoids:
    """Draws one for each node and each body. A good estimate's are thinner than its drawn rods."""

    def __init__(self, system: System) -> None:
        lengths = [rod.length for rod in system.rods.values()]
        self._longest, self._widest = max(lengths), 2 * sum(lengths)  # RViz fails on a huge scale
        self._factor = 0.0

    def to_scale(self, array: MarkerArray, estimate: Estimate) -> None:
        """Draw them as they are."""
        self._draw(array, estimate, _rows(estimate), 1.0)

    def magnified(self, array: MarkerArray, estimate: Estimate, captions: Captions) -> None:
        """Draw them large enough to be seen, and say by how much."""
        rows = _rows(estimate)
        largest = float(np.fmax.reduce(rows[:, 7:], axis=None, initial=_THINNEST))
        if not _LEAST <= self._factor * largest / self._longest <= _MOST:
            self._factor = round_down(min(max(_AIM * self._longest / largest, 1), _LARGEST_FACTOR))
        self._draw(array, estimate, rows, self._factor)
        scale = f"MAGNIFIED {self._factor:g} TIMES" if self._factor > 1 else "to scale"
        scale = "cut down to fit" if largest > self._widest else scale
        size = f"{500 * largest:.2g} mm" if largest < 0.19 else f"{largest / 2:.3g} m"
        captions.legend(array, _LEGEND, f"3-sigma ellipsoids, {scale}; the largest is +/- {size}")

    def _draw(self, array: MarkerArray, estimate: Estimate, rows: Array, factor: float) -> None:
        rows[:, 7:] = (factor * rows[:, 7:]).clip(_THINNEST, self._widest)
        array.spheres("ellipsoids", rows, _GOOD if estimate.status is Status.OK else _BAD)


def _rows(estimate: Estimate) -> Array:
    """Return the pose and the three diameters of each, and NaN for a body that is released."""
    rods, bodies = estimate.rods.values(), estimate.bodies.values()
    poses = np.concatenate([r.poses for r in rods] + [b.pose[None] for b in bodies])
    blocks = [r.covariances[:, :3, :3] for r in rods] + [b.covariance[None, :3, :3] for b in bodies]
    variances, axes = np.linalg.eigh(position_covariance(poses, np.concatenate(blocks)))
    axes[:, :, 2] *= np.linalg.det(axes)[:, None]
    rows = np.hstack([pose_rows(make_pose(axes, poses[:, :3, 3])), 6 * np.sqrt(np.abs(variances))])
    for row, name in enumerate(estimate.bodies, len(rows) - len(bodies)):
        if name in estimate.released:
            rows[row] = np.nan
    return rows
