"""The poses of one rod or body, from its coordinates.

A rod's twist and curvatures are Legendre series over the free length of each of its pieces, in radians
for each length of the whole rod. So is its stretch, if it has any. A loose part adds a twist that moves
it from its first pose, and a driven rod adds the coordinates of its actuators.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.model.parts import Place
from cmrse_ros.model.system import System
from cmrse_ros.simulation.drives import Drive
from cmrse_ros.simulation.pieces import piece_edges, series

_TERMS = 4
_FEWEST_TERMS, _MOST_TERMS = 3, 6  # for an elastic rod, whose true shape the file settles
_TERM_SHARE = 1 / 8  # of the rod, for each term of its longest piece beyond a straight line's two
_STEPS = 8  # at least, of a fourth-order integrator
GAUSS = 0.5 + np.array([-1, 1]) / 12**0.5  # where it samples each step
_AT_THE_BASE = -1.0  # the mark of the place that stays there while a driven rod slides through
ROUNDING = 1e-9  # m by which a place may lie beyond the end of a piece, and still be on it
_ROUND_ROD = np.array([1 / 1.3, 1.0, 1.0])  # GJ and EI with Poisson's ratio 0.3


class Shape(NamedTuple):
    """A part at its marks. Behind its base, a rod lies in a straight guide."""

    arclengths: Array
    poses: Array
    strains: Array


class Grid(NamedTuple):
    """Steps along a rod, for one row of coordinates or for each, with some points on each step."""

    edges: Array  # rows, steps + 1
    points: Array  # points, rows, steps
    basis: Array  # all series at those


class Part:
    """A rod, a body or the world, at some of its places.

    `bends`, `shift` and `driven` are its coordinates among those of the system, and `own` is all.
    `root` are the bends of the piece at the base, which is the only one that a drive shortens.
    `marks` are the arclengths of its results on the rod at its longest.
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
        self._system, self._first = system, first
        self._rod = rod = system.rods.get(name)
        self.length = rod.length if rod else 0.0
        self.drive = Drive(system, name)
        self.edges = piece_edges(system, name) if rod else np.zeros(1)
        shares, elastic = np.diff(self.edges) / (self.length or 1.0), bool(rod and rod.is_elastic)
        terms = 2 + math.ceil(shares.max(initial=0.0) / _TERM_SHARE - 1e-3)
        self._terms = min(max(terms, _FEWEST_TERMS), _MOST_TERMS) if elastic else _TERMS
        self._materials = [
            next(own for own in rod.materials() if at <= own.end)
            for at in (self.edges[1:] + self.edges[:-1]) / 2
            if rod
        ]
        self._free = self._free_strains()
        self.shares = self._shares(shares)  # of the rod, that each bend's piece takes
        self.root = slice(start, start + self._terms * self._free.shape[-1])
        sizes = [start, len(self.shares), 6 * loose, len(self.drive.types)]
        edges = np.cumsum(sizes).tolist()
        self.bends, self.shift, self.driven = map(slice, edges[:-1], edges[1:])
        self.own = slice(start, edges[-1])
        self._units = np.repeat([max(other.length for other in system.rods.values()), 1.0], 3)
        marks, steps = [*self.edges, *map(self._mark, places)], _STEPS * (1 + elastic)
        if self.drive.changes_length:  # twice the steps, since some are behind the base
            marks, steps = [*marks, _AT_THE_BASE], 2 * steps
        for low, high, share in zip(self.edges, self.edges[1:], shares, strict=False):
            # Fewer steps than that would mistake one term of the series for another.
            count = max(math.ceil(steps * share - 1e-3), self._terms - 1)
            marks += [*np.linspace(low, high, count + 1)]
        if rod:
            marks += [*rod.disc_places(), *(own.end for own in rod.materials())]
        self.marks = np.unique(np.round(marks, 12))
        self._fixed_grids: dict[bytes, Grid] = {}
        self._grid_of_marks: Grid | None = None

    def index(self, place: Place) -> int:
        """Return where a place is among the results."""
        return int(np.abs(self.marks - self._mark(place)).argmin())

    def poses(self, coordinates: Array) -> Array:
        """Return the poses for each row of coordinates. What is behind the base counts as on it."""
        base = self.drive.base(self._first, coordinates[:, self.driven])
        if (shift := coordinates[:, self.shift]).size:
            base = base @ poses.exp(shift * self._units)
        base = np.broadcast_to(base, (len(coordinates), 4, 4))
        return self._integrate(coordinates, base) if self.length else base[:, None].copy()

    def shape(self, coordinates: Array) -> Shape:
        """Return the part at one row of coordinates."""
        row = coordinates[None]
        at, frames = self.arclengths(row, self.marks), self.poses(row)[0]
        strains = np.tile([1.0, 0, 0, 0, 0, 0], (len(frames), 1))
        if self.length:
            curvatures, stretch = self.strains(row, self._at_marks(row))
            strains[:, 3:] = curvatures[0, 0] * (at.T >= 0)
            strains[:, : stretch.shape[-1]] += stretch[0, 0] * (at.T >= 0)
            frames[:, :3, 3] += at.T.clip(max=0.0) * frames[:, :3, 0]
        return Shape(at[0], frames, strains)

    def arclengths(self, coordinates: Array, marks: Array) -> Array:
        """Return how far some marks are out of the base: one row, or one for each if they differ."""
        if not self.drive.changes_length:
            return marks[None]
        return np.where(marks == _AT_THE_BASE, 0.0, marks - self.drawn_in(coordinates)[:, None])

    def drawn_in(self, coordinates: Array) -> Array:
        """Return how much of the rod is behind its base."""
        return self.length - self.drive.length(coordinates[:, self.driven])

    def grid(self, coordinates: Array, marks: Array, fractions: Array) -> Grid:
        """Return the steps between some marks, with points at some fractions of each."""
        if grid := self._fixed_grids.get(key := marks.tobytes() + fractions.tobytes()):
            return grid
        grid = self._grid(coordinates, self.arclengths(coordinates, marks).clip(0.0), fractions)
        if not self.drive.changes_length:
            self._fixed_grids[key] = grid
        return grid

    def strains(self, coordinates: Array, grid: Grid) -> tuple[Array, Array]:
        """Return the twist and the curvatures at a grid's points, and the stretch less one, if any."""
        width = self._free.shape[-1]
        bends = coordinates[:, self.bends].reshape(len(coordinates), -1, self._terms, width)
        values = grid.basis @ (bends * self._free).reshape(len(coordinates), -1, width)
        return values[..., :3] / self.length, values[..., 3:]

    def stiffness(self, bending: float) -> Array:
        """Return twice the joules in a unit of each bend. `bending` stands in for a missing `EI`."""
        values = [
            [
                *(own.stiffness or bending * _ROUND_ROD),
                (own.axial_stiffness or 1.0) * self.length**2,
            ]
            for own in self._materials
        ]
        each = np.repeat(values, self._terms, axis=0)[:, : self._free.shape[-1]]
        return each.ravel() * self.shares / self.length

    def rest(self, angles: Array) -> Array:
        """Return the bends without any load. A rod that is not elastic is given `angles` to bend by."""
        bends = np.zeros((len(self._materials), self._terms, self._free.shape[-1]))
        for piece, own in zip(bends, self._materials, strict=True):
            curved = np.multiply(own.rest_curvature, self.length)
            piece[0, :3] = curved if own.stiffness else [0, *angles]
        return bends.ravel()

    def root_out(self, driven: Array) -> Array:
        """Return the share of the first piece that is out of the base, for the drive's coordinates."""
        return (self.drive.length(driven) - (self.length - self.edges[1])) / self.edges[1]

    def _free_strains(self) -> Array:
        """Return which series count on each piece: the twist, two curvatures, and perhaps the stretch."""
        twists = bool(self._rod and self._rod.twist)
        stretches = bool(self._rod and self._rod.is_extensible)
        free = [[twists, True, True, bool(own.axial_stiffness)] for own in self._materials]
        return np.reshape(free, (-1, 1, 4))[..., : 4 if stretches else 3]

    def _shares(self, of_pieces: Array) -> Array:
        return np.repeat(of_pieces, self._terms * self._free.shape[-1])

    def _mark(self, place: Place) -> float:
        stays = self.drive.changes_length and place.at == "base"
        return _AT_THE_BASE if stays else self._system.locate(place)

    def _integrate(self, coordinates: Array, base: Array) -> Array:
        """Return the poses at the edges of the steps, by Magnus's expansion."""
        grid = self.grid(coordinates, self.marks, GAUSS)
        (early, late), (first, second) = self.strains(coordinates, grid)
        h = np.diff(grid.edges)[..., None]
        twist = 3**0.5 / 12 * h**2
        along, swept = h, early - late
        if first.size:
            along, swept = h * (1 + (first + second) / 2), swept + second * early - first * late
        linear = along * [1.0, 0.0, 0.0] + twist * poses.hat(swept)[..., 0]
        angular = h * (early + late) / 2 + twist * (poses.hat(early) @ late[..., None])[..., 0]
        steps = poses.exp(np.concatenate([linear, angular], axis=-1))
        result = np.empty((len(coordinates), steps.shape[1] + 1, 4, 4))
        result[:, 0] = base
        for k in range(steps.shape[1]):
            result[:, k + 1] = result[:, k] @ steps[:, k]
        return result

    def _at_marks(self, coordinates: Array) -> Grid:
        """Return a grid whose points are the marks themselves."""
        if self._grid_of_marks is None or self.drive.changes_length:
            out = self.arclengths(coordinates, self.marks).clip(0.0)
            self._grid_of_marks = Grid(out, out[None], self._basis(coordinates, out[None]))
        return self._grid_of_marks

    def _grid(self, coordinates: Array, edges: Array, fractions: Array) -> Grid:
        points = edges[:, :-1] + fractions[:, None, None] * np.diff(edges)
        return Grid(edges, points, self._basis(coordinates, points))

    def _basis(self, coordinates: Array, points: Array) -> Array:
        """Return all series at points. One where two pieces meet counts to that nearer the base."""
        edges = self.arclengths(coordinates, self.edges).clip(0.0)
        if len(self.edges) == 2:
            return series(points / edges[:, 1:], self._terms)
        pieces = (points[..., None] > edges[:, None, 1:-1] + ROUNDING).sum(axis=-1)
        rows = np.arange(len(edges))[:, None]
        fractions = (points - edges[rows, pieces]) / np.diff(edges).clip(ROUNDING)[rows, pieces]
        own = np.eye(len(self.edges) - 1)[pieces][..., None]
        return (own * series(fractions, self._terms)[..., None, :]).reshape(*points.shape, -1)
