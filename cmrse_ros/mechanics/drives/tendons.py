"""Tendons: what their readings say, and which are slack.

A taut tendon is drawn in by as much as its path has shortened, plus its stretch. A slack one has no
tension, and is drawn in by less.
"""

import math
from typing import NamedTuple

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.balance import Balances
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.core.jit import entry, pinned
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


class _Table(NamedTuple):
    """One entry for each tendon."""

    balances: Array
    actuators: Array
    rods: Array  # a number for each
    is_tension: Array  # whether that is what its reading gives
    tensions: Array  # the node and the place of each, or -1 on a rod without statics
    usual: Array  # the size of a tension that is not measured, or zero
    play: Array
    sigmas: Array  # of the readings, with the play
    slack: Array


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
        usual, self._given_play = np.zeros((2, len(tendons)))
        for k, (name, tendon) in enumerate(tendons.items()):
            if name in tensions and not tendon.is_tension:
                error = defaults.model_error(system, system.rods[tendon.part])
                usual[k] = system.usual_effort(tendon)
                self._given_play[k] = _PLAY * error**2 * tendon.reach
                self.prior_rows.append((self.readings[name], 1, *tensions[name][:2]))
        self.slack = np.zeros(len(tendons), bool)
        self._table = _Table(
            balances=np.array([*self.readings.values()], np.int64),
            actuators=np.array([list(system.actuators).index(name) for name in tendons], np.int64),
            rods=np.array(
                [list(system.rods).index(own.part) for own in tendons.values()], np.int64
            ),
            is_tension=np.array([own.is_tension for own in tendons.values()], bool),
            tensions=np.array([tensions.get(n, (-1, -1))[:2] for n in tendons], np.int64).reshape(
                -1, 2
            ),
            usual=usual,
            play=self._given_play.copy(),
            sigmas=np.ones(len(tendons)),
            slack=self.slack,
        )
        self._can_slacken = not self._table.is_tension.all()
        self._without_statics = [k for k, name in enumerate(tendons) if name not in tensions]
        self._follow, self._write = pinned(_follow), pinned(_write)
        self._next_change = pinned(_next_change)

    def scale_errors(self, factor: float) -> None:
        """Take a multiple of the file's model error."""
        self._table.play[:], self._factor = factor**2 * self._given_play, factor

    def follow_lengths(self, tables: Balances, places: Array) -> None:
        """Take the nodes' places."""
        self._paths.follow_lengths(tables, places, self._factor)

    def follow(self, tables: Balances, values: Array, sigmas: Array) -> None:
        """Take the values and the sigmas of all actuators. A tension below zero is zero."""
        self._follow(self._table, values.copy(), sigmas.copy(), tables.targets)  # of one layout
        self._write(self._table, tables.weights, tables.targets)

    def begin(self, tables: Balances) -> None:
        """Start a solve. Without statics, nothing would tell that the wrong tendon is slack."""
        if self._without_statics and self.slack[self._without_statics].any():
            self.slack[self._without_statics] = False
            self._write(self._table, tables.weights, tables.targets)

    def revise(self, tables: Balances, strains: Array, covariance: Array, tried: Array) -> bool:
        """Let one tendon go slack or become taut if the solution asks for it, and say if one did.

        Those that were `tried` as slack for this batch stay taut, so that none goes to and fro.
        """
        if not self._can_slacken:
            return False
        fit = tables.residuals, tables.weights, tables.targets
        if (k := self._next_change(self._table, *fit, strains, covariance, tried)) < 0:
            return False
        self.slack[k] = not self.slack[k]
        tried[k] |= self.slack[k]
        self._write(self._table, tables.weights, tables.targets)
        return True

    def _add_reading(self, balances: BalanceList, name: str) -> int:
        tendon = self.mesh.system.tendons()[name]
        index = balances.begin([tendon.sigma, np.inf])
        if tension := self.mesh.unknowns.efforts.get(name):
            share = 1.0 if tendon.is_tension else tendon.stretch
            balances.add_linear(tension.node, np.outer([share, 1.0], np.eye(6)[tension.place]))
        if end := self._paths.ends.get(name):
            balances.add_linear(end[0], -np.eye(6)[[end[1]]])
        return index


@entry
def _follow(own: _Table, values: Array, sigmas: Array, targets: Array) -> None:
    for k, actuator in enumerate(own.actuators):
        value = values[actuator]
        targets[own.balances[k], 0] = max(value, 0.0) if own.is_tension[k] else value
        own.sigmas[k] = math.hypot(sigmas[actuator], own.play[k])


@entry
def _write(own: _Table, weights: Array, targets: Array) -> None:
    """Write the weight of each reading, and the prior on each tension that is not measured."""
    for k, balance in enumerate(own.balances):
        weights[balance, 0] = (_TRACE if own.slack[k] else 1.0) / own.sigmas[k]
        if own.usual[k]:
            weights[balance, 1] = 1 / ((EXACT if own.slack[k] else _SPREAD) * own.usual[k])
            targets[balance, 1] = 0.0 if own.slack[k] else _MEAN * own.usual[k]


@entry
def _next_change(
    own: _Table,
    residuals: Array,
    weights: Array,
    targets: Array,
    strains: Array,
    covariance: Array,
    tried: Array,
) -> int:
    """Return the slack tendon that is most overdrawn, or else the weakest that is loose, or else -1."""
    tightest, least_gap, weakest, least_pull = -1, 0.0, -1, math.inf
    for k, balance in enumerate(own.balances):
        gap = residuals[balance, 0] / (weights[balance, 0] * own.sigmas[k])
        if own.slack[k] and gap < least_gap:
            tightest, least_gap = k, gap
        if own.slack[k] or own.is_tension[k] or tried[k]:
            continue
        node, place = own.tensions[k]
        if node >= 0:
            pull = strains[node, place]
            pushes = pull < -_PUSHES * math.sqrt(abs(covariance[node, 6 + place, 6 + place]))
        else:  # the one that is drawn in least would have to push, if all on its rod are let out
            pull, pushes = targets[balance, 0], True
            for other in range(len(own.rods)):
                if own.rods[other] == own.rods[k]:
                    pushes &= targets[own.balances[other], 0] < -_TOO_LONG * own.sigmas[k]
        if (gap > _TOO_LONG or pushes) and pull < least_pull:
            weakest, least_pull = k, pull
    return tightest if tightest >= 0 else weakest
