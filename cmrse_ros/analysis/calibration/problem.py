"""The least-squares problem over a calibration's parameters, with each batch's nodes eliminated.

A parameter's derivative is a difference between the residuals of two variants of the system, at the
same nodes. Projecting out what the nodes can absorb gives the rows `R` of the Schur complement.

Since errors repeat from batch to batch, the gradient `R' r` has a covariance `B` above the Hessian
`H = R' R`, and the information is `H B^-1 H` (Godambe's).
"""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cmrse_ros.analysis.batch_set import BatchSet, SampledBatch, frame_by_frame, truth_as_sensors
from cmrse_ros.analysis.batch_solver import BatchSolver, Solutions
from cmrse_ros.analysis.calibration.correlation import variances
from cmrse_ros.analysis.calibration.parameters import Parameter, drafted, places_of
from cmrse_ros.analysis.model_error_fit import model_error_step
from cmrse_ros.analysis.row_groups import shape_is_measured
from cmrse_ros.common.covariance import covariance_of, with_covariance
from cmrse_ros.common.poses import Array
from cmrse_ros.common.progress import tracked
from cmrse_ros.model import defaults
from cmrse_ros.model.editing import Changes, edited
from cmrse_ros.model.sensors import DistributedSensor, GratingSensor, LoadSensor
from cmrse_ros.model.system import System

FOLDS = 4  # stretches of time, for cross-validation
_DIFFERENCE = 1e-4  # of a prior's sigma
_LOOSEST = 1000.0  # times a qc; with more, a batch would no longer have one clear shape
_QC_AXES = {"twist": [3], "bending": [4, 5]}
_RIDGE = 1e-6  # of a prior's information; it stands in where the batches give none
_ROUNDS, _SETTLED = 8, 0.1  # of fitting the model error, and the step in its log that ends them
_IGNORED = 1e4  # m: the sigma of a displacement whose home may be anywhere
_ITERATIONS = 40  # at most, for a batch under a variant that may be far off


class NormalEquations(NamedTuple):
    """Sums over the batches of each fold, for values in units of their priors' sigmas."""

    at: Array  # the values at which they are linearised
    lowest: Array  # that each value may be
    gradients: Array
    hessians: Array
    spreads: Array  # the covariances of the gradients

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


