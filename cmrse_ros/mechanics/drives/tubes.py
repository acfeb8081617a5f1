"""Concentric tubes. Their joints give their torsion, and that gives one rod its length and its material.

The rod's frame is that of its innermost tube. Its efforts are errors of the torsion, each with the prior
N(0, 1): one for the angle of each tube, and two for tubes that twist less or more easily than the file
says. Those two snap at other angles. So between their snaps the covariance spans both equilibria, and a
sensor can choose.
"""

import math
from typing import NamedTuple

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.balance import Balances
from cmrse_ros.core.factors.pull import MOMENT, TERMS
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.core.jit import pinned
from cmrse_ros.mechanics.balance_list import BalanceList
from cmrse_ros.mechanics.cross_sections import CrossSections
from cmrse_ros.mechanics.drives import torsion
from cmrse_ros.mechanics.drives.drive import Drive
from cmrse_ros.mechanics.drives.profile import Profile

_CELLS = 32  # of equal length, which the tubes' ends cut further: a snap is then placed to 0.01 rad
_PLAY = 0.03  # rad of a tube's angle, from clearance and friction
_COUPLINGS = 0.75, 1.25, 1.0  # times that of the file; a precurvature is seldom known to a tenth
_RIVAL = 0.5  # the sigma of the share in which each of the first two is the truth
_LARGEST_ERROR = 1.0  # rad, to which the response to an angle's error is cut at a snap
_WRAPS = 1.5 * math.pi  # rad of a step, from which it is likelier that an encoder has wrapped
_TRACE = 1e-7  # of the rod's length: stands in for a length of zero


class Twisted(NamedTuple):
    """The state of one rod's tubes: the angles of their held ends, and all angles for each coupling."""

    held: Array
    angles: Array


class Tubes(Drive):
    """All rods of tubes. `history` has the state that each goes on from, and `state` the present one."""

    def __init__(self, mesh: Mesh, balances: BalanceList, sections: CrossSections) -> None:
        super().__init__(mesh, balances)
        self._sections = sections
        self.rods = {name: _Set(mesh, name) for name, rod in mesh.system.rods.items() if rod.tubes}
        self.history: dict[str, Twisted] = {}
        self.state: dict[str, Twisted] = {}
        for name in (name for own in self.rods.values() for name in own.efforts):
            node, place, _ = mesh.unknowns.efforts[name]
            self.profiles[name] = Profile(np.empty(0), np.zeros((1, 2, 3 * TERMS)))
            balances.begin([1.0])
            balances.add_linear(node, np.eye(6)[[place]])

    def settle(self, values: Array, sigmas: Array) -> list[tuple[float, float, float]]:
        """Take the actuators, and return each rod's length with its sigma, and the turn of its base."""
        self.state = {
            name: own.settle(values, sigmas, self.history.get(name))
            for name, own in self.rods.items()
        }
        return [(*own.length, self.state[n].angles[-1, 0, -1]) for n, own in self.rods.items()]

    def follow_lengths(self, tables: Balances, places: Array) -> None:
        """Write the material of each node, and the moments of the errors."""
        for name, own in self.rods.items() if self.state else ():
            span = self.mesh.rods[name].span
            material = tables.materials[span, MOMENT]
            curvatures = own.curvatures.fitted(places[span])
            material[:, :3] = 1 / own.compliance.averaged(places[span])
            material[:, 3:] = curvatures[:, 0]
            for k, effort in enumerate(own.efforts, 1):
                pull = self._sections.pull_of(tables, effort)
                pull[:, MOMENT, :3] = -material[:, :3] * curvatures[:, k]


