"""Tells whether the readings determine the robot, and what they leave free."""

import math

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.sensors import FACTORS
from cmrse_ros.core.optimiser.gauss_newton import UNOBSERVABLE_VARIANCE
from cmrse_ros.core.optimiser.solver import Outcome
from cmrse_ros.mechanics.solver import RobotSolver
from cmrse_ros.model.sensors import Layout

_STRAINS = (
    "stretch",
    "shear along y",
    "shear along z",
    "twist",
    "bending about y",
    "bending about z",
)


class Observability:
    """Judges the marginals that a solver leaves."""

    def __init__(self, solver: RobotSolver) -> None:
        self._solver = solver
        system = solver.system
        is_driven = len(system.actuators) > len(system.switches())
        # The test of the variances is local. With no reading at all, distant shapes that fit as well
        # are the rule, unless a fixed strain or a drive settles each rod.
        self._needs_readings = any(
            not {"base_strain", "tip_strain"} & set(rod.fixed)
            and not (rod.tubes or (is_driven and rod.is_elastic) or system.bending_actuators(name))
            for name, rod in system.rods.items()
        )
        self._loose_joints = np.flatnonzero((solver.graph.joints.weights == 0).any(axis=1))
        self._masked_poses = [
            name
            for name, sensor in solver.system.sensors.items()
            if sensor.layout is Layout.POSE and len(sensor.used_rows()) < len(sensor.rows())
        ]

    def undetermined(self, outcome: Outcome) -> tuple[str, ...]:
        """Return words for what is free. Widens `outcome.covariance` where slack had hidden that."""
        determined = outcome.largest_variance < UNOBSERVABLE_VARIANCE
        if determined and self._needs_readings and self._used_no_reading():
            return ("every rod's shape: no sensor has a reading, and joints allow many shapes",)
        if outcome.largest_variance * self._slack() > 0.1:
            covariance = np.empty_like(outcome.covariance)
            if not self._variance_without_slack(covariance) < UNOBSERVABLE_VARIANCE:
                outcome.covariance[:], determined = covariance, False
        if determined:
            return ()
        make_positive_definite(outcome.covariance, self._solver.mesh.size)
        return describe(self._solver, outcome.covariance)

    def _used_no_reading(self) -> bool:
        """Return whether the last linearisation used no reading."""
        return all(map(math.isnan, self._solver.graph.stations.residuals.flat))

    def _slack(self) -> float:
        """Bound the information that the residuals of masked factors lend to a free axis."""
        graph = self._solver.graph
        slack = 0.0
        if len(self._loose_joints):
            slack += float(np.square(graph.joints.residuals[self._loose_joints]).sum())
        for name in self._masked_poses:
            slack += float(
                np.nansum(graph.stations.residuals[self._solver.slots[name].stations] ** 2)
            )
        return slack

    def _variance_without_slack(self, covariance: Array) -> float:
        solver = self._solver
        stations, values = solver.graph.stations, solver.measurements.values.copy()
        for name in self._masked_poses:
            sensor, station = solver.system.sensors[name], solver.slots[name].stations.start
            node, view = stations.links[station, 0], solver.measurements.views[name]
            view[:] = 0 * view + FACTORS[sensor.type].simulate(
                solver.state.poses[node],
                None,
                stations.parameters[station],
                np.zeros(len(sensor.rows())),
            )
        solver.linearize(closed=True)
        largest = solver.write_marginals(covariance)
        solver.measurements.values[:] = values
        solver.linearize()
        return largest


def describe(solver: RobotSolver, covariance: Array) -> tuple[str, ...]:
    """Return one phrase for each part with a variance beyond `UNOBSERVABLE_VARIANCE`."""
    mesh = solver.mesh
    variances = np.diagonal(covariance[: mesh.size], axis1=1, axis2=2) * solver.work.scales
    # Once anything is free, name also what it drags along.
    free = ~(variances < 0.1 * min(variances.max(), 10 * UNOBSERVABLE_VARIANCE)) & (variances > 1)
    phrases = []
    for part in (*mesh.rods, *mesh.bodies):
        own = free[mesh.span(part)]
        words = [word for word, flag in zip(_STRAINS, own[:, 6:].any(axis=0), strict=True) if flag]
        pose = own[:, :6].all(axis=0) if words else own[:, :6].any(axis=0)
        for quantity, flags in (("position along", pose[:3]), ("rotation about", pose[3:])):
            if flags.any():
                words.append(f"{quantity} {'/'.join(np.array(list('xyz'))[flags])}")
        if words:
            phrases.append(f"{'rod' if part in mesh.rods else 'body'} '{part}': {', '.join(words)}")
    return tuple(phrases) or ("lost to rounding: a sigma or a qc is too small beside the others",)


def make_positive_definite(covariance: Array, nodes: int) -> None:
    """Keep each node's covariance finite and positive where huge variances drown small ones."""
    np.nan_to_num(covariance, copy=False, nan=0.0, posinf=1e30, neginf=-1e30)
    diagonal = np.einsum("nii->ni", covariance[:nodes])
    diagonal[:] = np.abs(diagonal) * (1 + 1e-9)
    sigmas = np.sqrt(diagonal) + 1e-150
    scale = sigmas[:, :, None] * sigmas[:, None, :]
    correlation = covariance[:nodes] / scale
    try:
        np.linalg.cholesky(correlation + 1e-12 * np.eye(12))
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(correlation.clip(-1, 1))
        covariance[:nodes] = (
            (vectors * np.abs(values)[:, None]) @ vectors.transpose(0, 2, 1) * scale
        )