class Problem:
    """Makes the variants of a system. All values are in units of their priors' sigmas."""

    def __init__(self, batches: BatchSet, parameters: Sequence[Parameter]) -> None:
        self._set(parameters)
        self._truths = batches.truths
        system = frame_by_frame(batches.system)
        changes: dict[tuple[str, ...], object] = {("solver", "max_iterations"): _ITERATIONS}
        self._stiff = [name for name, rod in system.rods.items() if rod.stiffness]
        self._plain = [name for name in system.rods if name not in self._stiff]
        for name in self._plain:  # so that a qc, once written, changes no default
            changes["rods", name, "length_sigma"] = defaults.length_sigma(system, name)
        self._system = edited(system, changes)
        self._loosening = {name: np.ones(6) for name in self._plain}
        self._model_error = defaults.FIRST_MODEL_ERROR

    def _set(self, parameters: Sequence[Parameter]) -> None:
        self.parameters, self.places = parameters, places_of(parameters)
        self.sigmas = np.array([own.sigma for own in parameters for _ in range(own.size)])

    def restricted(self, parameters: Sequence[Parameter]) -> "Problem":
        """Return the problem of some parameters, with the others as in the file."""
        fewer = copy.copy(self)
        fewer._set(parameters)
        return fewer

    def ignoring(self, tendons: Sequence[str]) -> "Problem":
        """Return the problem in which the displacements of some tendons say nothing."""
        vague = copy.copy(self)
        vague._system = edited(self._system, {("actuators", n, "sigma"): _IGNORED for n in tendons})
        return vague

    def loosen_priors(self, values: Array, batches: BatchSet) -> None:
        """Weigh each rod's prior by its error over all batches, as generalised least squares would.

        Otherwise a twist that the robot really has would be explained by any value that lessens it.
        """
        solver = self.solver(values)
        solutions = solver.solve(batches.read(batches.shifts(solver.system)))
        weights = solver.weights(solutions)
        for group, variance in variances(solver, solutions, weights, batches):
            if (
                group.section == "rods"
                and group.name in self._plain
                and group.kind in _QC_AXES
                and shape_is_measured(solver.system, group.name, batches.names, batches.markers)
            ):
                self._loosening[group.name][_QC_AXES[group.kind]] = min(variance.mean(), _LOOSEST)

    def fit_model_error(self, values: Array, batches: BatchSet) -> float:
        """Take the likeliest model error at some values, and return by what factor it has changed."""
        before, solutions = self._model_error, None
        for _ in range(_ROUNDS if self._stiff else 0):
            solver = self.solver(values)
            starts = solutions.states if solutions else None
            solutions = solver.solve(batches.read(batches.shifts(solver.system)), starts)
            weights, redundancies = solver.weights(solutions), solver.redundancies(solutions)
            step = model_error_step(solver, solutions, weights, redundancies)
            wanted = self._model_error * math.exp(step)
            self._model_error = min(
                max(wanted, defaults.LEAST_MODEL_ERROR), defaults.LARGEST_MODEL_ERROR
            )
            if abs(step) < _SETTLED or wanted != self._model_error:
                break
        return max(before / self._model_error, self._model_error / before)

    def system(self, values: Array) -> System:
        """Return the frame-by-frame system at some values."""
        draft = drafted(self._system, self.parameters, values * self.sigmas)
        return edited(self._system, draft.changes())

    def solver(self, values: Array) -> BatchSolver:
        """Return a solver at some values, in which truth counts as further sensors."""
        system = self.system(values)
        priors: Changes = {
            **{("rods", name, "qc"): self._neutral_qc(system, name) for name in self._plain},
            **self._neutral_statics(system),
        }
        return BatchSolver(truth_as_sensors(edited(system, priors), self._truths))

    def linearize(
        self, values: Array, batches: BatchSet, starts: Solutions | None, *, correlated: bool
    ) -> tuple[NormalEquations, Solutions, Array]:
        """Solve the batches at some values, and return the sums, the solutions and their weights."""
        centre = self.solver(values)
        shifts = batches.shifts(centre.system)
        solutions = centre.solve(batches.read(shifts), starts.states if starts else None)
        weights = centre.weights(solutions)
        spreads = np.ones(solutions.residuals.shape)
        for group, variance in variances(centre, solutions, weights, batches) if correlated else ():
            spreads[:, group.factors, group.rows] = variance[:, None, None]
        variants = [self.solver(values + step) for step in _DIFFERENCE * np.eye(len(values))]
        moves = [
            {n: s - shifts[n] for n, s in batches.shifts(v.system).items() if s != shifts[n]}
            for v in variants
        ]
        size = len(values)
        lowest = np.array([own.lowest for own in self.parameters for _ in range(own.size)])
        sums = NormalEquations(
            values, lowest / self.sigmas, np.zeros((FOLDS, size)), *np.zeros((2, FOLDS, size, size))
        )
        columns = np.empty((size, *solutions.residuals.shape[1:]))
        totals, lags = np.zeros(columns.shape), np.zeros((size, size))
        statics = [own for (section, _), own in centre.factors.items() if section == "statics"]
        for k in tracked(np.flatnonzero(weights > 1e-3), "calibrating"):
            batch, state = solutions.batches[k], solutions.states[k]
            for column, variant, move in zip(columns, variants, moves, strict=True):
                variant.load(_moved(batch, move), state)
                column[:] = variant.residuals()
            centre.load(batch.readings, state)
            used = ~np.isnan(residuals := solutions.residuals[k])
            projected = centre.project((columns - residuals) / _DIFFERENCE)
            totals += weights[k] * projected
            for own in statics:
                lags += weights[k] * np.tensordot(
                    projected[:, own], projected[:, own], ((1, 2), (1, 2))
                )
            rows = projected[:, used]
            fold, spread = FOLDS * k // len(weights), spreads[k, used]
            sums.gradients[fold] += weights[k] * rows @ residuals[used]
            sums.hessians[fold] += weights[k] * rows @ rows.T
            sums.spreads[fold] += weights[k] * (rows * spread) @ rows.T
        if correlated:
            totals[[not move for move in moves]] = 0.0
            sums.spreads[:] += _spread_from_zeros(centre, totals) / FOLDS
            # Friction and inertia make statics err in step with the motion, as a sensor's delay would.
            tendons = centre.system.tendons()
            clocks = np.repeat(
                [own.label == "delay" and own.owners[0] not in tendons for own in self.parameters],
                [own.size for own in self.parameters],
            )
            sums.spreads[:] += weights.sum() * lags * np.outer(clocks, clocks) / FOLDS
        return sums, solutions, weights

    def _neutral_qc(self, system: System, rod: str) -> list[float]:
        """Return a rod's qc under which the same readings cost what they did.

        A fixed prior prefers small curvatures, so it would raise every gain and every length. The
        marginal likelihood does not, once qc is fitted too, and this is the qc that it would find.
        """
        before, gain = self._system, self._gain(system, rod)
        stretch = system.rods[rod].length / before.rods[rod].length
        factor = 1 / (gain**2 * stretch) if gain else stretch**-3
        qc = defaults.qc(before, rod) * self._loosening[rod]
        return (qc * np.repeat([1.0, factor], [4, 2])).tolist()

    def _neutral_statics(self, system: System) -> Changes:
        """Likewise, return the model errors and the loads' sigmas that allow the same readings.

        With a fixed sigma, a load would explain more of a softer rod, and so lower every stiffness.
        """
        changes: dict[tuple[str, ...], object] = {}
        factors = []
        for name in self._stiff:
            gain = self._gain(system, name) or 1.0
            changes["rods", name, "model_error"] = self._model_error / gain
            now, before = system.rods[name].stiffness, self._system.rods[name].stiffness
            assert now
            assert before
            factors.append(now[1] / before[1] / gain)
        entries = system.entries().items()
        measured = {
            entry.load
            for name, entry in entries
            if isinstance(entry, LoadSensor) and (name in system.sensors or name in self._truths)
        }
        for name in system.loads.keys() - measured:
            sigmas = np.mean(factors) * np.array(system.loads[name].sigma)
            changes["loads", name, "sigma"] = sigmas.tolist()
        return changes

    def _gain(self, system: System, rod: str) -> float | None:
        """Return the mean factor on the gains of a rod's fibres, if it has any."""
        gains = [
            np.mean(np.divide(sensor.gain, getattr(self._system.sensors[name], "gain", 1.0)))
            for name, sensor in system.sensors.items()
            if isinstance(sensor, GratingSensor) and sensor.part == rod
        ]
        return float(np.mean(gains)) if gains else None


def _spread_from_zeros(solver: BatchSolver, totals: Array) -> Array:
    """Return the covariance of the delays' gradient, if each grating's and gauge's zero is a sigma off.

    Those zeros are not fitted, and in steady motion they look just like a delay.
    """
    spread = np.zeros((len(totals), len(totals)))
    for name, sensor in solver.system.sensors.items():
        if isinstance(sensor, DistributedSensor):
            rows = totals[:, solver.factors["sensors", name]].reshape(len(totals), -1)
            spread += rows @ rows.T
    return spread


def _moved(batch: SampledBatch, seconds: dict[str, float]) -> dict[str, Array]:
    """Return the readings of a batch, with some of them read a moment later."""
    readings = dict(batch.readings) if seconds else batch.readings
    for name in seconds.keys() & readings.keys():
        covariance = covariance_of(readings[name])
        readings[name] = readings[name] + seconds[name] * batch.rates[name]
        if covariance is not None:
            readings[name] = with_covariance(readings[name], covariance)
    return readings
