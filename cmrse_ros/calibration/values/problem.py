"""The least-squares problem over a calibration's parameters.

A parameter's derivative is the difference between the residuals of two variants of the system, at the same
nodes. So whatever the system file can say can be calibrated, with no Jacobian of its own.
"""

import copy
from collections.abc import Iterator, Sequence

import numpy as np

from cmrse_ros.calibration.batch_set import BatchSet, SampledBatch, frame_by_frame, truth_as_sensors
from cmrse_ros.calibration.batch_solver import BatchSolver, Solutions
from cmrse_ros.calibration.noise.levels import NoiseLevels
from cmrse_ros.calibration.row_groups import QC_AXES, is_well_measured
from cmrse_ros.calibration.values.correlation import correlation
from cmrse_ros.calibration.values.draft import Draft
from cmrse_ros.calibration.values.expected_state import Expectation
from cmrse_ros.calibration.values.normal_equations import NormalEquations, Sums
from cmrse_ros.calibration.values.parameter import Parameter, drafted, each_value, places_of
from cmrse_ros.calibration.values.probes import probes_of
from cmrse_ros.common.covariance import covariance_of, with_covariance
from cmrse_ros.common.poses import Array
from cmrse_ros.common.progress import tracked
from cmrse_ros.model import defaults
from cmrse_ros.model.editing import Changes, edited
from cmrse_ros.model.sensors import GratingSensor, LoadSensor
from cmrse_ros.model.system import System

_DIFFERENCE = 1e-4  # of a prior's sigma
_LOOSEST = 1000.0  # times a qc; with more, a batch would no longer have one clear shape
_NOISE_ROUNDS = 6  # between two descents of the values
_COMPLIANCES = ("stiffness", "stretches", "tubes", "chambers", "densities")
_LEAST_WEIGHT = 1e-3  # of a batch that is worth differentiating
_IGNORED = 1e4  # m: the sigma of a displacement whose home may be anywhere
_ITERATIONS = 40  # at most, for a batch under a variant that may be far off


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
        self.sigmas = each_value(parameters, [own.sigma for own in parameters])

    def at(self, place: slice) -> Parameter:
        """Return the parameter that has one of the `places`."""
        return self.parameters[self.places.index(place)]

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
                and group.kind in ("twist", "bending")
                and is_well_measured(solver.system, group.name, batches.names, batches.markers)
            ):
                self._loosening[group.name][QC_AXES[group.kind]] = min(variance, _LOOSEST)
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
        sampled = batches.read(batches.shifts(centre.system))
        solutions = centre.solve(sampled, starts.states if starts else None)
        sums = Sums(self.parameters, centre, solutions, batches, correlated=correlated)
        chosen = np.flatnonzero(sums.weights > _LEAST_WEIGHT)
        for k, derivatives in self._derivatives(values, centre, batches, solutions, chosen):
            sums.add(k, derivatives)
        return sums.equations(values), solutions, sums.weights

    def _derivatives(
        self,
        values: Array,
        centre: BatchSolver,
        batches: BatchSet,
        solutions: Solutions,
        chosen: Array,
    ) -> Iterator[tuple[int, Array]]:
        """Yield each chosen batch with its residuals' derivatives, less what its nodes can absorb."""
        probes, shifts = probes_of(self.parameters, centre), batches.shifts(centre.system)
        steps = (_DIFFERENCE * np.isin(range(len(values)), probe.indices) for probe in probes)
        variants = [self.solver(values + step) for step in steps]
        moves = [
            {n: s - shifts[n] for n, s in batches.shifts(v.system).items() if s != shifts[n]}
            for v in variants
        ]
        compliances = [self._is_compliance(probe.parameter) for probe in probes]
        expectation = Expectation(centre) if any(compliances) else None
        columns = np.empty((len(values), *solutions.residuals.shape[1:]))
        for k in tracked(chosen, "calibrating"):
            batch, state = solutions.batches[k], solutions.states[k]
            expected, at_expected = state, solutions.residuals[k]
            if expectation:
                centre.load(batch.readings, expected := expectation.state(batch, state))
                at_expected = centre.residuals()
            for probe, variant, move, own in zip(probes, variants, moves, compliances, strict=True):
                at, before = (expected, at_expected) if own else (state, solutions.residuals[k])
                variant.load(_moved(batch, move), at, actuate=not probe.is_local)
                change = (variant.residuals() - before) / _DIFFERENCE
                columns[probe.indices] = probe.shares * change
            centre.load(batch.readings, state)
            yield k, centre.project(columns)

    def _is_compliance(self, parameter: Parameter) -> bool:
        """Return whether a parameter is a stiffness, or can make up for one.

        All these are differentiated at the expected state. If only some were, a factor that they have in
        common would seem to be measured.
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
        # A sigma follows its scale, or a smaller scale and radius would shrink any misfit away.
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


def _moved(batch: SampledBatch, seconds: dict[str, float]) -> dict[str, Array]:
    """Return the readings of a batch, with some of them read a moment later."""
    readings = dict(batch.readings) if seconds else batch.readings
    for name in seconds.keys() & readings.keys():
        covariance = covariance_of(readings[name])
        readings[name] = readings[name] + seconds[name] * batch.rates[name]
        if covariance is not None:
            readings[name] = with_covariance(readings[name], covariance)
    return readings
