"""Joins one solver to the small filter: the past goes into a solve, and its result comes out."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.past import IS_LINKED
from cmrse_ros.core.jit import pinned
from cmrse_ros.core.linalg import low_rank, panels
from cmrse_ros.core.linalg.blocks import allocate
from cmrse_ros.core.linalg.rows import WIDTH
from cmrse_ros.core.optimiser.posterior import Posterior
from cmrse_ros.mechanics.actuation import SIGMAS
from cmrse_ros.mechanics.solver import RobotSolver
from cmrse_ros.motion import kalman
from cmrse_ros.motion.coordinates import Coordinates
from cmrse_ros.motion.kalman import Belief
from cmrse_ros.motion.process import Kind, Process
from cmrse_ros.motion.rows import write_weights

# Squared sigmas of the prediction by which a solve's first step may miss its result, and still count.
_NEARLY_LINEAR = 4.0
_CLEAR_TOUCH = 4.0  # sigmas of its force, which noise alone reaches once in a thousand batches


class Correction(NamedTuple):
    """What a batch made of a predicted belief."""

    belief: Belief
    rates: Array | None  # their change, scaled to an expected square of one; None without news


class Memory:
    """Gives a solver its factor of the past. `link`, solve, and then `correct`."""

    def __init__(self, solver: RobotSolver) -> None:
        self._solver = solver
        self.coordinates = coordinates = Coordinates(solver)
        self._past = solver.past = coordinates.past
        kinds, count = coordinates.kinds, len(coordinates.kinds) // WIDTH
        rates = -(-coordinates.with_rates // WIDTH)
        first = np.cumsum([0, count, rates, rates * (Kind.MODEL_ERROR in kinds)])
        self.size = size = int(first[-1])
        self.filter = kalman.Filter(
            kinds=kinds,
            has_prior=1.0 - np.isin(kinds, [Kind.FREE, Kind.DRIFT, Kind.UNUSED]).reshape(-1, WIDTH),
            first_panels=first,
            poses=coordinates.poses,
            length=float(solver.mesh.units[0, 0]),
            seen=np.ones((count, WIDTH)),
            white=coordinates.white.reshape(-1, WIDTH),
            squares=allocate(4, count, WIDTH * count, WIDTH),
            inverse_diagonal=np.zeros((count, WIDTH)),
            score=np.zeros((count, WIDTH)),
            wide=allocate(2, size, WIDTH * size, WIDTH),
            tall=allocate(2, size, WIDTH * count, WIDTH),
        )
        self._predict, self._write_past = pinned(kalman.predict), pinned(kalman.write_past)
        self._innovate, self._correct = pinned(kalman.innovate), pinned(kalman.correct)
        self._write_weights, self._keep = pinned(write_weights), pinned(kalman.keep_lasting_part)
        self._write_response = pinned(low_rank.write_response)
        self._distance = pinned(kalman.distance)
        self._write_fit = pinned(kalman.write_fit)
        self._is_moved = solver.system.has_movers() or bool(solver.switches)
        self._mountings = [
            (solver.slots[name].stations.start, solver.measurements.views[name], *own)
            for name, own in coordinates.mountings.items()
        ]
        self._first_mounting = min(
            (own.start // WIDTH for _, _, own, _ in self._mountings), default=0
        )
        self.spread_root = self._past.dense.last.squares[low_rank.SPREAD]  # of their covariance
        self._zeros = np.zeros((size, WIDTH)), panels.square(size)
        self._seen = self.filter.seen.reshape(-1)
        modes = np.flatnonzero(kinds[: coordinates.on_rods] == Kind.MODE)
        self._modes = modes // WIDTH, modes, modes % WIDTH  # where the prior has their variances
        self._follow_solver()

    def blank(self) -> Belief:
        """Return a belief to start from, at the solver's state."""
        self._follow_changes()
        return Belief(*self._zeros, self._solver.state.poses[self._past.free_nodes], self.prior)

    def link(self, belief: Belief, model: Array, noise: Iterable[tuple[Array, Array]] = ()) -> None:
        """Move a belief on by a process model, and make it a factor of the solver's next solves.

        `noise` has further variances, with their places in the state.
        """
        self._follow_changes()
        mean, covariance, references, prior = belief
        self.predicted = Belief(np.empty_like(mean), np.empty_like(covariance), references, prior)
        self._predict(self.filter, model, belief, self.predicted)
        for places, variances in noise:
            self.predicted.covariance[places // WIDTH, places, places % WIDTH] += variances
        self.follow_readings()

    def follow_readings(self) -> None:
        """Write the factor again, for the sensors that the batch now has."""
        weights = self._solver.graph.stations.weights
        for station, reading, own, rows in self._mountings:
            is_read = not math.isnan(sum(reading.ravel().tolist()))
            self._seen[own] = is_read and weights[station, rows[0]] > 0
        self._log_determinant = self._write_past(self.filter, self.predicted, self._past)

    def follow_touches(self, posterior: Posterior) -> None:
        """Remember the place of a touch only while its force is clear. Else noise would seem to tell it."""
        for index, node in self.coordinates.touches:
            force = posterior.state.strains[node, :3]
            covariance = posterior.covariance[node, 6:9, 6:9]
            distance = force @ np.linalg.solve(
                covariance + np.diag(covariance.diagonal() == 0), force
            )
            self._seen[index] = distance > _CLEAR_TOUCH**2

    def unlink(self) -> None:
        """Let the solver's next solves do without the past."""
        self._past.numbers[IS_LINKED] = 0.0

    def write_fits(self, residuals: Array, redundancy: Array) -> None:
        """Correct the last solve's fit of the trackers whose mounting errors are remembered."""
        if self._mountings:
            self._innovate(self.filter, self._past, self._past.dense.last, self._first_mounting)
        for station, _, own, rows in self._mountings:
            self._write_fit(self.filter, own.start, rows, residuals[station], redundancy[station])

    def correct(self) -> Correction:
        """Return the belief after the last solve. This uses up the prediction.

        Where it can, it takes the solve's first linearisation, which owes nothing to this batch's
        noise. The last one does, and that bias would add up over the batches.
        """
        own, dense = self.filter, self._past.dense
        near = self._distance(own, dense.first.values, dense.last.values) < _NEARLY_LINEAR
        self._innovate(own, self._past, dense.first if near else dense.last, 0)
        mean, covariance, references, _ = self.predicted
        belief = Belief(mean, covariance, references.copy(), self.prior)
        change = np.empty_like(mean)
        expected = self._correct(own, belief, change)
        rates = change[own.first_panels[1] : own.first_panels[2]].ravel()
        return Correction(belief, rates / expected**0.5 if expected > 0 else None)

    def log_determinant(self) -> float:
        """Return that of the last solve's innovation covariance, up to a constant of the system."""
        gain = self._past.dense.last.inverse_diagonals[low_rank.GAIN]
        return self._log_determinant + kalman.log_determinant(gain)

    def response(self) -> Array:
        """Return how each node of the last solve follows the predicted coordinates: nodes, 12, them."""
        dense = self._past.dense
        self._write_response(self._solver.pattern, self._solver.equations, dense)
        spread, gain = map(panels.from_panels, dense.last.squares)
        precision = panels.from_panels(self.filter.squares[kalman.PRECISION])
        weights = np.linalg.solve(gain, np.linalg.solve(gain.T, spread @ precision))
        return dense.flipped.transpose(0, 2, 1) @ (weights * self._seen)

    def variances(self) -> Array:
        """Return those that the last solve's batch alone leaves the coordinates."""
        return np.asarray(np.einsum("qij,qij->qj", self.spread_root, self.spread_root).ravel())

    def _follow_changes(self) -> None:
        error = self._solver.model_error
        if self._is_moved or (error and error.level != self._level):
            self._follow_solver()

    def _follow_solver(self) -> None:
        """Follow the solver's lengths and sigmas. An encoder's noise is new in every batch."""
        solver, (indices, actuators, tips) = self._solver, self.coordinates.stretches
        if solver.actuation and len(indices):
            noise = solver.actuation.setting[actuators, SIGMAS] / solver.arclengths[tips]
            self.coordinates.white[indices] = noise**2
        self._level = solver.model_error.level if solver.model_error else None
        self.prior = np.empty_like(self._past.dense.information)
        self._write_weights(
            self.coordinates.profiles, self._past.terms, self._past.weights, self.prior
        )
        self._keep(self.filter, self.prior)
        self.process = Process(float(self.prior[self._modes].max(initial=0.0)))
