"""Tendons: what their readings say, and which are slack.

A taut tendon is drawn in by as much as its path has shortened, plus its stretch. A slack one has no
tension, and is drawn in by less.
"""

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.balance import Balances
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.mechanics.balance_list import BalanceList
from cmrse_ros.mechanics.drives.drive import Drive
from cmrse_ros.mechanics.drives.routes import pull_along, pull_of_pair, winding_pairs, without_twist
from cmrse_ros.mechanics.drives.tendon_paths import TendonPaths
from cmrse_ros.mechanics.statics import EXACT
from cmrse_ros.model import defaults

_TOO_LONG = 2.0  # sigmas by which a tendon must be too long for the shape, to count as slack
_PUSHES = 0.5  # or sigmas by which its tension must be negative
_MEAN, _SPREAD = 0.5, 2.0  # of the usual tension: the prior on one that is not measured
_PLAY = 0.2  # 1/rad. A displacement errs by this times the radius, and the model error squared
_TRACE = 1e-6  # of its weight, which a slack tendon's reading keeps so that its gap can be read


class Tendons(Drive):
    """The effort of each is its tension, if its rod is elastic. `slack` says which carry nothing.

    Each has a balance of two rows: its reading, and the prior on its tension.
    """

    def __init__(self, mesh: Mesh, balances: BalanceList) -> None:
        super().__init__(mesh, balances)
        system, tensions, tendons = mesh.system, mesh.unknowns.efforts, mesh.system.tendons()
        for name, tendon in tendons.items():
            profile = pull_along(system, tendon, system.rods[tendon.part].disc_places())
            self.profiles[name] = profile if name in tensions else without_twist(profile)
        for name, other in winding_pairs(system):
            self.profiles[name, other] = pull_of_pair(
                system, tendons[name], tendons[other], self.profiles[other]
            )
        self._paths, self._factor = TendonPaths(mesh, balances, self.profiles), 1.0
        self.readings = {name: self._add_reading(balances, name) for name in tendons}
        self._rows = np.array([*self.readings.values()], int)
        self._actuators = np.array([list(system.actuators).index(name) for name in tendons], int)
        self._is_tension = np.array([t.reading == "tension" for t in tendons.values()], bool)
        self._has_tension = np.array([name in tensions for name in tendons], bool)
        self._tensions = np.array([tensions.get(name, (0, 0))[:2] for name in tendons], int)
        self._usual, self._given_play = np.ones(len(tendons)), np.zeros(len(tendons))
        rods = np.array([tendon.part for tendon in tendons.values()])
        self._same_rod = rods[:, None] == rods
        for k, (name, tendon) in enumerate(tendons.items()):
            if name in tensions and tendon.reading == "displacement":
                error = defaults.model_error(system, system.rods[tendon.part])
                self._usual[k] = system.usual_effort(tendon)
                self._given_play[k] = _PLAY * error**2 * tendon.reach
                self.prior_rows.append((int(self._rows[k]), 1, *tensions[name][:2]))
        self._play, self._sigmas = self._given_play, np.ones(len(tendons))
        self.slack = np.zeros(len(tendons), bool)

    def scale_errors(self, factor: float) -> None:
        """Take a multiple of the file's model error."""
        self._play, self._factor = factor**2 * self._given_play, factor

    def follow_lengths(self, tables: Balances, places: Array) -> None:
        """Take the nodes' places."""
        self._paths.follow_lengths(tables, places, self._factor)

    def follow(self, tables: Balances, values: Array, sigmas: Array) -> None:
        """Take the values and the sigmas of all actuators. A tension below zero is zero."""
        own = values[self._actuators]
        tables.targets[self._rows, 0] = own - np.minimum(self._is_tension * own, 0.0)
        self._sigmas = np.hypot(sigmas[self._actuators], self._play)
        self._write(tables)

    def begin(self, tables: Balances) -> None:
        """Start a solve. Without statics, nothing would tell that the wrong tendon is slack."""
        if (self.slack & ~self._has_tension).any():
            self.slack &= self._has_tension
            self._write(tables)

    def revise(self, tables: Balances, strains: Array, covariance: Array, tried: set[int]) -> bool:
        """Let one tendon go slack or become taut if the solution asks for it, and say if one did.

        Those that were `tried` as slack for this batch stay taut, so that none goes to and fro.
        """
        if self._is_tension.all():
            return False
        rows, (nodes, places) = self._rows, self._tensions.T
        gaps = tables.residuals[rows, 0] / (tables.weights[rows, 0] * self._sigmas)
        # Without statics, the tendon that is drawn in least is the one that would have to push.
        pulls = np.where(self._has_tension, strains[nodes, places], tables.targets[rows, 0])
        sigmas = np.sqrt(np.abs(covariance[nodes, 6 + places, 6 + places]))
        unopposed = np.where(self._same_rod, pulls, -np.inf).max(axis=1) < -_TOO_LONG * self._sigmas
        loose = (gaps > _TOO_LONG) | np.where(
            self._has_tension, pulls < -_PUSHES * sigmas, unopposed
        )
        loose &= ~(self.slack | self._is_tension)
        loose[list(tried)] = False
        if (tight := self.slack & (gaps < 0)).any():
            self.slack[np.where(tight, gaps, np.inf).argmin()] = False
        elif loose.any():
            tried.add(weakest := int(np.where(loose, pulls, np.inf).argmin()))
            self.slack[weakest] = True
        else:
            return False
        self._write(tables)
        return True

    def _write(self, tables: Balances) -> None:
        tables.weights[self._rows, 0] = np.where(self.slack, _TRACE, 1.0) / self._sigmas
        if self.prior_rows:
            unmeasured = self._has_tension & ~self._is_tension
            sigmas = np.where(self.slack, EXACT, _SPREAD) * self._usual
            tables.weights[self._rows, 1] = unmeasured / sigmas
            tables.targets[self._rows, 1] = ~self.slack * _MEAN * self._usual

    def _add_reading(self, balances: BalanceList, name: str) -> int:
        tendon = self.mesh.system.tendons()[name]
        index = balances.begin([tendon.sigma, np.inf])
        if tension := self.mesh.unknowns.efforts.get(name):
            share = 1.0 if tendon.is_tension else tendon.stretch
            balances.add_linear(tension.node, np.outer([share, 1.0], np.eye(6)[tension.place]))
        if end := self._paths.ends.get(name):
            balances.add_linear(end[0], -np.eye(6)[[end[1]]])
        return index
