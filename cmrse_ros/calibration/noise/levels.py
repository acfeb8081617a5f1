"""Fits sigmas, qc and the model error by marginal likelihood, with truth as further sensors.

By Laplace's approximation, scaling the sigmas of a group of rows lowers the negative log evidence by
their squared residuals and raises it by their redundancy. So the ratio of the two rescales each
group at once (MacKay's update).

Residuals show noise, and a bias only where something else measures the same. So a value may fall
only if the recording can check it, and may otherwise only rise.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cmrse_ros.calibration.batch_set import BatchSet, SampledBatch
from cmrse_ros.calibration.batch_solver import BatchSolver, Solutions
from cmrse_ros.calibration.noise.model_error import PSEUDO_COUNT, model_error_step
from cmrse_ros.calibration.row_groups import (
    QC_AXES,
    RowGroup,
    is_well_measured,
    is_well_tracked,
    row_groups,
)
from cmrse_ros.common.poses import Array
from cmrse_ros.common.progress import tracked
from cmrse_ros.mechanics.model_error import least_model_error
from cmrse_ros.model import defaults
from cmrse_ros.model.editing import Changes
from cmrse_ros.model.fields import AXES
from cmrse_ros.model.sensors import Layout, PlacedSensor
from cmrse_ros.model.system import System

RANGE = np.log(30.0)  # of a sigma, to either side of the file's
_SAMPLE = 40  # batches, on which it is decided what may fall
_SETTLED = 0.03  # in the log of a sigma
_LARGEST_FALL, _LARGEST_RISE = 0.35, 1.0  # in that log, in one round
_CHECKED = 0.25  # the share of a tracker's error that other sensors must reveal


class Scale(NamedTuple):
    """Values in the system file that are scaled together, and the rows that they weigh."""

    keys: tuple[str, ...]
    indices: Array
    power: int  # of a standard deviation that the value is
    group: RowGroup
    may_fall: bool


class NoiseFit(NamedTuple):
    """The log of the factor on the sigma of each scale."""

    scales: list[Scale]
    logs: Array
    weights: Array  # of the batches


class NoiseLevels:
    """The `logs` of the factors on the sigmas of a system, in which truth counts as further sensors.

    Truth without a sigma, and a load that nothing measures, get their sizes only meanwhile.
    `solutions` are the last that it has found.
    """

    def __init__(
        self, system: System, batches: BatchSet, variant: System, *, for_values: bool = False
    ) -> None:
        """Decide on a `variant` of the system what may fall.

        `for_values` is for a calibration. The sigmas of bases and lengths then stay, or they would
        take the place of the values. The model error may always fall, since statics gives the values.
        """
        self._system, solver = system, BatchSolver(variant)
        solutions = self.solutions = solver.solve(batches.thinned(_SAMPLE).read())
        self.scales = scales = [
            scale
            for scale in _scales(solver, solutions, batches)
            if not (for_values and scale.keys[2] in ("base_sigma", "length_sigma"))
        ]
        self._errors = np.array([scale.keys[2] == "model_error" for scale in scales], bool)
        self._lowest = np.array([_lowest(system, scale) for scale in scales])
        self._lowest[[for_values and _would_mislead(batches, scale) for scale in scales]] = 0.0
        self._least = np.array(
            [min(_CHECKED * s.group.of(solutions.residuals).shape[1], 1.0) for s in scales]
        )
        self.logs = np.zeros(len(scales))
        for k in np.flatnonzero(self._errors):  # it starts where the estimator does
            rod = system.rods[scales[k].keys[1]]
            least = least_model_error(system, rod)
            self.logs[k] = np.log(defaults.model_error(system, rod) / least)
            if for_values:
                self._lowest[k] = min(np.log(defaults.LEAST_MODEL_ERROR / least), 0.0)

    def changes(self) -> Changes:
        """Return the changes that give the system these levels."""
        return scaled(self._system, self.scales, self.logs)

    def fit(
        self, solver_of: Callable[[], BatchSolver], batches: list[SampledBatch], rounds: int
    ) -> tuple[float, Array]:
        """Move the levels towards the likeliest, with solvers that follow them.

        Returns the log of the largest factor on any, and the weights of the batches.
        """
        first, starts = self.logs, None
        for _ in tracked(range(rounds), "fitting the noise"):
            solutions = self.solutions = (solver := solver_of()).solve(batches, starts)
            weights, statistics = solver.weights(solutions), _statistics(solver, solutions)
            squares, redundancies = self._sums(statistics, weights)
            # A sigma that is far below those that check it has no redundancy left to show its size.
            falls = _LARGEST_FALL * (redundancies - PSEUDO_COUNT > self._least)
            steps = (np.log(squares / redundancies) / 2).clip(-falls, _LARGEST_RISE)
            if self._errors.any():
                steps[self._errors] = model_error_step(solver, solutions, weights, statistics[1])
            before, self.logs = self.logs, (self.logs + steps).clip(self._lowest, RANGE)
            if np.abs(self.logs - before).max(initial=0.0) < _SETTLED:
                break
            starts = solutions.states
        return float(np.abs(self.logs - first).max(initial=0.0)), weights

    def misfit(self, system: System, batches: list[SampledBatch]) -> float:
        """Return by how much a variant's sigmas miss the likeliest for some batches, in log likelihood."""
        solutions = (solver := BatchSolver(system)).solve(batches)
        squares, redundancies = self._sums(
            _statistics(solver, solutions), solver.weights(solutions)
        )
        return float(np.sum(squares - redundancies * (1 + np.log(squares / redundancies))) / 2)

    def _sums(self, statistics: tuple[Array, Array], weights: Array) -> Array:
        """Return the squares and the redundancy of each scale's rows, in a mean batch."""
        sums = [
            [weights @ s.group.of(rows).sum(axis=1) for s in self.scales] for rows in statistics
        ]
        return (np.array(sums) / weights.sum()).clip(0.0) + PSEUDO_COUNT


