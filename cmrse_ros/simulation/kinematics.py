"""The poses of one rod or body, from its coordinates.

A rod's twist and curvatures are Legendre series over the free length of each of its pieces, in radians
for each length of the whole rod. A loose part adds a twist that moves it from its first pose, and a
driven rod adds the coordinates of its actuators.
"""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import legendre

from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.model.actuators import Tendon
from cmrse_ros.model.parts import Place
from cmrse_ros.model.system import System
from cmrse_ros.simulation.drives import Drive
from cmrse_ros.simulation.pieces import piece_edges, series

_TERMS = 4
_STATICS_TERMS = 6  # for a rod with `stiffness`, whose true shape the file settles
_STEPS = 8  # at least, of a fourth-order integrator
_GAUSS = 0.5 + np.array([-1, 1]) / 12**0.5  # where it samples each step
_AT_THE_BASE = -1.0  # the mark of the place that stays there while a driven rod slides through
_ROUNDING = 1e-9  # m by which a place may lie beyond the end of a piece, and still be on it
_PATH_POINTS, _PATH_WEIGHTS = legendre.leggauss(8)  # for the length of a tendon along a piece


class Part:
    """A rod, a body or the world, at some of its places.

    `bends`, `shift` and `driven` are its coordinates among those of the system, and `own` is all.
    `root` are the bends of the piece at the base, which is the only one that a drive shortens.
    """

    def __init__(
        self,
        system: System,
        name: str,
        places: Sequence[Place],
        start: int,
        first: Array,
        loose: bool,
    ) -> None:
        self._system, self._first, rod = system, first, system.rods.get(name)
        self.length = rod.length if rod else 0.0
        self.drive = Drive(system, name)
        self._terms = _STATICS_TERMS if rod and rod.stiffness else _TERMS
        self._edges = piece_edges(system, name) if rod else np.zeros(1)
        # For each bend, the share of the rod that its piece takes.
        self.shares = np.repeat(np.diff(self._edges), 3 * self._terms) / (self.length or 1.0)
        self.root = slice(start, start + 3 * self._terms)
        sizes = [start, len(self.shares), 6 * loose, len(self.drive.types)]
        edges = np.cumsum(sizes).tolist()
        self.bends, self.shift, self.driven = map(slice, edges[:-1], edges[1:])
        self.own = slice(start, edges[-1])
        self._free = np.array([bool(rod and rod.twist), True, True])
        self._units = np.repeat([max(other.length for other in system.rods.values()), 1.0], 3)
        marks = [self._mark(place) for place in places]
        steps = _STEPS * (2 if rod and rod.stiffness else 1)
        if self.drive.changes_length:  # twice the steps, since some are behind the base
            marks += [_AT_THE_BASE, *np.linspace(0.0, self.length, 2 * steps + 1)]
        self._marks = np.union1d([*marks, *self._edges], np.linspace(0.0, self.length, steps + 1))
        self._piece_ends = np.searchsorted(self._marks, self._edges[1:])
        # A place where two pieces meet counts to the one nearer the base, as does the step to it.
        self._pieces = np.searchsorted(self._edges[1:-1] + _ROUNDING, self._marks)
        self._path_basis = series((_PATH_POINTS + 1) / 2, self._terms)
        self._fixed_steps = self._steps(self._marks[None]) if rod else None

    def index(self, place: Place) -> int:
        """Return where a place is among the results."""
        return int(np.abs(self._marks - self._mark(place)).argmin())

    def poses(self, coordinates: Array) -> Array:
        """Return the poses for each row of coordinates. What is behind the base counts as on it."""
        result = np.empty((len(coordinates), len(self._marks), 4, 4))
        result[:, 0] = self.drive.base(self._first, coordinates[:, self.driven])
        if (shift := coordinates[:, self.shift]).size:
            result[:, 0] = result[:, 0] @ poses.exp(shift * self._units)
        if self._fixed_steps:
            h, bases = self._fixed_steps
            if self.drive.changes_length:
                h, bases = self._steps(self._arclengths(coordinates).clip(0.0))
            early, late = self._curvatures(coordinates, bases)
            twist = 3**0.5 / 12 * h**2  # Magnus's expansion
            linear = h * [1.0, 0.0, 0.0] + twist * poses.hat(early - late)[..., 0]
            angular = h * (early + late) / 2 + twist * (poses.hat(early) @ late[..., None])[..., 0]
            steps = poses.exp(np.concatenate([linear, angular], axis=-1))
            for k in range(steps.shape[1]):
                result[:, k + 1] = result[:, k] @ steps[:, k]
        return result

    def shape(self, coordinates: Array) -> tuple[Array, Array, Array]:
        """Return arclengths, poses and strains. Behind its base, a rod lies in a straight guide."""
        at, frames = self._arclengths(coordinates[None])[0], self.poses(coordinates[None])[0]
        strains = np.tile([1.0, 0, 0, 0, 0, 0], (len(at), 1))
        if self.length:
            basis = self._basis(at[None], at[None], self._pieces)[0]
            curvatures = self._curvatures(coordinates[None], basis)[0]
            strains[:, 3:] = curvatures * (at >= 0)[:, None]
            frames[:, :3, 3] += at.clip(max=0.0)[:, None] * frames[:, :3, 0]
        return at, frames, strains

    def uniform(self, angles: Array) -> Array:
        """Return the bends of a rod whose twist and curvatures are the same all along."""
        bends = np.zeros((len(self._piece_ends), self._terms, 3))
        bends[:, 0] = angles
        return bends.ravel()

    def root_out(self, driven: Array) -> Array:
        """Return the share of the first piece that is out of the base, for the drive's coordinates."""
        return (self.drive.length(driven) - (self.length - self._edges[1])) / self._edges[1]

    def drawn_in(self, coordinates: Array, tendon: Tendon) -> Array:
        """Return by how much a tendon's path is shorter than on the straight rod, for each row."""
        count = np.abs(self._edges - self._system.locate(tendon.end())).argmin()
        bends = coordinates[:, self.bends].reshape(len(coordinates), -1, self._terms, 3)
        curvatures = self._path_basis @ (bends[:, :count] * self._free) / self.length
        tangents = [1.0, 0.0, 0.0] + curvatures @ poses.hat(np.array([0.0, *tendon.lever()]))
        shortening = (1 - np.linalg.norm(tangents, axis=-1)) @ _PATH_WEIGHTS / 2
        lengths = np.diff(self._arclengths(coordinates)[:, self._piece_ends[:count]], prepend=0.0)
        return (shortening * lengths).sum(axis=1)

    def position_integral(self, coordinates: Array, frames: Array) -> Array:
        """Return the integral of the position over the whole rod, given its `poses`."""
        at = self._arclengths(coordinates).clip(0.0)
        h, points, tangents = np.diff(at)[..., None], frames[..., :3, 3], frames[..., :3, 0]
        steps = h / 2 * (points[:, :-1] + points[:, 1:]) - h**2 / 12 * np.diff(tangents, axis=1)
        return steps.sum(axis=1) + (self.length - at[:, -1:]) * points[:, 0]

    def _mark(self, place: Place) -> float:
        """Return a place's arclength on the rod at its longest."""
        stays = self.drive.changes_length and place.at == "base"
        return _AT_THE_BASE if stays else self._system.locate(place)

    def _arclengths(self, coordinates: Array) -> Array:
        drawn_in = self.length - self.drive.length(coordinates[:, self.driven])
        return np.where(self._marks == _AT_THE_BASE, 0.0, self._marks - drawn_in[:, None])

    def _steps(self, at: Array) -> tuple[Array, Array]:
        """Return the steps between rows of arclengths, and the basis at their two Gauss points."""
        h = np.diff(at)
        points = at[:, :-1] + _GAUSS[:, None, None] * h
        return h[..., None], self._basis(points, at, self._pieces[1:])

    def _basis(self, points: Array, at: Array, pieces: Array) -> Array:
        """Return all series at points that lie on `pieces`, for rows of the marks' arclengths."""
        edges = np.hstack([np.zeros((len(at), 1)), at[:, self._piece_ends]])
        fractions = (points - edges[:, pieces]) / np.diff(edges)[:, pieces]
        if len(self._piece_ends) == 1:
            return series(fractions, self._terms)
        own = np.eye(len(self._piece_ends))[pieces, :, None]
        return (own * series(fractions, self._terms)[..., None, :]).reshape(*points.shape, -1)

    def _curvatures(self, coordinates: Array, basis: Array) -> Array:
        bends = coordinates[:, self.bends].reshape(len(coordinates), -1, 3) * self._free
        return basis @ bends / self.length
