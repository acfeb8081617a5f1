"""Keeps the filter's tables in step with the actuators. The state vector and its prior stay as they are.

A moved base is the pose from which its rod's coordinates count. The coordinates of a rod describe
its shape at its longest. Where its nodes are pressed together by a factor `p`, its strain varies
less about that of the next knot, as a random walk does over a shorter way:

    u' = a sqrt(p) u + a (1 - sqrt(p)) u_knot + (1 - a) u_tip

`a` is 1 unless the rod's `qc` scales with its length. Each node has spare columns for the last two.
"""

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.rod_prior import length_sigma_of
from cmrse_ros.filter.kernels.driven import DrivenRod, set_length
from cmrse_ros.filter.kernels.tables import Belief
from cmrse_ros.filter.state import Part, StateLayout, root_moves
from cmrse_ros.model import defaults


class DrivenTables:
    """Rewrites a layout's tables, and the interior covariances of its marginals."""

    def __init__(self, layout: StateLayout, interior: Array) -> None:
        self._solver, self._tables, self._interior = layout.solver, layout.tables, interior
        system, mesh = self._solver.system, self._solver.mesh
        parts = dict(zip(system.rods, layout.parts, strict=False))
        self._rods = {
            n: self._driven_rod(n, parts[n]) for n in system.rods if system.length_actuator(n)
        }
        self._bases = [
            (name, list(parts).index(name), mesh.anchored.index(name), parts[name].nodes.start)
            for name in mesh.anchored
            if system.moves_base(name) or system.length_actuator(name)
        ]
        self._setting: Array | None = None
        self.follow()  # loads the kernel

    def follow(self) -> None:
        """Take up the drive's last setting."""
        assert self._solver.drive
        if self._solver.drive.setting is self._setting:
            return
        self._setting = self._solver.drive.setting
        for name, _, _, node in self._bases:
            self._tables.moves[node, :6, :6] = root_moves(self._solver, name).T
        for name, rod in self._rods.items():
            self._set_length(name, rod)

    def place_roots(self, belief: Belief) -> None:
        """Put the moved bases where their actuators now have them."""
        for _, part, anchor, _ in self._bases:
            belief.roots[part] = self._solver.graph.anchors.poses[anchor]

    def _driven_rod(self, name: str, part: Part) -> DrivenRod:
        assert part.coordinates
        tables, nodes = self._tables, part.nodes
        axes = np.flatnonzero(self._solver.system.rods[name].free_strains())
        count = nodes.stop - nodes.start
        strain_moves = np.zeros((count, len(axes), 12))
        strain_moves[:, range(len(axes)), axes] = tables.lengths[nodes, None]
        strain_moves[:, range(len(axes)), 6 + axes] = 1.0
        strain_moves[..., 6:] *= self._solver.mesh.free[nodes, None, 6:]
        columns = tables.columns[nodes]
        used = np.arange(columns.shape[1]) < tables.counts[nodes, None] - part.spare
        return DrivenRod(
            first=nodes.start,
            lengths=part.straight[:, 0].copy(),
            moves=tables.moves[nodes].copy(),
            interior=self._interior[nodes].copy(),
            strain_columns=part.shape.start + part.coordinates.strain_columns,
            strain_moves=strain_moves,
            is_shape=used & (columns >= part.shape.start) & (columns < part.shape.stop),
            is_length=used & (columns >= part.shape.stop),
            shares=not {"base_strain", "tip_strain"} & set(self._solver.system.rods[name].fixed),
        )

    def _set_length(self, name: str, rod: DrivenRod) -> None:
        solver, entry = self._solver, self._solver.system.rods[name]
        nodes, segments = solver.mesh.rods[name], solver.graph.segments
        length = float(solver.arclengths[nodes.span.stop - 1])
        gain = (entry.length / length) ** 1.5 if defaults.scales_qc(solver.system, entry) else 1.0
        doubt = length_sigma_of(segments.parameters[nodes.segments.start], length) / length
        set_length(rod, segments.lengths[nodes.segments], gain, doubt, self._tables, self._interior)
