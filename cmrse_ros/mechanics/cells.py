"""Load cells. The wrench that each measures is an unknown, which a balance ties to its cross-section.

A cell that the tendons pass by feels their pull along the chords between discs. With as few as five
discs, that can make its shear 0.3 N wrong.
"""

import numpy as np

from cmrse_ros.core.factors.pull import FORCE, MOMENT, TERMS
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.mechanics.balance_list import NO_MATERIAL, BalanceList
from cmrse_ros.mechanics.cross_sections import CrossSections

_TIE = 0.1  # of the cell's sigma, which that adds 0.5% to. A tighter tie would cost iterations


def add_cells(mesh: Mesh, balances: BalanceList, sections: CrossSections) -> None:
    """Add the balance of each load cell."""
    axes = np.zeros((3, 2, 3 * TERMS))
    axes[:, :, :3] = np.eye(3)[:, None]
    first = balances.add_polynomials(axes)
    for name, cell in mesh.system.cells().items():
        wrench, node = mesh.unknowns.cells[name], mesh.attach(cell.places()[0])[0]
        weights = np.resize(np.append(cell.weights(), np.zeros(3)), (2, 3)).max(axis=1)
        force = _TIE / max(weights[0], weights[1] * mesh.system.rods[cell.part].length)
        halves = [FORCE, MOMENT] if weights[1] else [FORCE]
        sigmas = [force, _TIE / weights[1]] if weights[1] else [force]
        index = balances.begin(np.repeat(sigmas, 3), frame=(node, np.eye(4)))
        for half in halves:
            own = [(first + axis, [(wrench, 3 * half + axis)]) for axis in range(3)]
            balances.add_section(-1, node, 3 * half, half, NO_MATERIAL, own)
        sections.add_force(index, 1, node, 0)
        if not cell.with_tendons:
            sections.add_carried(-1, node, 0, FORCE, rod=False)
        if MOMENT in halves:
            sections.add_carried(1, node, 3, MOMENT, drives=cell.with_tendons)
