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
from cmrse_ros.calibration.held_out import FOLDS, fold_of
from cmrse_ros.calibration.noise.levels import NoiseLevels
from cmrse_ros.calibration.row_groups import shape_is_measured, shape_is_tracked
from cmrse_ros.calibration.values.correlation import correlation
from cmrse_ros.calibration.values.draft import Draft
from cmrse_ros.calibration.values.expected_state import Expectation
from cmrse_ros.calibration.values.parameter import Parameter, drafted, places_of
from cmrse_ros.calibration.values.probes import probes_of
from cmrse_ros.common.covariance import covariance_of, with_covariance
from cmrse_ros.common.poses import Array
from cmrse_ros.common.progress import tracked
from cmrse_ros.model import defaults
from cmrse_ros.model.editing import Changes, edited
from cmrse_ros.model.sensors import DistributedSensor, GratingSensor, LoadSensor
from cmrse_ros.model.system import System

_DIFFERENCE = 1e-4  # of a prior's sigma
_LOOSEST = 1000.0  # times a qc; with more, a batch would no longer have one clear shape
_QC_AXES = {"twist": [3], "bending": [4, 5]}
_RIDGE = 1e-6  # of a prior's information; it stands in where the batches give none
_NOISE_ROUNDS = 6  # between two descents of the values
_COMPLIANCES = ("stiffness", "stretches", "tubes", "chambers", "densities")
_SHAPING = ("statics", "rods")  # the factors that model a rod's shape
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
        self._given, system = batches.system, frame_by_frame(batches.system)
        self._plain = [name for name, rod in system.rods.items() if not rod.is_elastic]
        self._system = edited(system, {("solver", "max_iterations"): _ITERATIONS})
        # A bias that is fitted is no longer part of each reading's noise.
        biased = (own.owners[0] for own in parameters if own.group == "biases")
        known: Changes = {("sensors", name, "bias_sigma"): 0.0 for name in biased}
        self._with_truth = truth_as_sensors(edited(self._system, known), batches.truths)
        self._loosening = {name: np.ones(6) for name in self._plain}
        self._noise: NoiseLevels | None = None
        self._levels: Changes = {}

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
        sigmas: Changes = {("actuators", name, "sigma"): _IGNORED for name in tendons}
        vague._with_truth = edited(self._with_truth, sigmas)
        return vague

    def loosen_priors(self, values: Array, batches: BatchSet) -> Solutions | None:
        """Weigh each rod's prior by its error over all batches, as generalised least squares would.

        Otherwise a twist that the robot really has would be explained by any value that lessens it.
        Returns the solutions, if it needed any.
        """
        if not self._plain:
            return None
        solver = self.solver(values)
        solutions = solver.solve(batches.read(batches.shifts(solver.system)))
        weights = solver.weights(solutions)
        found = correlation(solver, solutions, weights, batches)
        for group, own, shared in found.errors:
            variance = own + shared * found.repeats
            if (
                group.section == "rods"
                and group.name in self._plain
                and group.kind in _QC_AXES
                and shape_is_measured(solver.system, group.name, batches.names, batches.markers)
            ):
                self._loosening[group.name][_QC_AXES[group.kind]] = min(variance, _LOOSEST)
        return solutions

    def fit_noise(self, values: Array, batches: BatchSet) -> tuple[float, Solutions]:
        """Take the likeliest noise levels at some values.

        Returns the log of the largest factor, and the last solutions.
        """
        system = self.solver(values).system
        noise = self._noise = self._noise or NoiseLevels(
            self._with_truth, batches, system, for_values=True
        )

        def solver() -> BatchSolver:
            self._levels = noise.changes()
            return self.solver(values)

        change, _ = noise.fit(solver, batches.read(batches.shifts(system)), _NOISE_ROUNDS)
        self._levels = noise.changes()
        return change, noise.solutions

    def costs(self, system: System, batches: list[SampledBatch]) -> Array:
        """Return the cost of some batches without truth, under a variant with these noise levels."""
        levels = {keys: own for keys, own in self._levels.items() if keys[1] not in system.truth}
        return BatchSolver(edited(system, levels)).solve(batches).costs()

    def system(self, values: Array) -> System:
        """Return the frame-by-frame system at some values."""
        draft = drafted(self._given, self.parameters, values * self.sigmas)
        return edited(self._system, _within(self._system, draft.changes()))

    def solver(self, values: Array) -> BatchSolver:
        """Return a solver at some values, in which truth counts as further sensors."""
        draft = drafted(self._given, self.parameters, values * self.sigmas)
        changes: Changes = {
            ("sensors" if section == "truth" else section, *keys): value
            for (section, *keys), value in draft.changes().items()
        }
        changes = _within(self._with_truth, changes)
        return BatchSolver(
            edited(self._with_truth, {**self._levels, **changes, **self._neutral(draft)})
        )

    def linearize(
        self, values: Array, batches: BatchSet, starts: Solutions | None, *, correlated: bool
    ) -> tuple[NormalEquations, Solutions, Array]:
        """Solve the batches at some values, and return the sums, the solutions and their weights."""
        centre = self.solver(values)
        shifts = batches.shifts(centre.system)
        solutions = centre.solve(batches.read(shifts), starts.states if starts else None)
        weights = centre.weights(solutions)
        spreads, repeated = np.ones(shape := solutions.residuals.shape[1:]), np.zeros(shape)
        modes = np.empty((len(weights), 0))
        if correlated:
            errors, modes, rest, _ = correlation(centre, solutions, weights, batches)
            for group, own, shared in errors:
                spreads[group.factors, group.rows] = own + rest * shared
                repeated[group.factors, group.rows] = shared**0.5
        repeats = repeated > 0
        by_mode = np.zeros((modes.shape[1], len(values), repeats.sum()))
        probes, size = probes_of(self.parameters, centre), len(values)
        steps = (_DIFFERENCE * np.isin(range(size), probe.indices) for probe in probes)
        variants = [self.solver(values + step) for step in steps]
        moves = [
            {n: s - shifts[n] for n, s in batches.shifts(v.system).items() if s != shifts[n]}
            for v in variants
        ]
        lowest = self._each([own.lowest for own in self.parameters])
        sums = NormalEquations(
            values, lowest / self.sigmas, np.zeros((FOLDS, size)), *np.zeros((2, FOLDS, size, size))
        )
        columns = np.empty((size, *solutions.residuals.shape[1:]))
        totals, by_section = np.zeros(columns.shape), np.zeros((len(_SHAPING), size, size))
        folds = fold_of(len(weights))
        compliances = [self._is_compliance(probe.parameter) for probe in probes]
        expectation = Expectation(centre) if any(compliances) else None
        for k in tracked(np.flatnonzero(weights > 1e-3), "calibrating"):
            batch, state = solutions.batches[k], solutions.states[k]
            used = ~np.isnan(residuals := solutions.residuals[k])
            expected, at_expected = state, residuals
            if expectation:
                centre.load(batch.readings, expected := expectation.state(batch, state))
                at_expected = centre.residuals()
            for probe, variant, move, own in zip(probes, variants, moves, compliances, strict=True):
                readings = _moved(batch, move)
                variant.load(readings, expected if own else state, actuate=not probe.is_local)
                change = variant.residuals() - (at_expected if own else residuals)
                columns[probe.indices] = probe.shares * change
            centre.load(batch.readings, state)
            projected = centre.project(columns / _DIFFERENCE)
            totals += weights[k] * projected
            by_mode += np.multiply.outer(weights[k] * modes[k], projected[:, repeats])
            for (section, _), factors in centre.factors.items():
                if section in _SHAPING:
                    part = projected[:, factors].reshape(size, -1)
                    by_section[_SHAPING.index(section)] += weights[k] * part @ part.T
            rows = projected[:, used]
            fold, spread = folds[k], spreads[used]
            sums.gradients[fold] += weights[k] * rows @ residuals[used]
            sums.hessians[fold] += weights[k] * rows @ rows.T
            sums.spreads[fold] += weights[k] * (rows * spread) @ rows.T
        lags, kinks = by_section
        if correlated:
            clocks = self._each([own.label == "delay" for own in self.parameters])
            totals[~clocks] = 0.0
            by_mode *= repeated[repeats]
            sums.spreads[:] += np.tensordot(by_mode, by_mode, ((0, 2), (0, 2))) / FOLDS
            sums.spreads[:] += _spread_from_zeros(centre, totals) / FOLDS
            # Friction and inertia make statics err in step with the motion, just as a delay would.
            sums.spreads[:] += weights.sum() * lags * np.outer(clocks, clocks) / FOLDS
        # A robot may always bend more sharply at one place than its prior says, just as if a grating
        # there were off. So unless trackers give the shape too, the prior counts as one batch in all.
        loose = {
            name
            for name, own in self._system.sensors.items()
            if isinstance(own, GratingSensor) and not shape_is_tracked(batches, own.part)
        }
        gratings = self._each(
            [p.station is not None and p.owners[0] in loose for p in self.parameters]
        )
        sums.spreads[:] += weights.sum() * kinks * np.outer(gratings, gratings) / FOLDS
        return sums, solutions, weights

    def _is_compliance(self, parameter: Parameter) -> bool:
        """Return whether a parameter is differentiated at the expected state.

        So are all that can make up for a stiffness. Else their common factor would seem to be measured.
        """
        weighs = parameter.group == "scales" and parameter.owners[0] in self._system.sensors
        return weighs or parameter.group in _COMPLIANCES

    def _neutral(self, draft: Draft) -> Changes:
        """Return the rods' priors and the sigmas under which the same readings cost what they did.

        A fixed prior prefers small curvatures, so it would raise every gain and every length. The
        marginal likelihood does not, since its levels would follow. These are the ones that it would find.
        """
        system, changes = self._system, dict[tuple[str, ...], object]()
        for name, rod in system.rods.items():
            gains = [
                np.mean(np.log(np.divide(draft["sensors", fibre, "gain"], sensor.gain)))
                for fibre, sensor in system.sensors.items()
                if isinstance(sensor, GratingSensor) and sensor.part == name
            ]
            gain = np.exp(np.mean(gains)) if gains else None
            if rod.is_elastic:
                keys = "rods", name, "model_error"
                error = self._levels.get(keys, rod.model_error or defaults.FIRST_MODEL_ERROR)
                changes[keys] = error / (gain or 1.0)
                continue
            stretch = draft["rods", name, "length"] / rod.length
            factor = 1 / (gain**2 * stretch) if gain else stretch**-3
            qc = self._levels.get(("rods", name, "qc"), defaults.qc(system, name))
            qc = qc * self._loosening[name] * np.repeat([1.0, factor], [4, 2])
            changes["rods", name, "qc"] = qc.tolist()
            keys = "rods", name, "length_sigma"  # whose default would change once there is a qc
            changes[keys] = self._levels.get(keys, defaults.length_sigma(system, name))
        # Otherwise a smaller scale would shrink a reading's noise, and with the radius make it idle.
        for name, own in self._with_truth.bending_actuators().items():
            factor = draft["actuators", name, "scale"] / own.scale
            changes["actuators", name, "sigma"] = factor * own.sigma
        for name, sensor in system.sensors.items():
            if isinstance(sensor, LoadSensor):
                keys = "sensors", name, "sigma"
                factor = abs(draft["sensors", name, "scale"] / sensor.scale)
                changes[keys] = np.multiply(factor, self._levels.get(keys, sensor.sigma)).tolist()
        return changes


def _within(system: System, changes: Changes) -> Changes:
    """Return the changes to the entries that a system has."""
    return {keys: own for keys, own in changes.items() if keys[1] in getattr(system, keys[0])}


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
