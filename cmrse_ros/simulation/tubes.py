"""A rod of concentric tubes: its strain and its energy, from its coordinates.

Curvatures are complex numbers `y + iz` in a frame that never twists. There, the backbone has the mean of
the tubes' own curvatures, weighted by `EI`, and what the bending moment of all loads adds. That moment is
the series of the rod's pieces, since it stays smooth where a tube ends. Each tube's twist is a series
over what is out of the base. Behind the base it is straight, and so twists as it does at the base.

All rows of coordinates that are passed at once have the same slides and turns.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.model.materials import Tube
from cmrse_ros.simulation.kinematics import GAUSS, ROUNDING, Grid, Part
from cmrse_ros.simulation.pieces import series

_TERMS = 8  # of a tube's twist, which has a corner wherever another tube's curved part ends
_NORMS = np.sqrt(2 * np.arange(_TERMS) + 1)
_INTEGRALS = legendre.legint(np.diag(_NORMS), lbnd=-1, scl=0.5)  # of `series`, from 0 on
_AT_ZERO = series(np.zeros(()), _TERMS).ravel()


class _Tubes(NamedTuple):
    """Each has the axes of a grid's points, and then one for the tubes, which `backbone` lacks."""

    bending: Array  # EI, and zero beyond a tube's end
    curvatures: Array  # that each tube would have alone
    angles: Array
    twists: Array
    backbone: Array


class TubeRod(Part):
    """Its frame is that of the innermost tube, and twists no further beyond that tube's end."""

    _known: tuple[bytes | None, tuple[Array, Array, Array]] = None, (np.empty(0),) * 3

    def strains(self, coordinates: Array, grid: Grid) -> tuple[Array, Array]:
        """Return the twist and the curvatures at a grid's points, and no stretch."""
        tubes = self._tubes_at(coordinates, grid)
        own = tubes.backbone * np.exp(-1j * tubes.angles[..., -1])
        curvatures = np.stack([tubes.twists[..., -1], own.real, own.imag], axis=-1)
        return curvatures, curvatures[..., :0]

    def energy(self, coordinates: Array) -> Array:
        """Return the joules in the tubes, for each row."""
        grid = self.grid(coordinates, self.marks, GAUSS)
        tubes = self._tubes_at(coordinates, grid)
        bent = tubes.bending * np.abs(tubes.backbone[..., None] - tubes.curvatures) ** 2
        starts, ends, _ = self._joints(coordinates)
        rates = self._rates(coordinates)
        twisted = ends.clip(0.0) * (rates**2).sum(axis=-1)
        twisted += (-starts).clip(0.0) * (rates @ _AT_ZERO) ** 2
        torsion = [tube.stiffness[0] for tube in self._tubes]
        return (bent.sum(axis=-1).mean(axis=0) @ np.diff(grid.edges[0]) + twisted @ torsion) / 2

    def stiffness(self, bending: float) -> Array:
        """Return about twice the joules in a unit of each bend, which `energy` has exactly."""
        torsion = np.repeat([tube.stiffness[0] for tube in self._tubes], _TERMS)
        moments = np.full(len(self.shares) - len(torsion), self._usual)
        return np.r_[moments, torsion] * self.shares / self.length

    def rest(self, angles: Array) -> Array:
        """Return no bends."""
        return np.zeros(len(self.shares))

    def drawn_in(self, coordinates: Array) -> Array:
        """Return by how much the furthest tube ends before the rod's `length`."""
        return self.length - self._joints(coordinates)[1].max(keepdims=True)

    def grid(self, coordinates: Array, marks: Array, fractions: Array) -> Grid:
        """Return the steps between some marks, cut wherever a tube or its curved part ends."""
        return self._grid(coordinates, self._cuts(coordinates, marks)[None], fractions)

    @cached_property
    def _tubes(self) -> list[Tube]:
        return [*self._rod.tubes.values()] if self._rod else []

    @cached_property
    def _curved(self) -> Array:
        return np.array([tube.curved_length for tube in self._tubes])

    @cached_property
    def _usual(self) -> float:
        return (self._materials[0].stiffness or ())[1]

    def _shares(self, of_pieces: Array) -> Array:
        return np.r_[np.repeat(of_pieces, 2 * self._terms), np.ones(len(self._tubes) * _TERMS)]

    def _joints(self, coordinates: Array) -> tuple[Array, Array, Array]:
        """Return `Drive.tubes`, which one solve asks for again and again."""
        key, joints = self._known
        if key != (own := coordinates[0, self.driven]).tobytes():
            self._known = own.tobytes(), (joints := self.drive.tubes(own))
        return joints

    def _cuts(self, coordinates: Array, marks: Array) -> Array:
        at, ends = self.arclengths(coordinates, marks).clip(0.0)[0], self._joints(coordinates)[1]
        return np.union1d(at, np.append(ends, ends - self._curved).clip(at[0], at[-1]))

    def _rates(self, coordinates: Array) -> Array:
        """Return the series of each tube's twist, in rad/m."""
        own = coordinates[:, self.bends][:, -len(self._tubes) * _TERMS :]
        return own.reshape(len(coordinates), -1, _TERMS) / self.length

    def _integrate(self, coordinates: Array, base: Array) -> Array:
        start = self._grid(coordinates, np.zeros((1, 2)), np.zeros(1))
        roll = self._tubes_at(coordinates, start).angles[0, ..., -1]
        frames = super()._integrate(coordinates, base @ poses.exp(roll * np.eye(6)[3]))
        edges = self._cuts(coordinates, self.marks)
        return frames[:, np.searchsorted(edges, self.arclengths(coordinates, self.marks)[0])]

    def _tubes_at(self, coordinates: Array, grid: Grid) -> _Tubes:
        starts, ends, turns = self._joints(coordinates)
        rates, at = self._rates(coordinates), grid.points[..., None]
        out, present = ends.clip(ROUNDING), at <= ends + ROUNDING
        fractions = np.minimum(at / out, 1.0)
        twists = np.einsum("gstk,rtk->grst", series(fractions[:, 0], _TERMS), rates) * present
        integrals = legendre.legvander(2 * fractions[:, 0] - 1, _TERMS) @ _INTEGRALS
        at_base = turns + (-starts).clip(0.0) * (rates @ _AT_ZERO)
        angles = at_base[:, None] + out * np.einsum("gstk,rtk->grst", integrals, rates)
        curved = (at > ends - self._curved) * [tube.curvature for tube in self._tubes]
        curvatures = 1j * curved * np.exp(1j * angles)
        bending = present * [tube.stiffness[1] for tube in self._tubes]
        bends = coordinates[:, self.bends][:, : -rates[0].size].reshape(len(coordinates), -1, 2)
        moment = grid.basis @ bends @ [1, 1j] * self._usual / self.length
        backbone = ((bending * curvatures).sum(axis=-1) + moment) / bending.sum(axis=-1)
        return _Tubes(bending, curvatures, angles, twists, backbone)
