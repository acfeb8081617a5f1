"""The least-squares problem over a calibration's parameters, with each batch's nodes eliminated.

A parameter's derivative is a difference between the residuals of two variants of the system, at the
same nodes. Projecting out what the nodes can absorb gives the rows `R` of the Schur complement.

Since errors repeat from batch to batch, the gradient `R' r` has a covariance `B` above the Hessian
`H = R' R`, and the information is `H B^-1 H` (Godambe's).
"""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cmrse_ros.calibration.batch_set import BatchSet, SampledBatch, frame_by_frame, truth_as_sensors
from cmrse_ros.calibration.batch_solver import BatchSolver, Solutions
from cmrse_ros.calibration.model_error_fit import load_step, model_error_step
from cmrse_ros.calibration.row_groups import shape_is_measured
from cmrse_ros.calibration.values.correlation import variances
from cmrse_ros.calibration.values.expected_state import expected_state
from cmrse_ros.calibration.values.parameters import Parameter, drafted, places_of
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
_LOAD_SIZES = 0.01, 10.0  # times its sigma: the least and the most that a recording may show
_COMPLIANCES = ("stiffness", "stretches")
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
        read = (entry for name, entry in system.entries().items() if name in batches.names)
        measured = {entry.load for entry in read if isinstance(entry, LoadSensor)}
        self._load_sizes = {name: 1.0 for name in system.loads if name not in measured}

    def _set(self, parameters: Sequence[Parameter]) -> None:
        self.parameters, self.places = parameters, places_of(parameters)
        self.sigmas = self._each([own.sigma for own in parameters])

    def _each(self, of_parameters: Sequence[float]) -> Array:
        """Repeat something of each parameter for each of its values."""
        return np.repeat(of_parameters, [own.size for own in self.parameters])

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

    def fit_statics(self, values: Array, batches: BatchSet) -> float:
        """Take the likeliest model error and sizes of the loads, and return the largest factor on any.

        A recording without contact then says as much as if the file had no loads.
        """
        first = now = np.array([self._model_error, *self._load_sizes.values()])
        bounds = [(defaults.LEAST_MODEL_ERROR, defaults.LARGEST_MODEL_ERROR)]
        bounds += [_LOAD_SIZES] * len(self._load_sizes)
        starts = None
        for _ in range(_ROUNDS if self._stiff else 0):
            solver = self.solver(values)
            solutions = solver.solve(batches.read(batches.shifts(solver.system)), starts)
            fit = solutions, solver.weights(solutions), solver.redundancies(solutions)
            steps = [model_error_step(solver, *fit)]
            steps += [load_step(solver.factors["loads", name], *fit) for name in self._load_sizes]
            before, now = now, np.clip(now * np.exp(steps), *np.transpose(bounds))
            self._model_error, starts = float(now[0]), solutions.states
            self._load_sizes = dict(zip(self._load_sizes, now[1:], strict=True))
            if np.abs(np.log(now / before)).max() < _SETTLED:
                break
        return float(np.exp(np.abs(np.log(now / first)).max()))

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
        lowest = self._each([own.lowest for own in self.parameters])
        sums = NormalEquations(
            values, lowest / self.sigmas, np.zeros((FOLDS, size)), *np.zeros((2, FOLDS, size, size))
        )
        columns = np.empty((size, *solutions.residuals.shape[1:]))
        totals, lags = np.zeros(columns.shape), np.zeros((size, size))
        compliances = self._each([own.group in _COMPLIANCES for own in self.parameters])
        statics = [own for (section, _), own in centre.factors.items() if section == "statics"]
        for k in tracked(np.flatnonzero(weights > 1e-3), "calibrating"):
            batch, state = solutions.batches[k], solutions.states[k]
            used = ~np.isnan(residuals := solutions.residuals[k])
            expected, at_expected = state, residuals
            if any(compliances):
                centre.load(batch.readings, expected := expected_state(centre, batch, state))
                at_expected = centre.residuals()
            for column, variant, move, own in zip(
                columns, variants, moves, compliances, strict=True
            ):
                variant.load(_moved(batch, move), expected if own else state)
                column[:] = variant.residuals() - (at_expected if own else residuals)
            centre.load(batch.readings, state)
            projected = centre.project(columns / _DIFFERENCE)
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
            # Friction and inertia make statics err in step with the motion, just as a delay would.
            clocks = self._each([own.label == "delay" for own in self.parameters])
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
        """Likewise, return the rods' model errors. The loads get the sizes that they have shown."""
        changes: dict[tuple[str, ...], object] = {
            ("rods", name, "model_error"): self._model_error / (self._gain(system, name) or 1.0)
            for name in self._stiff
        }
        for name, size in self._load_sizes.items():
            changes["loads", name, "sigma"] = (size * np.array(system.loads[name].sigma)).tolist()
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