def _would_mislead(batches: BatchSet, scale: Scale) -> bool:
    """Return whether a calibration would make up for a lower level with false values.

    Only truth along a rod shows that geometry is bent to make the robot smoother than it is. And
    where no stiffness holds a rod's roll, a marker's offset lets that absorb the marker's noise.
    """
    section, name, key = scale.keys
    if section == "loads" or key == "model_error":
        return False
    if key == "qc" and not is_well_tracked(batches, name):
        return True
    marker = batches.system.truth.get(name) if section == "sensors" else None
    rod = marker and marker.layout is Layout.POINT and batches.system.rods.get(marker.part)
    return not batches.truths or bool(rod and not rod.is_elastic)


def _lowest(system: System, scale: Scale) -> float:
    """Return the least log of a scale. Noise below the error of a mounting cannot be seen."""
    if not scale.may_fall:
        return 0.0
    if scale.keys[0] != "sensors":
        return -RANGE
    mounting = defaults.offset_sigma(system, system.sensors[scale.keys[1]])
    share = (mounting / values_of(system, scale.keys))[scale.indices].max()
    return float(np.log(np.clip(share, np.exp(-RANGE), 1.0)))


def values_of(system: System, keys: tuple[str, ...]) -> Array:
    """Return a value with its default filled in. A `sigma` is by row, and infinite for an unused one."""
    name, key = keys[1:]
    if keys[0] == "loads":
        return np.array(system.loads[name].sigma)
    if key == "sigma":
        weights = (
            defaults.joint_weights(system, system.joints[name])
            if keys[0] == "joints"
            else system.sensors[name].weights()
        )
        return np.divide(1, weights, np.full(len(weights), np.inf), where=weights > 0)
    if key == "model_error":
        return np.array([least_model_error(system, system.rods[name])])
    if key == "base_sigma":
        return defaults.base_sigma(system, system.rods[name])
    return np.atleast_1d((defaults.qc if key == "qc" else defaults.length_sigma)(system, name))


def scaled(system: System, scales: list[Scale], logs: Array) -> Changes:
    """Return the changes that apply some factors."""
    values = {scale.keys: values_of(system, scale.keys) for scale in scales}
    for scale, log in zip(scales, logs, strict=True):
        values[scale.keys][scale.indices] *= np.exp(scale.power * log)
    changes: dict[tuple[str, ...], Any] = {}
    for keys, own in values.items():
        if keys[0] == "joints":  # a sigma for each listed axis goes in the order of that list
            axes = system.joints[keys[1]].axes
            own = own[[AXES.index(axis) for axis in axes] if axes else np.isfinite(own)]
        elif keys[0] == "sensors":
            sensor = system.sensors[keys[1]]
            own = own[[sensor.rows().index(row) for row in sensor.used_rows()]]
        elif keys[2] == "qc" and not defaults.shape_is_measured(system, keys[1]):
            # The estimator learns no larger one either, since the shape would be undetermined.
            usual = np.array([defaults.TWIST_QC, defaults.BENDING_QC, defaults.BENDING_QC])
            largest = defaults.LARGEST_QC_FACTOR * usual / system.rods[keys[1]].length ** 3
            own[3:] = own[3:].clip(max=values_of(system, keys)[3:].clip(largest))
        elif keys[2] == "model_error":
            least = min(defaults.LEAST_MODEL_ERROR, values_of(system, keys)[0])
            own = own.clip(least, defaults.LARGEST_MODEL_ERROR)
        is_one_number = keys[2] != "qc" and keys[0] != "loads" and (own == own[0]).all()
        changes[keys] = float(own[0]) if is_one_number else own.tolist()
    return changes


