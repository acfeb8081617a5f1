"""A system's statics, drives and load cells together, in one table of balances."""

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.core.jit import entry
from cmrse_ros.mechanics.balance_list import BalanceList
from cmrse_ros.mechanics.cells import add_cells
from cmrse_ros.mechanics.cross_sections import CrossSections
from cmrse_ros.mechanics.drives.chambers import Chambers
from cmrse_ros.mechanics.drives.profile import Profile, PullName
from cmrse_ros.mechanics.drives.tendons import Tendons
from cmrse_ros.mechanics.drives.tubes import Tubes
from cmrse_ros.mechanics.statics import EXACT, Statics
from cmrse_ros.mechanics.touches import exposed_stretch

_UNUSUAL = 3.5  # sigmas of a load, beyond which its prior is widened for that solve
_WIDEST = 10.0  # times its sigma, from which a prior is widened no further


class Mechanics:
    """The `balances` of one mesh. `readings` has that of each tendon and chamber."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, listed = mesh, BalanceList(mesh.placed)
        self.sections = CrossSections(mesh, listed)
        self.statics = Statics(mesh, listed, self.sections)
        add_cells(mesh, listed, self.sections)
        self.tendons = Tendons(mesh, listed)
        self.tubes = Tubes(mesh, listed, self.sections)
        drives = self.tendons, Chambers(mesh, listed), self.tubes
        self._drives = [own for own in drives if own.profiles]
        self.sections.finish()
        self.balances = listed.tables()
        self.readings = {n: index for own in self._drives for n, index in own.readings.items()}
        rows = [row for own in (self.statics, *self._drives) for row in own.prior_rows]
        self._priors = np.array(rows, int).reshape(-1, 4).T.copy()
        self._load_priors = self._priors[
            :, np.isin(self._priors[2], [*mesh.unknowns.loads.values()])
        ]
        self._driven = [rod.span for n, rod in mesh.rods.items() if mesh.system.changes_length(n)]
        self._arclengths = self._places = mesh.arclengths
        self._sliding = {  # the pulls that change as a rod slides through its base
            name: profile
            for name, profile in self._write_pulls().items()
            if len(profile.edges) and mesh.system.changes_length(self.sections.rod_of(name))
        }
        self.sections.follow_lengths(self.balances, self._places)
        self._loads = list(self.statics.priors.values())
        self._load_weights, self.widened = self.balances.weights[self._loads], False
        self.scale_errors(1.0)

    def scale_errors(self, factor: float) -> None:
        """Take the model's error to be a multiple of that in the system file."""
        self.statics.scale_errors(self.balances, factor)
        for drive in self._drives:
            drive.scale_errors(factor)
        self._write_errors()

    def follow(self, values: Array, sigmas: Array, arclengths: Array) -> None:
        """Take the actuators' values and sigmas, and the arclengths that they give."""
        if self._driven:
            self._arclengths, self._places = arclengths, arclengths.copy()
            for span in self._driven:
                self._places[span] += (
                    self.mesh.arclengths[span.stop - 1] - arclengths[span.stop - 1]
                )
            self.sections.follow_lengths(self.balances, self._places)
            for name, balance in self.statics.places.items():
                stretch = exposed_stretch(self.mesh, name, arclengths)
                self.balances.targets[balance, 0] = stretch.middle - stretch.origin
                self.balances.weights[balance, 0] = 1 / stretch.sigma
            for pull, profile in self._sliding.items():
                self.sections.write_pull(self.balances, pull, profile, self._places)
            self._write_errors()
        for drive in self._drives:
            drive.follow(self.balances, values, sigmas)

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

    def hold_loads(self, strains: Array) -> None:
        """Hold every load at the value that it has among some strains, for good."""
        balances, rows, nodes, places = self._load_priors
        self.balances.targets[balances, rows] = strains[nodes, places]
        self.balances.weights[balances, rows] = 1 / (EXACT * self.mesh.units[nodes, 6 + places])

    def constraints(self) -> int:
        """Return by how many the balances outnumber their unknowns and the rods' priors that they replace.

        The priors on forces do not count, since they make no claim that a reading could refute.
        """
        unknowns = self.mesh.unknowns
        replaced = sum(
            self.mesh.system.rods[name].strains_in_statics().sum()
            * (spans[-1].last - spans[0].first)
            for name, spans in unknowns.spans.items()
        )
        rows = self.balances.weights > 0
        rows[self._priors[0], self._priors[1]] = False
        return int(rows.sum() - np.count_nonzero(unknowns.sigmas) - replaced)

    def fit_of_priors(self, covariance: Array) -> tuple[float, float]:
        """Return the squared residuals of the priors on forces, and the redundancy that they hold.

        That is less one for each of their rows, which `constraints` does not count.
        """
        squares, leverage = _fit(
            self._priors, self.balances.weights, self.balances.residuals, covariance
        )
        return squares, sum(self.tendons.slack.tolist()) - leverage

    def _write_pulls(self) -> dict[PullName, Profile]:
        """Write the pull of every effort, and return their profiles."""
        profiles = {
            n: p for own in self._drives for n, p in own.profiles.items() if self.sections.rod_of(n)
        }
        for name, profile in profiles.items():
            self.sections.write_pull(self.balances, name, profile, self._places)
        return profiles

    def _write_errors(self) -> None:
        for drive in self._drives:
            drive.follow_lengths(self.balances, self._places)
        self.statics.follow_lengths(self.balances, self._arclengths)


@entry
def _fit(priors: Array, weights: Array, residuals: Array, covariance: Array) -> tuple[float, float]:
    """Return the squared residuals and the leverage of some priors."""
    squares = leverage = 0.0
    for k in range(priors.shape[1]):
        balance, row, node, place = priors[:, k]
        squares += residuals[balance, row] ** 2
        leverage += weights[balance, row] ** 2 * covariance[node, 6 + place, 6 + place]
    return squares, leverage
