"""Fits the sensors' sigmas and the rods' qc by marginal likelihood, with no truth.

By Laplace's approximation, a batch's negative log evidence is its least cost plus an Occam term:
half the log determinant of its Hessian, less the normalisers of the prior and the sensors. Scaling
a group of sigmas lowers the first by their squared residuals and raises the second by their
redundancy, so the ratio of the two slopes rescales each group at once (MacKay's update).
"""

from typing import Any, NamedTuple

import numpy as np

from cmrse_ros.analysis.batch_set import BatchSet, frame_by_frame, select_batches
from cmrse_ros.analysis.tune_motion import best_acceleration
from cmrse_ros.common.errors import InputError
from cmrse_ros.common.poses import Array
from cmrse_ros.common.progress import tracked
from cmrse_ros.core.linalg.cholesky import factorize
from cmrse_ros.core.solver.gauss_newton import RIDGE
from cmrse_ros.core.solver.solver import Solver
from cmrse_ros.model.editing import Changes, edited
from cmrse_ros.model.system import System
from cmrse_ros.recordings.recording import Recording

_BATCHES, _ROUNDS = 200, 30
_DIFFERENCE = 0.01
_SETTLED = 0.02  # in the log of a sigma
_PSEUDO_COUNT = 2.0  # residuals that vouch for the present value, where the recording says little
_RANGE = np.log(30.0)  # of a sigma, to either side of the file's


class Group(NamedTuple):
    """Values that are scaled together."""

    keys: tuple[str, ...]
    label: str
    rows: Array
    power: int  # of a standard deviation that the value is


class Tuning(NamedTuple):
    """The result: each group's value before and after, and the rise in log evidence per batch."""

    rows: list[tuple[str, float, float]]
    changes: Changes
    gain: float
    batches: int
    dropped: int


def tune(recording: Recording) -> Tuning:
    """Tune the sensors that a recording holds, and every rod, and then `motion` if the system has it."""
    system = frame_by_frame(recording.system)
    batches = select_batches(recording, _BATCHES, truth=False)
    if len(batches) < 10:
        raise InputError(f"{recording.path}: has {len(batches)} batches; tuning needs at least 10")
    batch_set = BatchSet(system, batches)
    dropped = batch_set.drop_outlying_batches()
    groups = _groups(system, recording.names)
    logs = np.zeros(len(groups))
    first = None
    for _ in tracked(range(_ROUNDS), "tuning"):
        current = edited(system, _changes(system, groups, logs))
        batch_set.solve(current, 1e-4, keep=True)
        here = _evidence(batch_set, current)
        first = here if first is None else first
        nudged = [
            _evidence(batch_set, edited(system, _changes(system, groups, logs + step)))
            for step in _DIFFERENCE * np.eye(len(groups))
        ]
        squares, redundancy = ((np.array(nudged) - here) / _DIFFERENCE * [-1, 1]).clip(0.0).T
        step = 0.5 * np.log((squares + _PSEUDO_COUNT) / (redundancy + _PSEUDO_COUNT))
        before, logs = logs, (logs + step.clip(-1, 1)).clip(-_RANGE, _RANGE)
        if np.abs(logs - before).max() < _SETTLED:
            break
    assert first is not None
    changes = {keys: _rounded(value) for keys, value in _changes(system, groups, logs).items()}
    rows = [
        (
            f"{'.'.join(g.keys)} {g.label}".strip(),
            _values(system, g.keys)[g.rows][0],
            _values(edited(system, changes), g.keys)[g.rows][0],
        )
        for g in groups
    ]
    if motion := recording.system.motion:
        acceleration = best_acceleration(edited(recording.system, changes), recording)
        changes["motion", "acceleration"] = acceleration
        rows.append(("motion.acceleration", motion.acceleration, acceleration))
    gain = float(first.sum() - here.sum()) / len(batch_set.batches)
    return Tuning(rows, changes, gain, len(batch_set.batches), dropped)


def _groups(system: System, present: list[str]) -> list[Group]:
    groups = []
    for name, sensor in system.sensors.items():
        if name in present:
            turning = np.array([row.startswith("r") for row in sensor.rows()])[sensor.weights() > 0]
            both = turning.any() and not turning.all()
            for label, rows in (("translation", ~turning), ("rotation", turning)):
                if rows.any():
                    groups.append(
                        Group(
                            ("sensors", name, "sigma"), label * bool(both), np.flatnonzero(rows), 1
                        )
                    )
    for name in system.rods:
        for label, axes in (("translation", [0, 1, 2]), ("twist", [3]), ("bending", [4, 5])):
            groups.append(Group(("rods", name, "qc"), label, np.array(axes), 2))
    return groups


def _values(system: System, keys: tuple[str, ...]) -> Array:
    """Return a rod's qc, or a sigma for each row that a sensor uses."""
    if keys[0] == "rods":
        return np.array(system.rods[keys[1]].qc)
    weights = system.sensors[keys[1]].weights()
    return 1 / weights[weights > 0]


def _changes(system: System, groups: list[Group], logs: Array) -> Changes:
    values = {group.keys: _values(system, group.keys) for group in groups}
    for group, log in zip(groups, logs, strict=True):
        values[group.keys][group.rows] *= np.exp(group.power * log)
    changes: dict[tuple[str, ...], Any] = {}
    for keys, own in values.items():
        if keys[0] == "sensors":  # a sigma for each listed axis goes in the order of that list
            sensor = system.sensors[keys[1]]
            by_row = dict(
                zip([row for row in sensor.rows() if row in sensor.used_rows()], own, strict=True)
            )
            own = np.array([by_row[row] for row in sensor.used_rows()])
        changes[keys] = (
            float(own[0]) if keys[0] == "sensors" and (own == own[0]).all() else own.tolist()
        )
    return changes


def _rounded(value: Any) -> Any:
    return [_rounded(item) for item in value] if isinstance(value, list) else float(f"{value:.3g}")


def _evidence(batch_set: BatchSet, system: System) -> Array:
    """Return the total cost and Occam term at the stored solutions."""
    solver, prior = Solver(system), _prior_alone(system)
    stations, total = solver.graph.stations, np.zeros(2)
    for _ in batch_set.visit(solver):
        prior.set_state(solver.state)
        prior.linearize()
        cost = solver.linearize()
        sensors = np.log(stations.weights[~np.isnan(stations.residuals)]).sum()
        total += cost, _half_log_determinant(solver) - _half_log_determinant(prior) - sensors
    return total


def _prior_alone(system: System) -> Solver:
    """Return a solver with only the rods' priors, and with all that they leave free held."""
    solver = Solver(system)
    solver.graph.joints.weights[:] = 0.0
    metric = solver.equations.metric
    metric[list(solver.mesh.bodies.values())] = 0.0
    for name, rod in system.rods.items():
        first = metric[solver.mesh.rods[name].span.start]
        poses_held = sum(end.endswith("pose") for end in rod.fixed)
        first[:6] *= poses_held > 0
        first[6:] *= len(rod.fixed) > poses_held or poses_held == 2
    return solver


def _half_log_determinant(solver: Solver) -> float:
    factorize(solver.pattern, solver.equations, RIDGE)
    inverse = solver.equations.inverse_diagonal
    return float(-np.log(inverse[inverse > 0]).sum())
