"""A system's statics and tendons together, in one table of balances."""

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.mechanics.balance_list import BalanceList
from cmrse_ros.mechanics.curvature_integrals import CurvatureIntegrals
from cmrse_ros.mechanics.statics import Statics
from cmrse_ros.mechanics.tendons import Tendons

_UNUSUAL = 3.5  # sigmas of a load, beyond which its prior is widened for that solve
_WIDEST = 10.0  # times its sigma, from which a prior is widened no further


class Mechanics:
    """The `balances` of one mesh."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, listed = mesh, BalanceList()
        self.statics, self.tendons = Statics(mesh, listed), Tendons(mesh, listed)
        self._integrals = CurvatureIntegrals(mesh, listed)
        self.balances = listed.tables()
        self._priors = (
            np.array([*self.statics.prior_rows, *self.tendons.prior_rows], int).reshape(-1, 4).T
        )
        self._lengths_change = any(map(mesh.system.length_actuator, mesh.rods))
        self._arclengths = mesh.arclengths
        self._loads = list(self.statics.priors.values())
        self._load_weights, self.widened = self.balances.weights[self._loads], False
        self.scale_errors(1.0)

    def scale_errors(self, factor: float) -> None:
        """Take the model's error to be a multiple of that in the system file."""
        self._factor = factor
        self.statics.scale_errors(self.balances, factor)
        self.tendons.scale_errors(factor)
        self._follow_lengths()

    def follow(self, values: Array, sigmas: Array, arclengths: Array) -> None:
        """Take the actuators' values and sigmas, and the arclengths that they give."""
        if self._lengths_change:
            self._arclengths = arclengths
            self._follow_lengths()
        if len(self.tendons.slack):
            self.tendons.follow(self.balances, values, sigmas)

    def begin(self) -> None:
        """Start a solve, without what an earlier one decided and a rejected reading may have caused."""
        self.tendons.begin(self.balances)
        if self.widened:
            self.balances.weights[self._loads], self.widened = self._load_weights, False

    def widen_loads(self) -> bool:
        """Take the last solution, and return whether it widens a load's prior, so that another is needed.

        A load's sigma is only its usual size. Held to it, a hard push would pass for a sensor's fault.
        """
        weights, widened = self.balances.weights, False
        for balance, given in zip(self._loads, self._load_weights, strict=True):
            residual = self.balances.residuals[balance]
            if (size := (residual @ residual) ** 0.5) > _UNUSUAL and weights[
                balance
            ].max() * _WIDEST > given.max():
                weights[balance] *= _UNUSUAL / (2 * size)
                self.widened = widened = True
        return widened

    def constraints(self) -> int:
        """Return by how many the balances outnumber their unknowns and the rods' priors that they replace.

        The priors on forces do not count, since they make no claim that a reading could refute.
        """
        unknowns = self.mesh.unknowns
        nodes = sum(s.last - s.first + 1 for spans in unknowns.spans.values() for s in spans)
        rows = self.balances.weights > 0
        rows[self._priors[0], self._priors[1]] = False
        return int(
            rows.sum() - np.count_nonzero(unknowns.sigmas) - 3 * (nodes - len(unknowns.spans))
        )

    def fit_of_priors(self, covariance: Array) -> tuple[float, float]:
        """Return the squared residuals of the priors on forces, and the redundancy that they hold.

        That is less one for each of their rows, which `constraints` does not count.
        """
        balances, rows, nodes, places = self._priors
        weights, residuals = (
            self.balances.weights[balances, rows],
            self.balances.residuals[balances, rows],
        )
        leverage = weights**2 @ covariance[nodes, 6 + places, 6 + places]
        return float(residuals @ residuals), float(self.tendons.slack.sum() - leverage)

    def _follow_lengths(self) -> None:
        self.statics.follow_lengths(self.balances, self._arclengths)
        self._integrals.follow_lengths(self.balances, self._arclengths, self._factor)
