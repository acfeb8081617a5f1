"""What the batches say of a calibration's values, with each batch's nodes eliminated.

The derivatives of a batch's residuals `r`, less what its nodes can absorb, are the rows `R` of the Schur
complement. Since errors repeat from batch to batch, the gradient `R' r` has a covariance `B` above the
Hessian `H = R' R`, and the information is `H B^-1 H` (Godambe's). `B` is called the *spread* here.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cmrse_ros.calibration.batch_set import BatchSet
from cmrse_ros.calibration.batch_solver import BatchSolver, Solutions
from cmrse_ros.calibration.held_out import FOLDS, fold_of
from cmrse_ros.calibration.row_groups import is_well_tracked
from cmrse_ros.calibration.values.correlation import correlation
from cmrse_ros.calibration.values.parameter import Parameter, each_value
from cmrse_ros.common.poses import Array
from cmrse_ros.model.sensors import DistributedSensor, GratingSensor

_RIDGE = 1e-6  # of a prior's information; it stands in where the batches give none
_CHUNK = 32  # batches whose derivatives are kept at once, so that one matrix product sums them


class NormalEquations(NamedTuple):
    """Sums over the batches of each fold, for values in units of their priors' sigmas."""

    at: Array  # the values at which they are linearised
    lowest: Array  # that each value may be
    gradients: Array
    hessians: Array
    spreads: Array

    def without(self, fold: int) -> "NormalEquations":
        """Return the sums of the other folds."""
        return NormalEquations(
            self.at, self.lowest, *(np.delete(sums, fold, axis=0) for sums in self[2:])
        )

    def information(self) -> tuple[Array, Array]:
        """Return `A` and `b` of the negative log likelihood `x' A x / 2 - b' x`."""
        gradient, hessian, spread = (sums.sum(axis=0) for sums in self[2:])
        ridge = _RIDGE + 1e-12 * spread.diagonal()
        gain = np.linalg.solve(spread + np.diag(ridge), hessian).T
        matrix = gain @ hessian
        matrix = (matrix + matrix.T) / 2
        return matrix, matrix @ self.at - gain @ gradient


class Sums:
    """Adds up the normal equations, batch by batch.

    Unless the errors are `correlated`, each batch's count as new.
    """

    def __init__(
        self,
        parameters: Sequence[Parameter],
        solver: BatchSolver,
        solutions: Solutions,
        batches: BatchSet,
        *,
        correlated: bool,
    ) -> None:
        self._parameters, self._residuals = parameters, solutions.residuals
        self.weights = solver.weights(solutions)
        self._folds, size = fold_of(len(self.weights)), sum(own.size for own in parameters)
        self._gradients = np.zeros((FOLDS, size))
        self._hessians, self._spreads = np.zeros((2, FOLDS, size, size))
        self._sigmas: Array | None = None  # of each row's error, unless they are all one
        sensors = solver.system.sensors.items()
        # A robot may always bend more sharply at one place than its prior says, just as if a grating
        # there were off. So unless trackers give the shape too, the prior counts as one batch in all.
        untracked = {
            name
            for name, own in sensors
            if isinstance(own, GratingSensor) and not is_well_tracked(batches, own.part)
        }
        gratings = [own.station is not None and own.owners[0] in untracked for own in parameters]
        self._as_one_batch = [(each_value(parameters, gratings), solver.rows_of("rods"))]
        self._common = np.zeros((size, size))  # the spread from those values and rows
        self._repeats: list[_Repeats] = []
        if not correlated:
            return
        errors, modes, rest, _ = correlation(solver, solutions, self.weights, batches)
        self._sigmas, shared = np.ones(shape := self._residuals.shape[1:]), np.zeros(shape)
        for group, own, repeated in errors:
            self._sigmas[group.factors, group.rows] = (own + rest * repeated) ** 0.5
            shared[group.factors, group.rows] = repeated**0.5
        self._repeats.append(_Repeats(np.ones(size), shared, self.weights[:, None] * modes))
        # Friction and inertia make statics err in step with the motion, just as a delay would.
        delays = each_value(parameters, [own.is_delay for own in parameters])
        self._as_one_batch.append((delays, solver.rows_of("statics")))
        # The zeros of gratings and gauges are not fitted, and in steady motion look like a delay too.
        zeros = np.zeros_like(shared)
        for name, sensor in sensors:
            zeros[solver.factors["sensors", name]] = isinstance(sensor, DistributedSensor)
        self._repeats.append(_Repeats(delays, zeros, self.weights[:, None]))

    def add(self, batch: int, derivatives: Array) -> None:
        """Take the projected derivatives of one batch, as values by factors by rows."""
        used = np.flatnonzero(~np.isnan(self._residuals[batch]))
        derivatives = derivatives.reshape(len(derivatives), -1)
        rows, fold, weight = derivatives[:, used], self._folds[batch], self.weights[batch]
        self._gradients[fold] += weight * (rows @ self._residuals[batch].flat[used])
        self._hessians[fold] += (hessian := weight * _squared(rows))
        self._spreads[fold] += (
            hessian if self._sigmas is None else weight * _squared(rows * self._sigmas.flat[used])
        )
        for values, chosen in self._as_one_batch:
            own = _squared(derivatives[values][:, chosen])
            self._common[np.ix_(values, values)] += weight * self.weights.sum() * own
        for repeats in self._repeats:
            repeats.add(batch, derivatives)

    def equations(self, values: Array) -> NormalEquations:
        """Return the sums, given the values at which the derivatives were taken."""
        lowest = each_value(self._parameters, [own.lowest / own.sigma for own in self._parameters])
        spreads = self._spreads + sum((own.spread() for own in self._repeats), self._common) / FOLDS
        return NormalEquations(values, lowest, self._gradients, self._hessians, spreads)


def _squared(rows: Array) -> Array:
    return rows @ rows.T


class _Repeats:
    """The spread that the `values` get from errors which several batches share.

    Each row errs by its `sigmas` times each of some `modes`, which have one number for every batch.
    """

    def __init__(self, values: Array, sigmas: Array, modes: Array) -> None:
        self._rows, self._modes = np.flatnonzero(sigmas), modes
        self._scales = np.outer(values, sigmas.flat[self._rows])
        self._sums = np.zeros((modes.shape[1], *self._scales.shape))
        self._waiting: dict[int, Array] = {}

    def add(self, batch: int, derivatives: Array) -> None:
        self._waiting[batch] = derivatives[:, self._rows]
        if len(self._waiting) == _CHUNK:
            self._sum_up()

    def spread(self) -> Array:
        self._sum_up()
        scaled = self._sums * self._scales
        return np.tensordot(scaled, scaled, ((0, 2), (0, 2)))

    def _sum_up(self) -> None:
        if self._waiting:
            modes = self._modes[list(self._waiting)]
            self._sums += np.tensordot(modes.T, list(self._waiting.values()), 1)
            self._waiting.clear()
