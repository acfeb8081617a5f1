"""How far the shape of a rod draws its tendons in.

By virtual work, a tendon's path grows by the integral of its own moment over the curvature. One balance
over a whole rod would couple all its nodes. So every few segments have the growth up to there as an
unknown, which is that before them plus their own share.
"""

from typing import NamedTuple

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.balance import Balances
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.core.graph.unknowns import Path
from cmrse_ros.mechanics.balance_list import BalanceList
from cmrse_ros.mechanics.drives.profile import Profile, PullName
from cmrse_ros.mechanics.statics import EXACT
from cmrse_ros.model import defaults


class _Piece(NamedTuple):
    balance: int
    nodes: slice  # of the rod
    radii: Array  # of its tendons
    qc: float  # of bending
    has_model_error: bool


class TendonPaths:
    """Adds the balances that define the paths. `ends` has each whole path's node, and its place there."""

    def __init__(
        self, mesh: Mesh, balances: BalanceList, profiles: dict[PullName, Profile]
    ) -> None:
        self._mesh, self._profiles = mesh, profiles
        self._pieces: list[_Piece] = []
        self._first: dict[str, int] = {}  # of each tendon's polynomials
        self._places = np.empty(0)
        self.ends: dict[str, tuple[int, int]] = {}
        for path in mesh.unknowns.paths:
            for place, name in enumerate(path.tendons):
                route = mesh.unknowns.routes[name]
                self.ends[name] = path.nodes[route[-1]], place
                blank = np.zeros((len(route), *profiles[name].values.shape[1:]))
                self._first[name] = balances.add_polynomials(blank)
            self._add_pieces(balances, path)

    def follow_lengths(self, tables: Balances, places: Array, error_factor: float) -> None:
        """Write each node's share of the paths, and the error of that under the rod's prior."""
        if not np.array_equal(places, self._places):
            self._places = places
            for name, first in self._first.items():
                route = self._mesh.unknowns.routes[name]
                shares = self._profiles[name].integrals(places[route.start : route.stop])
                tables.polynomials[first : first + len(route)] = shares
        for balance, nodes, radii, qc, has_model_error in self._pieces:
            variance = qc * np.sum(np.diff(places[nodes]) ** 3) / 12
            variance *= error_factor**2 if has_model_error else 1.0
            tables.weights[balance, : len(radii)] = (variance + EXACT**2) ** -0.5 / radii

    def _add_pieces(self, balances: BalanceList, path: Path) -> None:
        system, routes = self._mesh.system, self._mesh.unknowns.routes
        tendons = [system.tendons()[name] for name in path.tendons]
        rod, base = tendons[0].part, routes[path.tendons[0]].start
        qc, first, before = defaults.qc(system, rod)[4:].mean(), base, None
        for last, node in path.nodes.items():
            names = [name for name in path.tendons if last in routes[name]]
            radii = np.array([tendon.reach for tendon in tendons[: len(names)]])
            index = balances.begin(EXACT * radii)
            balances.add_linear(node, np.eye(len(names), 6))
            if before is not None:
                balances.add_linear(before, -np.eye(len(names), 6))
            for own in range(first + (before is not None), last + 1):
                for row, name in enumerate(names):
                    balances.add_path(own, row, self._first[name] + own - base)
            is_elastic = system.rods[rod].is_elastic
            self._pieces.append(_Piece(index, slice(first, last + 1), radii, qc, is_elastic))
            first, before = last, node
