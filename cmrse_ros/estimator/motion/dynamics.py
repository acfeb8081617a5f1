"""How the belief moves on in time.

Loose parts and constant strains have white-noise acceleration. The rods' other modes are critically
damped oscillators, and what they leave out is a first-order process. Both are stationary with the
rods' prior as their distribution: that prior is what the belief relaxes to, never new evidence.
"""

from typing import NamedTuple

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.dense import add_scaled, add_transpose
from cmrse_ros.estimator.motion.coordinates import Belief, Coordinates
from cmrse_ros.estimator.motion.unseen import unseen_shapes

_AVERAGING = 0.5  # seconds over which the filter typically averages
_LOOSE = 0.7  # the agility of a loose part beside a rod's, in rod lengths and radians
_FIRST_RATE = 1.0  # rad/s: the sigma of a rate at the start
_REDRAWN = 0.3  # of the unseen shapes, in each update
_UNKNOWN = 30.0  # rad: the first sigma of what no prior binds


class Transition(NamedTuple):
    """`x' = decay x + lift(mixing @ project(x))`, with the noise `lift(noise)`."""

    decay: Array
    mixing: Array
    noise: Array


class Dynamics:
    """The motion of one system; `agility` is the density of a rod's bending acceleration, in rad^2/s^3."""

    def __init__(self, coordinates: Coordinates, length: float) -> None:
        self._coordinates = coordinates
        rates = len(coordinates.dual)
        self._bound = np.zeros(rates, bool)  # by the rods' prior
        self.units = np.ones(rates)  # of each rate's coordinate, in a radian
        self._gains = np.full(rates, _LOOSE)
        self._owners = np.zeros(rates, int)
        self._sizes = [part.own.stop - part.own.start for part in coordinates.parts]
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

    def prior(self, roots: Array, mean: Array, agility: float) -> Belief:
        """Return the belief before any reading, with what is free centred on `mean`."""
        coordinates, size = self._coordinates, self._coordinates.size
        covariance = np.zeros((len(mean), len(mean)))
        variances = np.where(self._bound, 1.0, (_UNKNOWN * self.units) ** 2)
        covariance[:size, :size] = coordinates.basis * variances @ coordinates.basis.T
        self._add_rest(covariance, np.ones(len(self._sizes)))
        rates = np.where(
            self._bound, self._frequencies(agility)[self._owners], _FIRST_RATE * self.units
        )
        covariance[size:, size:] = np.diag(rates**2)
        centre = np.zeros_like(mean)
        centre[:size] = coordinates.basis @ (~self._bound * (coordinates.dual @ mean[:size]))
        return Belief(roots, centre, covariance)

    def transition(self, dt: float, agility: float, information: Array | None = None) -> Transition:
        """Return the motion over `dt` seconds. For `information`, see `unseen_shapes`."""
        frequencies = self._frequencies(agility)
        # The rest drifts as far in a typical averaging time as a mode would.
        decays = np.exp(-dt * np.minimum(frequencies, frequencies**2 * _AVERAGING / 2))
        w = frequencies[self._owners] * self._bound
        f = np.exp(-w * dt) * np.array([[1 + w * dt, 0 * w + dt], [-w * w * dt, 1 - w * dt]])
        stationary = np.array([[1 + 0 * w, 0 * w], [0 * w, w * w]])
        damped = stationary - np.einsum("ijn,jkn,lkn->iln", f, stationary, f)
        free = np.multiply.outer(
            [[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], agility * self._gains * self.units**2
        )
        mixing, noise = _spread(f), _spread(np.where(self._bound, damped, free))
        if information is not None:
            shapes = np.kron(np.eye(2), unseen_shapes(information, self._bound))
            sigmas = np.concatenate([1 + 0 * w, frequencies[self._owners]]) * np.tile(
                self._bound, 2
            )
            amounts, moved = shapes.T * np.tile(self._bound, 2), mixing @ shapes
            fresh = moved @ (amounts * sigmas)
            mixing = mixing - _REDRAWN * moved @ amounts
            noise = noise + _REDRAWN * (2 - _REDRAWN) * fresh @ fresh.T
        mixing[np.arange(len(w)), np.arange(len(w))] -= decays[self._owners]
        return Transition(np.concatenate([decays.repeat(self._sizes), 0 * w]), mixing, noise)

    def advance(self, belief: Belief, transition: Transition, out: Array) -> Belief:
        """Return the belief after a transition, with its covariance in `out`."""
        decay, mixing, noise = transition
        mean = decay * belief.mean + self._lift(mixing @ self._project(belief.mean))
        # F P F' + Q as X + X', which takes half the products and stays symmetric.
        projected = self._project(belief.covariance)
        inner = self._lift(mixing @ self._project(projected.T) @ mixing.T + noise).T
        self._lift(mixing @ projected * decay + inner / 2, out)
        add_scaled(out, belief.covariance, decay / 2, decay)
        self._add_rest(out, (1 - decay[np.cumsum(self._sizes) - 1] ** 2) / 2)
        add_transpose(out, 1.0)
        return Belief(*self._coordinates.folded(belief.roots, mean), out)

    def pull_back(self, rows: Array, transition: Transition) -> Array:
        """Return `F' rows`."""
        basis, dual, size = self._coordinates.basis, self._coordinates.dual, self._coordinates.size
        mixed = transition.mixing.T @ np.concatenate([basis.T @ rows[:size], rows[size:]])
        return (rows.T * transition.decay).T + np.concatenate(
            [dual.T @ mixed[: len(dual)], mixed[len(dual) :]]
        )

    def _frequencies(self, agility: float) -> Array:
        """Return for each part the frequency at which a mode's acceleration matches the agility."""
        return (agility / (4 * self._bends**2)) ** (1 / 3)

    def _project(self, rows: Array) -> Array:
        """Return the amounts of the basis in `rows`, and then their rates."""
        dual = self._coordinates.dual
        out = np.empty((2 * len(dual), *rows.shape[1:]))
        for part in self._coordinates.parts:
            np.matmul(dual[part.rates, part.own], rows[part.own], out=out[part.rates])
        out[len(dual) :] = rows[-len(dual) :]
        return out

    def _lift(self, rows: Array, out: Array | None = None) -> Array:
        """Return the coordinates of amounts of the basis, and then their rates."""
        basis, count = self._coordinates.basis, len(rows) // 2
        out = np.empty((len(basis) + count, *rows.shape[1:])) if out is None else out
        for part in self._coordinates.parts:
            np.matmul(basis[part.own, part.rates], rows[part.rates], out=out[part.own])
        out[-count:] = rows[count:]
        return out

    def _add_rest(self, covariance: Array, shares: Array) -> None:
        for part, share in zip(self._coordinates.parts, shares, strict=True):
            if part.modes:
                covariance[part.own, part.own][6:, 6:] += share * part.modes.rest


def _spread(pairs: Array) -> Array:
    """Turn a 2 by 2 matrix for each rate into one matrix over all amounts and then all rates."""
    count = pairs.shape[2]
    matrix = np.zeros((2, count, 2, count))
    matrix[:, np.arange(count), :, np.arange(count)] = pairs.transpose(2, 0, 1)
    return matrix.reshape(2 * count, 2 * count)
