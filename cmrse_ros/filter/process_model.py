"""How the belief moves on in time.

Loose parts and constant strains have white-noise acceleration. The rods' other modes are critically
damped oscillators, and what they leave out is a first-order process. Both are stationary with the
rods' prior as their distribution: that prior is what the belief relaxes to, never new evidence.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from cmrse_ros.common.poses import Array
from cmrse_ros.core.linalg.blocks import allocate
from cmrse_ros.core.linalg.dense import complete
from cmrse_ros.filter.kernels import predict as advancing
from cmrse_ros.filter.kernels.predict import Departure, Laws, Transition
from cmrse_ros.filter.kernels.tables import Belief
from cmrse_ros.filter.null_space import unseen_shapes
from cmrse_ros.filter.state import Coordinates

_LOOSE = 0.7  # the agility of a loose part beside a rod's, in rod lengths and radians
_FIRST_RATE = 1.0  # rad/s: the sigma of a rate at the start
_REDRAWN = 0.3  # of the unseen shapes, in each update
_UNKNOWN = 30.0  # rad: the first sigma of what no prior binds


class Leg(NamedTuple):
    """All that a step in time depends on, but for its length and the belief."""

    laws: Laws
    unseen: Array  # as columns, in amounts of the basis and then their rates


class Dynamics:
    """The motion of one system; `agility` is the density of a rod's bending acceleration, in rad^2/s^3."""

    def __init__(self, coordinates: Coordinates, length: float) -> None:
        self._coordinates = coordinates
        rates = len(coordinates.dual)
        self._bound = np.zeros(rates, bool)  # by the rods' prior
        self.units = np.ones(rates)  # of each rate's coordinate, in a radian
        self._gains = np.full(rates, _LOOSE)
        self._owners = np.zeros(rates, int)
        self._rest = np.zeros((coordinates.size, coordinates.size))
        self._bends = np.array(
            [part.modes.bend if part.modes else 1.0 for part in coordinates.parts]
        )
        for index, part in enumerate(coordinates.parts):
            self._owners[part.rates] = index
            self.units[part.rates][: 3 * part.loose] = length
            if part.modes:
                own = slice(part.rates.start + 6 * part.loose, part.rates.stop)
                self.units[own], self._gains[own] = 1 / part.modes.bend, 1.0
                self._bound[own][part.modes.constants :] = True
                self._rest[part.shape, part.shape] = part.modes.rest
        self._transition = Transition(
            allocate(1, coordinates.size + rates), *np.zeros((2, rates, 2, 2))
        )
        self._scratch = allocate(2 * rates, coordinates.size + rates), np.zeros((rates, 2 * rates))

    def prior(self, roots: Array, mean: Array, agility: float) -> Belief:
        """Return the belief before any reading, with what is free centred on `mean`."""
        coordinates, size = self._coordinates, self._coordinates.size
        covariance = np.zeros((len(mean), len(mean)))
        variances = np.where(self._bound, 1.0, (_UNKNOWN * self.units) ** 2)
        covariance[:size, :size] = coordinates.basis * variances @ coordinates.basis.T + self._rest
        rates = np.where(
            self._bound, self._frequencies(agility)[self._owners], _FIRST_RATE * self.units
        )
        covariance[size:, size:] = np.diag(rates**2)
        centre = np.zeros_like(mean)
        centre[:size] = coordinates.basis @ (~self._bound * (coordinates.dual @ mean[:size]))
        return Belief(roots, centre, covariance)

    def knows_within(self, information: Array, sigma: float) -> bool:
        """Return whether a frame's `information` pins all that has no prior to `sigma` radians."""
        allowed = np.where(self._bound, -1.0, (sigma * self.units) ** -2)
        return not lapack.dpotrf(information - np.diag(allowed))[1]

    def depart(
        self, belief: Belief, agility: float, information: Array | None = None
    ) -> tuple[Leg, Departure]:
        """Prepare the next step, with the unseen shapes of `belief` partly drawn afresh, in place.

        For `information`, see `unseen_shapes`.
        """
        frequencies = self._frequencies(agility)
        laws = Laws(frequencies, agility * self._gains * self.units**2 * ~self._bound, self._rest)
        shapes = np.zeros((len(self._bound), 0))
        if information is not None:
            shapes = unseen_shapes(information, self._bound)
        leg = Leg(
            laws, np.vstack([np.hstack([shapes, 0 * shapes]), np.hstack([0 * shapes, shapes])])
        )
        if shapes.size:
            self._redraw(belief, leg)
        projected = self._project(belief.covariance)
        return leg, Departure(
            belief, self._project(belief.mean), projected, self._project(projected.T)
        )

    def advance(self, leg: Leg, start: Departure, dt: float, out: Belief) -> None:
        """Write the belief after `dt` seconds; of its covariance, the lower triangle."""
        advancing.advance(
            self._coordinates.chart, leg.laws, start, dt, self._transition, *self._scratch, out
        )

    def pull_back(self, rows: Array, leg: Leg, dt: float) -> Array:
        """Return `F' rows`, where `F` takes a mean from before `depart` to after `advance`."""
        basis, dual, size = self._coordinates.basis, self._coordinates.dual, self._coordinates.size
        advancing.write_transition(self._coordinates.chart, leg.laws, dt, self._transition)
        (decay,), mixing, _ = self._transition
        lifted = np.stack([basis.T @ rows[:size], rows[size:]])
        mixed = np.einsum("rij,ir...->jr...", mixing, lifted).reshape(-1, *rows.shape[1:])
        moved = self._lift(leg.unseen).T * decay @ rows + leg.unseen.T @ mixed
        mixed -= _REDRAWN * self._amounts(leg).T @ moved
        return (rows.T * decay).T + np.concatenate(
            [dual.T @ mixed[: len(dual)], mixed[len(dual) :]]
        )

    def _amounts(self, leg: Leg) -> Array:
        """Return the map from amounts of the basis and their rates to those of the unseen shapes."""
        return leg.unseen.T * np.tile(self._bound, 2)

    def _redraw(self, belief: Belief, leg: Leg) -> None:
        amounts, shapes = self._amounts(leg), self._lift(leg.unseen)
        sigmas = np.append(np.ones(len(self._bound)), leg.laws.frequencies[self._owners])
        fresh, count = amounts * sigmas, len(self._bound)
        taken = np.hstack([amounts[:, :count] @ self._coordinates.dual, amounts[:, count:]])
        belief.mean[:] -= _REDRAWN * shapes @ (taken @ belief.mean)
        spread = taken @ belief.covariance
        inner = _REDRAWN**2 * spread @ taken.T + _REDRAWN * (2 - _REDRAWN) * fresh @ fresh.T
        half = shapes @ inner / 2 - _REDRAWN * spread.T
        blas.dsyr2k(1.0, shapes.T, half.T, 1.0, belief.covariance.T, trans=1, overwrite_c=1)
        complete(belief.covariance, 0, len(belief.mean))

    def _frequencies(self, agility: float) -> Array:
        """Return for each part the frequency at which a mode's acceleration matches the agility."""
        return (agility / (4 * self._bends**2)) ** (1 / 3)

    def _project(self, rows: Array) -> Array:
        """Return the amounts of the basis in `rows`, and then their rates."""
        dual = self._coordinates.dual
        out = allocate(2 * len(dual), *rows.shape[1:])
        for part in self._coordinates.parts:
            np.matmul(dual[part.rates, part.own], rows[part.own], out=out[part.rates])
        out[len(dual) :] = rows[-len(dual) :]
        return out

    def _lift(self, rows: Array) -> Array:
        """Return the coordinates of amounts of the basis, and then their rates."""
        count = len(self._bound)
        return np.concatenate([self._coordinates.basis @ rows[:count], rows[count:]])
