"""Keeps the filter's tables in step with the actuators. The state vector and its prior stay as they are.

A moved base is the pose from which its rod's coordinates count. The coordinates of a rod describe
its shape at its longest. Where its nodes are pressed together by a factor `p`, its strain varies
less about that of the next knot, as a random walk does over a shorter way:

    u' = a sqrt(p) u + a (1 - sqrt(p)) u_knot + (1 - a) u_tip

`a` is 1 unless the rod's `qc` scales with its length. Each node has spare columns for the last two.
"""

from typing import NamedTuple

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.rod_prior import length_sigma_of
from cmrse_ros.filter.kernels.tables import Belief
from cmrse_ros.filter.state import Part, StateLayout, root_moves
from cmrse_ros.model import defaults

_ROUNDING = 1e-9  # of a segment's length


class _DrivenRod(NamedTuple):
    name: str
    part: Part
    moves: Array  # its rows of the tables, at its longest
    interior: Array
    strain_columns: Array  # the coordinates of each node's free strains
    strain_moves: Array  # (nodes, free strains, 12): what a constant strain does to each node
    is_shape: Array  # (nodes, columns): whether a column belongs to the rod's shape
    is_length: Array  # or to the error in its length


class DrivenTables:
    """Rewrites a layout's tables, and the interior covariances of its marginals."""

    def __init__(self, layout: StateLayout, interior: Array) -> None:
        self._solver, self._tables, self._interior = layout.solver, layout.tables, interior
        system, mesh = self._solver.system, self._solver.mesh
        parts = dict(zip(system.rods, layout.parts, strict=False))
        self._rods = [
            self._driven_rod(n, parts[n]) for n in system.rods if system.length_actuator(n)
        ]
        self._bases = [
            (name, list(parts).index(name), mesh.anchored.index(name), parts[name].nodes.start)
            for name in mesh.anchored
            if system.moves_base(name) or system.length_actuator(name)
        ]
        self._setting: Array | None = None

    def follow(self) -> None:
        """Take up the drive's last setting."""
        assert self._solver.drive
        if self._solver.drive.setting is self._setting:
            return
        self._setting = self._solver.drive.setting
        for name, _, _, node in self._bases:
            self._tables.moves[node, :6, :6] = root_moves(self._solver, name).T
        for rod in self._rods:
            self._set_length(rod)

    def place_roots(self, belief: Belief) -> None:
        """Put the moved bases where their actuators now have them."""
        for _, part, anchor, _ in self._bases:
            belief.roots[part] = self._solver.graph.anchors.poses[anchor]

    def _driven_rod(self, name: str, part: Part) -> _DrivenRod:
        tables, nodes = self._tables, part.nodes
        axes = np.flatnonzero(self._solver.system.rods[name].free_strains())
        count = nodes.stop - nodes.start
        strain_moves = np.zeros((count, len(axes), 12))
        strain_moves[:, range(len(axes)), axes] = tables.lengths[nodes, None]
        strain_moves[:, range(len(axes)), 6 + axes] = 1.0
        strain_moves[..., 6:] *= self._solver.mesh.free[nodes, None, 6:]
        columns = tables.columns[nodes]
        used = np.arange(columns.shape[1]) < tables.counts[nodes, None] - part.spare
        return _DrivenRod(
            name=name,
            part=part,
            moves=tables.moves[nodes].copy(),
            interior=self._interior[nodes].copy(),
            strain_columns=np.arange(part.shape.stop)[-count * len(axes) :].reshape(count, -1),
            strain_moves=strain_moves,
            is_shape=used & (columns >= part.shape.start) & (columns < part.shape.stop),
            is_length=used & (columns >= part.shape.stop),
        )

    def _set_length(self, rod: _DrivenRod) -> None:
        solver, tables, nodes = self._solver, self._tables, rod.part.nodes
        entry, segments = solver.system.rods[rod.name], solver.mesh.rods[rod.name].segments
        lengths, length = solver.graph.segments.lengths[segments], solver.arclengths[nodes.stop - 1]
        tables.lengths[nodes][1:] = lengths
        pressed = np.append(0.0, lengths / rod.part.straight[:, 0])
        pressed[0] = pressed[1]
        knot = len(pressed) - 1 - int(np.argmax(pressed[::-1] < 1 - _ROUNDING))
        gain = (entry.length / length) ** 1.5 if defaults.scales_qc(solver.system, entry) else 1.0
        own = gain * np.sqrt(pressed)
        if {"base_strain", "tip_strain"} & set(entry.fixed):  # there is no constant strain to share
            own[:] = gain = 1.0
        sigma = length_sigma_of(solver.graph.segments.parameters[segments.start], length)
        moves = tables.moves[nodes]
        twists, strains = own * pressed, own
        np.copyto(
            moves[..., :6],
            rod.moves[..., :6] * twists[:, None, None],
            where=rod.is_shape[..., None],
        )
        np.copyto(
            moves[..., 6:],
            rod.moves[..., 6:] * strains[:, None, None],
            where=rod.is_shape[..., None],
        )
        moves[rod.is_length, 0] = sigma / length * lengths
        width, rows = rod.strain_columns.shape[1], np.arange(len(pressed))[:, None]
        for slot, (node, share) in enumerate(
            ((knot, gain - own), (-1, np.full_like(own, 1 - gain)))
        ):
            spare = tables.counts[nodes, None] - (2 - slot) * width + np.arange(width)
            tables.columns[nodes][rows, spare] = rod.strain_columns[node]
            shared = share[:, None, None] * rod.strain_moves
            shared[..., :6] *= pressed[:, None, None]
            moves[rows, spare] = shared
        self._interior[nodes] = rod.interior * (twists**2)[:, None, None, None]
