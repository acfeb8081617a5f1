"""What a rod carries across each node: its material's and its drives' part, and the force from beyond."""

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.balance import Balances
from cmrse_ros.core.factors.pull import FORCE, MOMENT, TERMS
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.core.graph.unknowns import Effort, stretch_of
from cmrse_ros.mechanics.balance_list import NO_MATERIAL, BalanceList
from cmrse_ros.mechanics.drives.profile import Profile, PullName
from cmrse_ros.mechanics.drives.routes import winding_pairs

_RIGID = 1e3  # times the largest axial stiffness, for a section that has none beside those that do
# Of a segment, to each side of a touch: the cost is then smooth as it passes a node.
_ROUNDING = 0.5


class CrossSections:
    """Adds terms to the last balance of a list, and keeps them in step with the rods' lengths."""

    def __init__(self, mesh: Mesh, balances: BalanceList) -> None:
        self._mesh, self._list = mesh, balances
        self._rod_of = {
            n: name for name, rod in mesh.rods.items() for n in np.r_[rod.span].tolist()
        }
        self._tips = np.array([mesh.rods[name].span.stop - 1 for name in self._rod_of.values()])
        self._densities = np.zeros(len(self._tips))  # of the segment after each node
        for name in mesh.unknowns.spans:
            self._write_materials(name)
        efforts = mesh.unknowns.efforts
        self._factors: dict[PullName, list[Effort]] = {name: [own] for name, own in efforts.items()}
        self._factors |= {pair: [efforts[n] for n in pair] for pair in winding_pairs(mesh.system)}
        self._first = {
            name: balances.add_polynomials(np.zeros((len(own[0].along), 2, 3 * TERMS)))
            for name, own in self._factors.items()
        }
        self._gravity = np.array(mesh.system.gravity or (0.0, 0.0, 0.0))
        self._levers: list[tuple[int, int]] = []  # with the segment's first node
        self._weighed: list[tuple[int, int, int, int]] = []  # balance, first row, sign, node
        self._touches: list[tuple[int, float, float]] = []  # segment, stretch's middle, rounding

    def add_carried(
        self, sign: int, node: int, row: int, half: int, *, rod: bool = True, drives: bool = True
    ) -> None:
        """Add the force or the moment of a `rod`, of its `drives`, or of both."""
        pulls = [
            (self._first[name] + node - own[0].along.start, [effort[:2] for effort in own])
            for name, own in self._factors.items()
            if drives and node in own[0].along
        ]
        self._list.add_section(sign, node, row, half, node if rod else NO_MATERIAL, pulls)

    def add_force(self, balance: int, sign: int, node: int, row: int) -> None:
        """Add the force of all that acts beyond a node."""
        nodes, rows = self._mesh.rods[self._rod_of[node]].span, np.eye(6, 6, -row)[:, :3]
        linear = np.pad(sign * rows, ((0, 0), (0, 3)))
        self._list.add_linear(self._span_of(node), linear)
        self._weighed.append((balance, row, sign, node))
        if node == nodes.start:
            for name in self._touches_on(node):
                self._list.add_linear(self._mesh.unknowns.loads[name], linear)
        elif node < nodes.stop - 1:
            is_cut = self._mesh.arclengths[node + 1] == self._mesh.arclengths[node]
            self._add_touches(sign, node + is_cut, row)

    def add_levers(self, sign: int, node: int) -> None:
        """Add the moment of that force along the segment after a node."""
        lever = self._list.add_lever(sign, node, node + 1, np.zeros(3), self._span_of(node))
        self._levers.append((lever, node))
        self._add_touches(sign, node, None)

    def write_pull(self, tables: Balances, name: PullName, profile: Profile, places: Array) -> None:
        """Write what one unit of an effort, or of a product of two, puts on each of its nodes."""
        along = self._factors[name][0].along
        self.pull_of(tables, name)[:] = profile.fitted(places[along.start : along.stop])

    def pull_of(self, tables: Balances, name: PullName) -> Array:
        """Return the polynomials of that, as a view."""
        first = self._first[name]
        return tables.polynomials[first : first + len(self._factors[name][0].along)]

    def rod_of(self, name: PullName) -> str:
        """Return the rod that a pull acts on, or no name if that is not elastic."""
        return self._rod_of[self._factors[name][0].along.start] if name in self._factors else ""

    def finish(self) -> None:
        """Take no more terms."""
        self._lever_table = np.array(self._levers, int).reshape(-1, 2).T
        self._weighed_table = np.array(self._weighed, int).reshape(-1, 4).T
        self._touch_table = np.reshape(self._touches, (-1, 3)).T

    def follow_lengths(self, tables: Balances, places: Array) -> None:
        """Write the weight beyond each node, and where the segments lie for the touches."""
        if self._gravity.any():
            masses = self._densities * np.diff(places, append=0.0)[: len(self._tips)]
            beyond = masses[::-1].cumsum()[::-1]
            beyond -= beyond[self._tips]
            levers, nodes = self._lever_table
            tables.levers[levers, 4:] = np.outer((beyond - masses / 2)[nodes], self._gravity)
            balances, rows, signs, nodes = self._weighed_table
            weights = np.outer(-signs * beyond[nodes], self._gravity)
            tables.targets[balances[:, None], rows[:, None] + np.arange(3)] = weights
        if self._touches:
            segments, middles, roundings = self._touch_table
            start, end = (places[segments.astype(int) + k] - middles for k in (0, 1))
            lengths = np.maximum(end - start, 1e-6 * roundings)
            # The last segment goes on, so that the cost has no corner at the tip.
            end[np.isin(segments + 1, self._tips)] = np.inf
            tables.touches[:] = np.transpose([start, end, lengths, roundings])

    def _span_of(self, node: int) -> int:
        spans = self._mesh.unknowns.spans[self._rod_of[node]]
        return next(span.node for span in spans if node <= span.last)

    def _touches_on(self, node: int) -> list[str]:
        loads = self._mesh.system.loads.items()
        return [name for name, load in loads if load.is_touch and load.part == self._rod_of[node]]

    def _add_touches(self, sign: int, segment: int, force_row: int | None) -> None:
        system = self._mesh.system
        for name in self._touches_on(segment):
            self._list.add_touch(sign, self._mesh.unknowns.loads[name], segment, force_row)
            start, end, _ = stretch_of(system, system.loads[name])
            spacing = np.diff(system.rods[self._rod_of[segment]].arclengths()).mean()
            self._touches.append((segment, (start + end) / 2, _ROUNDING * spacing))

    def _write_materials(self, name: str) -> None:
        mesh, materials = self._mesh, self._mesh.system.rods[name].materials()
        rigid = _RIGID * max(own.axial_stiffness or 0.0 for own in materials)
        for span in mesh.unknowns.spans[name]:
            middle = mesh.arclengths[[span.first, span.last]].mean()
            own = next(own for own in materials if middle <= own.end)
            table = self._list.materials[span.first : span.last + 1]
            table[:, FORCE] = own.axial_stiffness or rigid, 0, 0, 1, 0, 0
            table[:, MOMENT] = *(own.stiffness or ()), *own.rest_curvature
            self._densities[span.first : span.last] = own.density
