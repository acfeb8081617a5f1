"""Tendons: what they add to the moment in a rod, what their readings say, and which are slack.

A tendon at `(y, z)` is drawn in by the integral of `y omega_z - z omega_y` up to its end, plus its
stretch. That holds while it is taut. A slack one has no tension, and is drawn in by less.
"""

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.balance import Balances
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.core.graph.unknowns import usual_tension
from cmrse_ros.mechanics.balance_list import BalanceList
from cmrse_ros.mechanics.statics import EXACT
from cmrse_ros.model import defaults

_TOO_LONG = 2.0  # sigmas by which a tendon must be too long for the shape, to count as slack
_PUSHES = 0.5  # or sigmas by which its tension must be negative
_MEAN, _SPREAD = 0.5, 2.0  # of the usual tension: the prior on one that is not measured
_PLAY = 0.2  # 1/rad. A displacement errs by this times the radius, and the model error squared
_TRACE = 1e-6  # of its weight, which a slack tendon's reading keeps so that its gap can be read


class Tendons:
    """Adds the tendons of a mesh to a list of balances. `slack` says which carry nothing.

    Each has a balance of two rows: its reading, and the prior on its tension. `prior_rows` lists the
    latter as `Statics` does its own.
    """

    def __init__(self, mesh: Mesh, balances: BalanceList) -> None:
        self._mesh, self._list, system = mesh, balances, mesh.system
        tendons, tensions = system.tendons(), mesh.unknowns.tensions
        for rod in mesh.unknowns.spans:
            self._add_moments(rod)
        self.readings = np.array([self._add_reading(name) for name in tendons], int)
        self._actuators = np.array([list(system.actuators).index(name) for name in tendons], int)
        self._is_tension = np.array([t.reading == "tension" for t in tendons.values()], bool)
        self._has_tension = np.array([name in tensions for name in tendons], bool)
        self._tensions = np.array([tensions.get(name, (0, 0)) for name in tendons], int)
        self._usual, self._given_play = np.ones(len(tendons)), np.zeros(len(tendons))
        rods = np.array([tendon.part for tendon in tendons.values()])
        self._same_rod = rods[:, None] == rods
        self.prior_rows = []
        for k, (name, tendon) in enumerate(tendons.items()):
            if name in tensions and tendon.reading == "displacement":
                error = defaults.model_error(system, system.rods[tendon.part])
                self._usual[k] = usual_tension(system, tendon)
                self._given_play[k] = _PLAY * error**2 * tendon.radius
                self.prior_rows.append((int(self.readings[k]), 1, *tensions[name]))
        self._play, self._sigmas = self._given_play, np.ones(len(tendons))
        self.slack = np.zeros(len(tendons), bool)

    def scale_errors(self, factor: float) -> None:
        """Take a multiple of the file's model error. `follow` must be called next."""
        self._play = factor**2 * self._given_play

    def follow(self, tables: Balances, values: Array, sigmas: Array) -> None:
        """Take the values and the sigmas of all actuators. A tension below zero is zero."""
        own = values[self._actuators]
        tables.targets[self.readings, 0] = own - np.minimum(self._is_tension * own, 0.0)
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
        rows, (nodes, places) = self.readings, self._tensions.T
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
        tables.weights[self.readings, 0] = np.where(self.slack, _TRACE, 1.0) / self._sigmas
        if self.prior_rows:
            unmeasured = self._has_tension & ~self._is_tension
            sigmas = np.where(self.slack, EXACT, _SPREAD) * self._usual
            tables.weights[self.readings, 1] = unmeasured / sigmas
            tables.targets[self.readings, 1] = ~self.slack * _MEAN * self._usual

    def _add_moments(self, rod: str) -> None:
        unknowns = self._mesh.unknowns
        for span in unknowns.spans[rod]:
            tendons = {
                n: t
                for n, t in unknowns.tendons_of(rod).items()
                if unknowns.tendon_ends[n] > span.first
            }
            if not tendons:
                continue
            scale = max(usual_tension(self._mesh.system, t) * t.radius for t in tendons.values())
            radius = max(t.radius for t in tendons.values())
            self._list.begin(EXACT * scale * np.array([radius, 1, 1]))
            self._list.add_linear(span.node, -np.eye(6)[3:])
            for name, tendon in tendons.items():
                (node, place), (y, z) = unknowns.tensions[name], tendon.lever()
                # Displacements do not tell how hard the tendons pull against each other.
                stiffening = tendon.radius**2 * (tendon.reading == "tension")
                self._list.add_linear(node, np.outer([stiffening, z, -y], np.eye(6)[place]))

    def _add_reading(self, name: str) -> int:
        unknowns, tendon = self._mesh.unknowns, self._mesh.system.tendons()[name]
        index = self._list.begin([tendon.sigma, np.inf])
        if name in unknowns.tensions:
            node, place = unknowns.tensions[name]
            share = 1.0 if tendon.reading == "tension" else tendon.stretch
            self._list.add_linear(node, np.outer([share, 1.0], np.eye(6)[place]))
        if tendon.reading == "displacement":
            y, z = tendon.lever()
            node = unknowns.integrals[tendon.part][unknowns.tendon_ends[name]]
            self._list.add_linear(node, np.array([[-z, y, 0, 0, 0, 0]]))
        return index
