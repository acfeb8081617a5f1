"""The process model: how the belief moves on in time.

Free parts and constant strains have white-noise acceleration. The rods' other modes are critically
damped oscillators, and the remainder of their shape is a first-order Gauss-Markov process. Both are
stationary with the rods' prior as their distribution. So the belief relaxes to that prior, and never
counts it as new evidence. The biases are slow Gauss-Markov processes.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from cmrse_ros.common.poses import Array
from cmrse_ros.core.jit import pinned
from cmrse_ros.core.linalg.blocks import allocate
from cmrse_ros.core.linalg.dense import complete
from cmrse_ros.filter.constants import (
    FREE_PART_NOISE,
    INITIAL_FREE_SIGMA,
    INITIAL_RATE_SIGMA,
    INITIAL_RATE_TIME,
    LENGTH_TIME,
    MOUNTING_TIME,
    NULL_SPACE_RESET,
)
from cmrse_ros.filter.kernels import predict as kernels
from cmrse_ros.filter.kernels.predict import Dynamics, ProjectedBelief, Transition
from cmrse_ros.filter.kernels.tables import Belief
from cmrse_ros.filter.null_space import null_space, observes_all
from cmrse_ros.filter.state import StateLayout


class ProcessParameters(NamedTuple):
    """All that a prediction depends on, except for its time step and the belief."""

    dynamics: Dynamics
    null_space: Array  # as columns, in amounts of the basis and then their rates


class ProcessModel:
    """The motion of one system. `density` is that of the rods' bending acceleration, in rad^2/s^3."""

    def __init__(self, layout: StateLayout, length: float) -> None:
        self._layout = layout
        rates = len(layout.dual)
        self._has_prior = np.zeros(rates, bool)  # whether the rods' prior covers each rate's shape
        self.units = np.ones(rates)  # of each rate's coordinate, in a radian
        self._gains = np.full(rates, FREE_PART_NOISE)
        self._owners = np.zeros(rates, int)
        self._remainder = np.diag(layout.is_bias.astype(float))
        self._bias_decay = layout.is_bias / MOUNTING_TIME
        self._bends = np.array([part.modes.bend if part.modes else 1.0 for part in layout.parts])
        for index, part in enumerate(layout.parts):
            self._owners[part.rates] = index
            self._bias_decay[part.shape.stop : part.own.stop] = 1 / LENGTH_TIME
            self.units[part.rates][: 3 * part.free_root] = length
            if part.modes:
                own = slice(part.rates.start + 6 * part.free_root, part.rates.stop)
                self.units[own], self._gains[own] = 1 / part.modes.bend, 1.0
                self._has_prior[own][part.modes.constants :] = True
                self._remainder[part.shape, part.shape] = part.modes.remainder
        for name, part in zip(layout.solver.system.rods, layout.parts, strict=False):
            if layout.solver.system.moves_base(name):  # its error is mostly an encoder's noise
                self._bias_decay[part.own.start : part.shape.start] = 1 / LENGTH_TIME
        self._transition = Transition(allocate(1, layout.size + rates), *np.zeros((2, rates, 2, 2)))
        self._scratch = allocate(2 * rates, layout.size + rates), np.zeros((rates, 2 * rates))
        self._projections = [
            allocate(2 * rates, *n) for n in ([], [layout.size + rates], [2 * rates])
        ]
        self._predict = pinned(kernels.predict)

    def prior(self, roots: Array, mean: Array, density: float) -> Belief:
        """Return the belief before any reading, with what is free centred on `mean`."""
        layout, size = self._layout, self._layout.size
        covariance = np.zeros((len(mean), len(mean)))
        variances = np.where(self._has_prior, 1.0, (INITIAL_FREE_SIGMA * self.units) ** 2)
        covariance[:size, :size] = layout.basis * variances @ layout.basis.T + self._remainder
        rate_sigma = max(INITIAL_RATE_SIGMA, (density * INITIAL_RATE_TIME) ** 0.5)
        rates = np.where(
            self._has_prior,
            self._frequencies(density)[self._owners],
            rate_sigma * self.units,
        )
        covariance[size:, size:] = np.diag(rates**2)
        centre = np.zeros_like(mean)
        centre[:size] = layout.basis @ (~self._has_prior * (layout.dual @ mean[:size]))
        return Belief(roots, centre, covariance)

    def determines(self, information: Array, sigma: float) -> bool:
        """Return whether a batch's `information` determines all that has no prior to `sigma` radians."""
        allowed = np.where(self._has_prior, -1.0, (sigma * self.units) ** -2)
        return not lapack.dpotrf(information - np.diag(allowed))[1]

    def observes_all(self, information: Array) -> bool:
        """Return whether a batch's `information` leaves no null space."""
        return observes_all(information, self._has_prior)

    def prepare(
        self, belief: Belief, density: float, information: Array | None = None
    ) -> tuple[ProcessParameters, ProjectedBelief]:
        """Do the part of a prediction that does not depend on its time step.

        The null space of `information` is partly reset to the prior, in `belief` itself. The next
        call reuses the arrays of the projections.
        """
        frequencies = self._frequencies(density)
        dynamics = Dynamics(
            frequencies,
            density * self._gains * self.units**2 * ~self._has_prior,
            self._remainder,
            self._bias_decay,
        )
        process = ProcessParameters(dynamics, np.zeros((2 * len(self._has_prior), 0)))
        if information is not None and (shapes := null_space(information, self._has_prior)).size:
            process = ProcessParameters(dynamics, np.kron(np.eye(2), shapes))
            self._reset_null_space(belief, process)
        amounts, projected, inner = self._projections
        self._project(belief.mean, amounts)
        self._project(belief.covariance, projected)
        self._project(projected.T, inner)
        return process, ProjectedBelief(belief, amounts, projected, inner)

    def predict(
        self, process: ProcessParameters, start: ProjectedBelief, dt: float, out: Belief
    ) -> None:
        """Write the belief after `dt` seconds; of its covariance, the lower triangle."""
        self._predict(
            self._layout.tables, process.dynamics, start, dt, self._transition, *self._scratch, out
        )

    def transpose_times(self, rows: Array, process: ProcessParameters, dt: float) -> Array:
        """Return `F' rows`, where `F` takes a mean from before `prepare` to after `predict`."""
        basis, dual, size = self._layout.basis, self._layout.dual, self._layout.size
        kernels.write_transition(self._layout.tables, process.dynamics, dt, self._transition)
        (decay,), mixing, _ = self._transition
        lifted = np.stack([basis.T @ rows[:size], rows[size:]])
        mixed = np.einsum("rij,ir...->jr...", mixing, lifted).reshape(-1, *rows.shape[1:])
        moved = self._lift(process.null_space).T * decay @ rows + process.null_space.T @ mixed
        mixed -= NULL_SPACE_RESET * self._amounts(process).T @ moved
        return (rows.T * decay).T + np.concatenate(
            [dual.T @ mixed[: len(dual)], mixed[len(dual) :]]
        )

    def _amounts(self, process: ProcessParameters) -> Array:
        """Return the map from amounts of the basis and their rates to those of the null space."""
        return process.null_space.T * np.tile(self._has_prior, 2)

    def _reset_null_space(self, belief: Belief, process: ProcessParameters) -> None:
        """Shrink the mean in the null space, and inflate its covariance towards the prior's."""
        amounts, shapes = self._amounts(process), self._lift(process.null_space)
        sigmas = np.append(
            np.ones(len(self._has_prior)), process.dynamics.frequencies[self._owners]
        )
        fresh, count = amounts * sigmas, len(self._has_prior)
        taken = np.hstack([amounts[:, :count] @ self._layout.dual, amounts[:, count:]])
        belief.mean[:] -= NULL_SPACE_RESET * shapes @ (taken @ belief.mean)
        spread = taken @ belief.covariance
        inner = (
            NULL_SPACE_RESET**2 * spread @ taken.T
            + NULL_SPACE_RESET * (2 - NULL_SPACE_RESET) * fresh @ fresh.T
        )
        half = shapes @ inner / 2 - NULL_SPACE_RESET * spread.T
        blas.dsyr2k(1.0, shapes.T, half.T, 1.0, belief.covariance.T, trans=1, overwrite_c=1)
        complete(belief.covariance, 0, len(belief.mean))

    def _frequencies(self, density: float) -> Array:
        """Return for each part the frequency at which a mode's acceleration has that density."""
        return (density / (4 * self._bends**2)) ** (1 / 3)

    def _project(self, rows: Array, out: Array) -> None:
        """Write the amounts of the basis in `rows`, and then their rates."""
        dual = self._layout.dual
        for part in self._layout.parts:
            np.matmul(dual[part.rates, part.own], rows[part.own], out=out[part.rates])
        out[len(dual) :] = rows[-len(dual) :]

    def _lift(self, rows: Array) -> Array:
        """Return the coordinates of amounts of the basis, and then their rates."""
        count = len(self._has_prior)
        return np.concatenate([self._layout.basis @ rows[:count], rows[count:]])
