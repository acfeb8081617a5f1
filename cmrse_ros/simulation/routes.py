"""The exact path of a tendon or a chamber: chords between discs, or else a curve beside the backbone."""

import numpy as np
from numpy.polynomial import legendre

from cmrse_ros.common.poses import Array, hat
from cmrse_ros.model import limits
from cmrse_ros.model.actuators import BendingActuator, Tendon
from cmrse_ros.model.system import System
from cmrse_ros.simulation.kinematics import Part, Shape
from cmrse_ros.simulation.pieces import route_cuts

_POINTS, _WEIGHTS = legendre.leggauss(8)  # for the length between two cuts
_FRACTIONS = (_POINTS + 1) / 2
_ALONG = np.array([1.0, 0.0, 0.0])
_STEP = 1e-6  # of the route's length, for its slope


class Route:
    """One actuator's path on a part that has a mark at its end. A driven rod's base is a disc."""

    def __init__(self, system: System, actuator: BendingActuator, part: Part) -> None:
        self._actuator, self._part = actuator, part
        cuts, discs = route_cuts(system, actuator), system.rods[actuator.part].disc_places()
        self._start, self._end = start, end = cuts[[0, -1]]
        self._cuts = np.union1d(cuts, part.edges.clip(start, end))
        self._crossed = hat(self._levers(start))  # `k @ _crossed` is `k x lever`
        self._holes = np.empty(0, int)  # among the marks
        if isinstance(actuator, Tendon) and len(discs):
            near = limits.NODE_SPACING * part.length
            holes = np.r_[start, discs[(discs > start + near) & (discs < end - near)], end]
            self._holes = np.abs(part.marks - holes[:, None]).argmin(axis=1)
        # The longest stretch that it spans freely.
        self.gap = float(np.diff(part.marks[self._holes]).max(initial=0.0))

    def drawn_in(self, coordinates: Array, poses: Array) -> Array:
        """Return by how much it is shorter than on the straight rod, for rows and the part's poses."""
        part = self._part
        if self.gap:
            at, levers = self._holes_on_rod(coordinates)
            straight = np.diff(levers + at[..., None] * _ALONG, axis=1)
            bent = np.diff(_placed(poses[:, self._holes], levers), axis=1)
            return (np.linalg.norm(straight, axis=-1) - np.linalg.norm(bent, axis=-1)).sum(axis=1)
        grid = part.grid(coordinates, self._cuts, _FRACTIONS)
        curvatures, stretch = part.strains(coordinates, grid)
        if self._actuator.is_parallel:
            straight, turned = _ALONG, curvatures @ self._crossed
        else:
            levers, straight = self._course(grid.points + self._behind(coordinates))
            turned = np.cross(curvatures, levers)
        bent = straight + turned
        bent[..., : stretch.shape[-1]] += stretch
        shortening = np.linalg.norm(straight, axis=-1) - np.linalg.norm(bent, axis=-1)
        return (_WEIGHTS[:, None, None] / 2 * shortening * np.diff(grid.edges)).sum(axis=(0, 2))

    def crossing(self, coordinates: Array, shape: Shape, index: int) -> tuple[Array, Array] | None:
        """Return a point on it and its direction, just before a mark or just beyond the base."""
        behind, out = self._behind(coordinates[None])[0, 0], max(shape.arclengths[index], 0.0)
        mark = behind + out + _STEP * self._part.length * (-1 if out else 1)
        if not self._start < mark < self._end:
            return None
        if self.gap:
            at, levers = self._holes_on_rod(coordinates[None])
            after = np.searchsorted(at[0], mark - behind)
            frames = self._part.poses(coordinates[None])[:, self._holes]
            point, further = _placed(frames, levers)[0, after - 1 : after + 1]
            along = further - point
        else:
            lever, straight = self._course(np.array(mark))
            strain, pose = shape.strains[index], shape.poses[index]
            point = _placed(pose, lever)
            along = pose[:3, :3] @ (straight - _ALONG + strain[:3] + np.cross(strain[3:], lever))
        return point, along / np.linalg.norm(along)

    def _behind(self, coordinates: Array) -> Array:
        part = self._part
        return (
            part.drawn_in(coordinates)[:, None] if part.drive.changes_length else np.zeros((1, 1))
        )

    def _holes_on_rod(self, coordinates: Array) -> tuple[Array, Array]:
        at = self._part.arclengths(coordinates, self._part.marks[self._holes]).clip(0.0)
        return at, self._levers(at + self._behind(coordinates))

    def _levers(self, marks: Array) -> Array:
        levers = np.zeros((*marks.shape, 3))
        levers[..., 1:] = self._actuator.lever((marks - self._start) / (self._end - self._start))
        return levers

    def _course(self, marks: Array) -> tuple[Array, Array]:
        """Return where it is in some cross-sections, and its derivative along the straight rod."""
        step = _STEP * (self._end - self._start)
        before, levers, after = (self._levers(marks + k * step) for k in (-1, 0, 1))
        return levers, _ALONG + (after - before) / (2 * step)


def _placed(poses: Array, levers: Array) -> Array:
    return (poses[..., :3, :3] @ levers[..., None])[..., 0] + poses[..., :3, 3]