class _Set:
    """The tubes of one rod. `settle` writes `length`, `compliance` and `curvatures`."""

    def __init__(self, mesh: Mesh, name: str) -> None:
        rod = mesh.system.rods[name]
        tubes, count = list(rod.tubes.values()), len(rod.tubes)
        self.efforts = [own for own in mesh.unknowns.efforts if own.startswith(f"{name}/")]
        self._rod, self._ends = rod, np.array([t.end for t in tubes])
        self._sizes = np.array([(t.length, t.curved_length) for t in tubes]).T
        self._stiffness = np.array([tube.stiffness for tube in tubes])
        self._moments = self._stiffness[:, 1] * [tube.curvature for tube in tubes]
        self._flips = math.pi * (self._moments < 0)
        self._leader = int((self._moments != 0).argmax())
        self._turns, self._slides = (
            mesh.system.tube_joints(name, own) for own in ("turn", "slide")
        )
        size = _CELLS + 2 * count
        self._cells = torsion.Cells(
            lengths=np.empty(size),
            moments=np.empty((size, count)),
            bending=np.empty(size),
            torsion=self._stiffness[:, 0].copy(),
            springs=np.empty(count),
            bands=np.empty(((size + 1) * count, count + 1)),
            vector=np.empty((size + 1) * count),
            held=np.empty(count),
        )
        self._turn_to = pinned(torsion.turn_to)
        self._write_response = pinned(torsion.write_response)

    def settle(self, values: Array, sigmas: Array, before: Twisted | None) -> Twisted:
        """Return the state at the actuators' values, which follows from one `before`."""
        ends = self._ends + self._slides @ values
        furthest = int(ends.argmax())
        length = self._rod.possible_length(float(ends[furthest]))
        self.length = length, float(self._slides[furthest] @ sigmas)
        edges = self._lay_out(ends, length)
        state = self._twisted(self._turns @ values, before)
        *rivals, angles = state.angles
        self._write_response(self._cells, errors := np.empty((angles.shape[1], *angles.shape)))
        gains = np.hypot(self._turns @ sigmas, _PLAY)
        errors *= np.minimum(gains, _LARGEST_ERROR / np.abs(errors).max(axis=(1, 2)))[:, None, None]
        curvatures = self._curvatures(np.array([angles, *(angles + errors), *rivals]), edges)
        curvatures[:, 1:] -= curvatures[:, :1]
        curvatures[:, -len(rivals) :] *= _RIVAL
        edges = edges[1:-1] + (self._rod.length - length)
        self.curvatures = Profile(edges, curvatures)
        self.compliance = Profile(edges, self._compliance)
        return state

    def _lay_out(self, ends: Array, length: float) -> Array:
        """Write the cells, and return their edges."""
        cells, trace, curved_from = self._cells, _TRACE * self._rod.length, ends - self._sizes[1]
        edges = np.concatenate([np.arange(_CELLS + 1) * (length / _CELLS), ends, curved_from])
        edges = np.sort(edges.clip(0.0, length))
        np.maximum(edges[1:] - edges[:-1], trace, out=cells.lengths)
        middles = (edges[1:, None] + edges[:-1, None]) / 2
        present = middles <= ends + max(length - ends.max(), 0.0)
        cells.moments[:] = (present & (middles > curved_from)) * self._moments
        cells.bending[:] = present @ self._stiffness[:, 1]
        cells.springs[:] = cells.torsion / np.maximum(self._sizes[0] - ends, trace)
        innermost = len(ends) - 1 - present[:, ::-1].argmax(axis=1)
        self._compliance = 1 / np.transpose(
            [cells.torsion[innermost], cells.bending, cells.bending]
        )
        return edges

    def _twisted(self, held: Array, before: Twisted | None) -> Twisted:
        """Turn the tubes to where they are held, at a start by the short way from being aligned.

        One rival takes a step of over a quarter turn the other way round.
        """
        if before:
            step = held - before.held
            step = np.where(np.abs(step) < _WRAPS, step, _wrapped(step))
        else:  # from where all curve the same way
            step = _wrapped(held + self._flips - (held + self._flips)[self._leader])
        other_way = step - 2 * math.pi * np.sign(step) * (np.abs(step) > math.pi / 2)
        starts = np.array([held - (other_way if coupling > 1 else step) for coupling in _COUPLINGS])
        angles = np.repeat(starts[:, None], len(self._cells.lengths) + 1, axis=1)
        if before:
            angles += before.angles - before.held
        for coupling, start, own in zip(_COUPLINGS, starts, angles, strict=True):
            self._turn_to(self._cells, coupling, start, held, own)
        return Twisted(held, angles)

    def _curvatures(self, angles: Array, edges: Array) -> Array:
        """Return the twist and the curvatures of each cell, for each of several sets of angles.

        The base turns with the first set. What another turns it by is added to its first cells' twist.
        """
        cells, frame = self._cells, angles[..., -1]
        apart = angles - frame[..., None]
        bend = (cells.moments * np.exp(0.5j * (apart[:, 1:] + apart[:, :-1]))).sum(
            axis=2
        ) / cells.bending
        is_first = edges[:-1] < (step := edges[-1] / _CELLS) * (1 - _TRACE)
        twist = np.diff(frame) / cells.lengths + np.outer(
            _wrapped(frame[:, 0] - frame[0, 0]) / step, is_first
        )
        return np.transpose([twist, -bend.imag, bend.real]).copy()


def _wrapped(angles: Array) -> Array:
    return (angles + math.pi) % (2 * math.pi) - math.pi
