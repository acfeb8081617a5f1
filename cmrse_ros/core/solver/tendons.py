"""Tendons: what they add to the moment in a rod, what their readings say, and which are slack.

A tendon at `(y, z)` is drawn in by the integral of `y omega_z - z omega_y` up to its end, plus its
stretch. That holds while it is taut. A slack one has no tension, and is drawn in by less.
"""

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.balance import Balances
from cmrse_ros.core.solver.balance_list import BalanceList
from cmrse_ros.core.solver.mesh import Mesh
from cmrse_ros.core.solver.statics import EXACT
from cmrse_ros.core.solver.unknowns import usual_tension
from cmrse_ros.model import defaults

FRICTION = 0.05  # of a tension, which is lost on the way along the rod
SLACK = 2.0  # sigmas by which a tendon must be too long, or push, to count as slack
MEAN, SPREAD = 0.5, 2.0  # of the usual tension: the prior on one that is not measured
ZERO = 0.0
_BENDING = np.eye(6)[4:]


class Tendons:
    """Adds the tendons of a mesh to a list of balances. `slack` says which carry nothing."""

    def __init__(self, mesh: Mesh, balances: BalanceList) -> None:
        self._mesh, self._list, system = mesh, balances, mesh.system
        tendons = system.tendons()
        self._actuators = np.array([list(system.actuators).index(name) for name in tendons], int)
        self._is_tension = np.array([t.reading == "tension" for t in tendons.values()], bool)
        self._shares: list[tuple[int, int]] = []  # the slot of a node in an integral, and a segment
        self._integrals: list[tuple[int, int, int, Array]] = []  # balance, first and last node, qc
        for rod in mesh.unknowns.spans:
            self._add_moments(rod)
        for rod in mesh.unknowns.integrals:
            self._add_integrals(rod)
        # Each has a balance of two rows: its reading, and the prior on its tension.
        self._readings = np.array([self._add_reading(name) for name in tendons], int)
        self._usual = np.array(
            [
                usual_tension(system, t) if n in mesh.unknowns.tensions else np.inf
                for n, t in tendons.items()
            ]
        )
        self._tensions = (
            np.array([mesh.unknowns.tensions.get(n, (0, 0)) for n in tendons], int).reshape(-1, 2).T
        )
        self._rods = np.array([t.part for t in tendons.values()])
        self._sigmas = np.ones(len(tendons))
        self.slack = np.zeros(len(tendons), bool)

    def follow_lengths(self, tables: Balances, arclengths: Array) -> None:
        """Write the weights of the trapezoid rule, and its error."""
        if not self._shares:
            return
        slots, segments = np.array(self._shares).T
        shares = np.bincount(slots, np.diff(arclengths)[segments] / 2)[slots]
        tables.coefficients[slots, 0, 10] = tables.coefficients[slots, 1, 11] = -shares
        for balance, first, last, qc in self._integrals:
            variances = qc * np.sum(np.diff(arclengths[first : last + 1]) ** 3) / 12
            tables.weights[balance, :2] = (variances + EXACT**2) ** -0.5

    def follow(self, tables: Balances, values: Array, sigmas: Array) -> None:
        """Take the values and the sigmas of all actuators."""
        own = values[self._actuators]
        tensions = self._is_tension * own
        tables.targets[self._readings, 0] = own - np.minimum(tensions, 0.0)
        self._sigmas = np.hypot(sigmas[self._actuators], FRICTION * tensions)
        if ZERO:
            self._sigmas = self._sigmas * np.where(self._is_tension, 1, ZERO)
        self._write(tables)

    def revise(self, tables: Balances, strains: Array, covariance: Array) -> bool:
        """Let one tendon go slack or become taut if the solution asks for it, and say if one did."""
        if self._is_tension.all():
            return False
        gaps = tables.residuals[self._readings, 0] / (
            tables.weights[self._readings, 0] * self._sigmas
        )
        nodes, places = self._tensions
        stiff = np.isfinite(self._usual)
        # Without statics, the tendon that is drawn in least is the one that would have to push.
        pulls = np.where(stiff, strains[nodes, places], tables.targets[self._readings, 0])
        pushes = stiff & (
            pulls < -SLACK * np.sqrt(np.abs(covariance[nodes, 6 + places, 6 + places]))
        )
        loose = ~self.slack & ~self._is_tension & ((gaps > SLACK) | pushes)
        tight = self.slack & (gaps < 0)
        if tight.any():
            self.slack[np.where(tight, gaps, np.inf).argmin()] = False
        elif loose.any():
            self.slack[np.where(loose, pulls, np.inf).argmin()] = True
        else:
            return False
        self._write(tables)
        return True

    def _write(self, tables: Balances) -> None:
        # A slack tendon's reading keeps a trace of weight, so that its residual shows its gap.
        tables.weights[self._readings, 0] = np.where(self.slack, 1e-6, 1.0) / self._sigmas
        if not self._is_tension.all():
            usual = self._usual
            tables.weights[self._readings, 1] = ~self._is_tension / (
                np.where(self.slack, EXACT, SPREAD) * usual
            )
            tables.targets[self._readings, 1] = np.where(
                self.slack | np.isinf(usual), 0.0, MEAN * usual
            )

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
                self._list.add_linear(node, np.outer([tendon.radius**2, z, -y], np.eye(6)[place]))

    def _add_integrals(self, rod: str) -> None:
        first, before = self._mesh.rods[rod].span.start, None
        qc = defaults.qc(self._mesh.system, rod)[4:]
        for last, node in self._mesh.unknowns.integrals[rod].items():
            self._integrals.append((self._list.begin([EXACT] * 2), first, last, qc))
            self._list.add_linear(node, np.eye(2, 6))
            if before is not None:
                self._list.add_linear(before, -np.eye(2, 6))
            for segment in range(first, last):
                for end in (segment, segment + 1):
                    self._shares.append((self._list.add_linear(end, 0 * _BENDING), segment))
            first, before = last, node

    def _add_reading(self, name: str) -> int:
        unknowns, tendon = self._mesh.unknowns, self._mesh.system.tendons()[name]
        index = self._list.begin([tendon.sigma, np.inf])
        if name in unknowns.tensions:
            node, place = unknowns.tensions[name]
            share = 1.0 if tendon.reading == "tension" else tendon.stretch
            self._list.add_linear(node, np.outer([share, 1.0], np.eye(6)[place]))
        if tendon.reading == "displacement":
            (y, z), node = (
                tendon.lever(),
                unknowns.integrals[tendon.part][unknowns.tendon_ends[name]],
            )
            self._list.add_linear(node, np.array([[-z, y, 0, 0, 0, 0]]))
        return index