def _scales(solver: BatchSolver, solutions: Solutions, batches: BatchSet) -> list[Scale]:
    """Return every level that the batches have rows for."""
    system = solver.system
    groups = [g for g in row_groups(solver) if g.section != "sensors" or g.name in batches.names]
    trackers = [
        group
        for group in groups
        if group.section == "sensors" and isinstance(system.sensors[group.name], PlacedSensor)
    ]
    checked = _checked(solver, solutions, trackers)
    scales = (_scale_of(group, system, batches, checked) for group in groups)
    return [scale for scale in scales if scale]


def _scale_of(
    group: RowGroup, system: System, batches: BatchSet, checked: set[tuple[str, str]]
) -> Scale | None:
    """Return the level that weighs a group of rows, if that is fitted."""
    section, name, kind, _, rows = group
    only = np.array([0])
    if section == "sensors":
        sensor, truth = system.sensors[name], batches.system.truth.get(name)
        if sensor.sigma_from_message or (truth and truth.sigma):
            return None
        # Along a fibre, the cores and the neighbouring gratings check each other.
        may_fall = (name, kind) in checked or is_well_measured(system, sensor.part, [name], [])
        return Scale((section, name, "sigma"), rows, 1, group, may_fall or bool(truth))
    if section == "loads":
        if any(getattr(system.sensors.get(own), "load", "") == name for own in batches.names):
            return None
        indices = np.arange(len(system.loads[name].sigma))
        return Scale((section, name, "sigma"), indices, 1, group, True)
    if section == "joints":
        return Scale((section, name, "sigma"), rows, 1, group, bool(batches.markers))
    if section == "tendons":
        return None
    is_tested = is_well_measured(system, name, batches.names, batches.markers)
    if (section, kind) == ("statics", "bending"):
        # With no sensor, the estimate is the statics' own prediction, which any truth tests.
        may_fall = is_tested or batches.system.sensors.keys().isdisjoint(batches.names)
        return Scale(("rods", name, "model_error"), only, 1, group, may_fall)
    if section == "statics" or system.rods[name].is_elastic:
        return None  # its other sigmas follow the model error
    # A base and a length also differ from day to day, which one recording cannot show.
    if section == "bases":
        is_loose = defaults.base_sigma(system, system.rods[name])[rows].all()
        return Scale(("rods", name, "base_sigma"), rows, 1, group, False) if is_loose else None
    if kind == "length":
        return Scale((section, name, "length_sigma"), only, 1, group, False)
    # Only trackers see twist and shear.
    may_fall = is_tested and (kind == "bending" or bool(checked))
    return Scale((section, name, "qc"), np.array(QC_AXES[kind]), 2, group, may_fall)


def _checked(
    solver: BatchSolver, solutions: Solutions, groups: list[RowGroup]
) -> set[tuple[str, str]]:
    """Return the groups of trackers whose errors other sensors reveal, and not just the priors."""

    def redundancies(unused: set[str]) -> Array:
        fewer = solutions._replace(batches=[b.without(unused) for b in solutions.batches])
        return solver.redundancies(fewer)

    together, sensors = redundancies(set()), set(solver.system.sensors)
    alone = {name: redundancies(sensors - {name}) for name in {group.name for group in groups}}
    return {
        (group.name, group.kind)
        for group in groups
        if group.of(together - alone[group.name]).sum()
        > _CHECKED * np.count_nonzero(~np.isnan(group.of(solutions.residuals)))
    }


def _statistics(solver: BatchSolver, solutions: Solutions) -> tuple[Array, Array]:
    """Return the squared residual and the redundancy of each row in each batch."""
    stations = solver.solver.graph.stations
    first = solutions.residuals.shape[1] - len(stations.links)
    common = first + np.flatnonzero(stations.common > 0)
    shares = (stations.common * stations.weights.max(axis=1))[common - first, None] ** 2
    sensors = solver.system.sensors
    bare = solutions._replace(batches=[batch.without(sensors) for batch in solutions.batches])
    # A Kirchhoff rod's prior has more rows than values, which are redundant with no reading at all.
    idle = solver.redundancies(bare, coupled=False)
    squares, redundancies = np.zeros((2, *solutions.residuals.shape))
    for k, probes in enumerate(solver.probes(solutions)):
        rows = np.concatenate([np.nan_to_num(solutions.residuals[k])[None], probes])
        if len(common):  # what a grating's cores share is weighed by `common_sigma`, not by `sigma`
            used = ~np.isnan(solutions.residuals[k, common])
            count = np.maximum(used.sum(axis=1, keepdims=True), 1)
            mean = rows[:, common].sum(axis=2, keepdims=True) / count
            rows[:, common] -= (1 - (1 + count * shares) ** -0.5) * mean * used
        squares[k], redundancies[k] = rows[0] ** 2, (rows[1:] ** 2).sum(axis=0)
    return squares, redundancies - idle
