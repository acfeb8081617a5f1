"""The integral of a rod's curvature from its base, which is what draws a tendon in.

One balance over a whole rod would couple all its nodes. So every few segments have the integral as an
unknown, which is that before them plus their own share by the trapezoid rule.
"""

from typing import NamedTuple

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.balance import Balances
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.mechanics.balance_list import BalanceList
from cmrse_ros.mechanics.statics import EXACT
from cmrse_ros.model import defaults


class _Piece(NamedTuple):
    balance: int
    nodes: slice  # of the rod
    slots: list[int]  # of those nodes
    qc: Array  # of bending
    has_model_error: bool


class CurvatureIntegrals:
    """Adds the balances that define a mesh's integrals to a list."""

    def __init__(self, mesh: Mesh, balances: BalanceList) -> None:
        self._pieces = []
        for rod, integrals in mesh.unknowns.integrals.items():
            first, before = mesh.rods[rod].span.start, None
            qc, stiff = defaults.qc(mesh.system, rod)[4:], rod in mesh.unknowns.spans
            for last, node in integrals.items():
                index = balances.begin([EXACT] * 2)
                balances.add_linear(node, np.eye(2, 6))
                if before is not None:
                    balances.add_linear(before, -np.eye(2, 6))
                slots = [balances.add_linear(n, np.zeros((2, 6))) for n in range(first, last + 1)]
                self._pieces.append(_Piece(index, slice(first, last + 1), slots, qc, stiff))
                first, before = last, node

    def follow_lengths(self, tables: Balances, arclengths: Array, error_factor: float) -> None:
        """Write the weights of the trapezoid rule, and its error under the rod's prior."""
        for piece in self._pieces:
            lengths = np.diff(arclengths[piece.nodes])
            shares = np.convolve(lengths, [0.5, 0.5])
            tables.coefficients[piece.slots, 0, 10] = -shares
            tables.coefficients[piece.slots, 1, 11] = -shares
            qc = piece.qc * (error_factor**2 if piece.has_model_error else 1.0)
            tables.weights[piece.balance, :2] = (qc * np.sum(lengths**3) / 12 + EXACT**2) ** -0.5
