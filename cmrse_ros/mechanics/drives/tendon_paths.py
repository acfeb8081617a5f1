"""How far the shape of a rod draws its tendons in.

By virtual work, a tendon's path grows by the integral of its own moment over the curvature. One balance
over a whole rod would couple all its nodes. So every few segments have the growth up to there as an
unknown, which is that before them plus their own share.
"""

from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.balance import Balances
from cmrse_ros.core.factors.pull import TERMS
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.core.graph.unknowns import Path
from cmrse_ros.mechanics.balance_list import BalanceList
from cmrse_ros.mechanics.drives.profile import Profile, PullName
from cmrse_ros.mechanics.statics import EXACT
from cmrse_ros.model import defaults

_IN_LINE = 1e-3  # rad^2: levers within about two degrees of one line count as lying on it


class _Piece(NamedTuple):
    balance: int
    nodes: slice  # of the rod
    own: slice  # those of them that no piece before it has, counted from the base
    mixing: Array  # from its tendons to its rows, whose errors are then independent
    gains: Array  # of the error in bending on each row


class TendonPaths:
    """Adds the balances that define the paths. `ends` has each whole path's node, and its place there."""

    def __init__(
        self, mesh: Mesh, balances: BalanceList, profiles: dict[PullName, Profile]
    ) -> None:
        self._mesh, self._profiles, self._places = mesh, profiles, np.empty(0)
        self._paths: list[tuple[Path, slice, list[_Piece]]] = []  # each with its polynomials
        self.ends: dict[str, tuple[int, int]] = {}
        for path in mesh.unknowns.paths:
            for place, name in enumerate(path.tendons):
                self.ends[name] = path.nodes[mesh.unknowns.routes[name][-1]], place
            count = len(path.tendons) * len(mesh.unknowns.routes[path.tendons[0]])
            first = balances.add_polynomials(np.zeros((count, 2, 3 * TERMS)))
            self._paths.append(
                (path, slice(first, first + count), self._add_pieces(balances, path, first))
            )

    def follow_lengths(self, tables: Balances, places: Array, error_factor: float) -> None:
        """Write each node's share of the paths, and the error of that under the rod's prior."""
        system, has_moved = self._mesh.system, not np.array_equal(places, self._places)
        for path, polynomials, pieces in self._paths:
            if has_moved:
                self._write_shares(tables.polynomials[polynomials], path, pieces, places)
            rod = system.actuators[path.tendons[0]].part
            qc = self._qc[rod] * (error_factor**2 if system.rods[rod].is_elastic else 1.0)
            for piece in pieces:
                variance = qc * np.sum(np.diff(places[piece.nodes]) ** 3) / 12
                tables.weights[piece.balance, : len(piece.gains)] = (
                    variance * piece.gains + EXACT**2
                ) ** -0.5
        self._places = places

    @cached_property
    def _qc(self) -> dict[str, float]:
        system = self._mesh.system
        return {name: float(defaults.qc(system, name)[4:].mean()) for name in system.rods}

    def _write_shares(self, out: Array, path: Path, pieces: list[_Piece], places: Array) -> None:
        out = out.reshape(len(path.tendons), -1, *out.shape[1:])
        for shares, name in zip(out, path.tendons, strict=True):
            route = self._mesh.unknowns.routes[name]
            shares[: len(route)] = self._profiles[name].integrals(places[route.start : route.stop])
        for piece in pieces:
            shares = out[: len(piece.mixing), piece.own]
            shares[:] = np.tensordot(piece.mixing, shares, 1)

    def _add_pieces(self, balances: BalanceList, path: Path, polynomials: int) -> list[_Piece]:
        mesh, routes = self._mesh, self._mesh.unknowns.routes
        longest, pieces, before = routes[path.tendons[0]], [], None
        first = base = longest.start
        for last, node in path.nodes.items():
            tendons = [mesh.system.tendons()[name] for name in path.tendons if last in routes[name]]
            radii = np.array([own.reach for own in tendons])
            middle = mesh.arclengths[[first, last]].mean()
            # What the rod bends between its nodes draws all tendons in, each by its lever.
            levers = np.array(
                [own.lever(middle / mesh.system.locate(own.end())) / own.reach for own in tendons]
            )
            rows, gains = _decorrelated(levers)
            mixing, index = rows / radii, balances.begin([EXACT] * len(tendons))
            balances.add_linear(node, mixing @ np.eye(len(tendons), 6))
            if before is not None:
                balances.add_linear(before, -mixing @ np.eye(len(tendons), 6))
            own = slice(first + (before is not None) - base, last + 1 - base)
            for k, row in product(range(own.start, own.stop), range(len(tendons))):
                balances.add_path(base + k, row, polynomials + row * len(longest) + k)
            pieces.append(_Piece(index, slice(first, last + 1), own, mixing, gains))
            first, before = last, node
        return pieces


def _decorrelated(levers: Array) -> tuple[Array, Array]:
    """Return rows that take from each path what those before it explain, and the variance that is left.

    Calibration compares the residuals of two nearly equal systems, so the rows must change smoothly with
    the levers. Eigenvectors would not, since several eigenvalues are equal.
    """
    root = np.linalg.cholesky(levers @ levers.T + _IN_LINE * np.eye(len(levers)))
    rows = root.diagonal()[:, None] * np.linalg.inv(root)
    return rows, np.sum((rows @ levers) ** 2, axis=1)
