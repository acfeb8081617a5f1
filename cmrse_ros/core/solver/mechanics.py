"""A system's statics and tendons together, and what is decided about them between two solves."""

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.solver.balance_list import BalanceList
from cmrse_ros.core.solver.mesh import Mesh
from cmrse_ros.core.solver.statics import Statics
from cmrse_ros.core.solver.tendons import Tendons

NU = 0
RANK = 3


class Mechanics:
    """The `balances` of one mesh."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh, listed = mesh, BalanceList()
        self.statics, self.tendons = Statics(mesh, listed), Tendons(mesh, listed)
        self.balances = listed.tables()
        self.most_revisions = 2 * len(self.tendons.slack) + 4
        self._lengths_change = any(map(mesh.system.length_actuator, mesh.rods))
        self._erring = np.array(self.statics.erring, int)
        self.error_scale = 1.0
        self._follow_lengths(mesh.arclengths)
        self._base = self.balances.weights[self._erring, :3]

    def reset(self) -> None:
        """Forget what earlier solutions decided."""
        self.tendons.slack[:] = False

    def constraints(self) -> int:
        """Return by how many the balances outnumber their unknowns, and the priors that they replace."""
        unknowns = self._mesh.unknowns
        segments = sum(s.last - s.first + 1 for spans in unknowns.spans.values() for s in spans)
        replaced = 3 * (segments - len(unknowns.spans)) + 6 * len(unknowns.joints)
        return int(
            np.count_nonzero(self.balances.weights) - np.count_nonzero(unknowns.sigmas) - replaced
        )

    def follow(self, values: Array, sigmas: Array, arclengths: Array) -> None:
        """Take the actuators' values and sigmas, and the arclengths that they give."""
        if self._lengths_change:
            self.balances.weights[self._erring, :3] = self._base
            self._follow_lengths(arclengths)
            self._base = self.balances.weights[self._erring, :3]
            self.balances.weights[self._erring, :3] /= self.error_scale
        if len(self.tendons.slack):
            self.tendons.follow(self.balances, values, sigmas)

    def revise(self, strains: Array, covariance: Array) -> bool:
        """Take a solution, and return whether it changes the factors, so that another is needed."""
        if self.tendons.revise(self.balances, strains, covariance):
            return True
        if not NU:
            return False
        q = np.sum(self.balances.residuals[self._erring, :3] ** 2) * self.error_scale**2
        scale = max(1.0, ((NU + q) / (NU + RANK)) ** 0.5)
        if abs(np.log(scale / self.error_scale)) < 0.1:
            return False
        self.error_scale = scale
        self.balances.weights[self._erring, :3] = self._base / scale
        return True

    def _follow_lengths(self, arclengths: Array) -> None:
        self.statics.follow_lengths(self.balances, arclengths)
        self.tendons.follow_lengths(self.balances, arclengths)
