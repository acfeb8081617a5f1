"""The state that a batch's actuators lead one to expect, at which compliances are differentiated.

An unknown load explains more of a softer robot, and tendons that pull against each other explain more
of their displacements' errors if they stretch more. At the estimate, derivatives would therefore soften
every robot. The expected state owes nothing to those unknowns, so its derivatives are instrumental
variables.
"""

import numpy as np

from cmrse_ros.calibration.batch_set import SampledBatch
from cmrse_ros.calibration.batch_solver import BatchSolver, BatchState
from cmrse_ros.model.sensors import LoadSensor


def expected_state(solver: BatchSolver, batch: SampledBatch, state: BatchState) -> BatchState:
    """Return the solution from the actuators and the measured loads alone."""
    sensors = solver.system.sensors.items()
    blind = batch.without([name for name, own in sensors if not isinstance(own, LoadSensor)])
    return _without_cocontraction(solver, solver.refined(blind, state))


def _without_cocontraction(solver: BatchSolver, state: BatchState) -> BatchState:
    """Return a state in which the tensions that bend nothing are at the mean of their prior."""
    mechanics = solver.solver.mechanics
    assert mechanics
    unknowns, strains = mechanics.mesh.unknowns, state.strains.copy()
    tendons = solver.system.tendons()
    means = {n: mechanics.balances.targets[k, 1] for n, k in mechanics.tendons.readings.items()}
    slack = {name for name, own in zip(tendons, state.slack, strict=True) if own}
    for rod in unknowns.spans:
        taut = [n for n, t in tendons.items() if t.part == rod and not (t.is_tension or n in slack)]
        if not taut:
            continue
        ends = np.array([unknowns.routes[name][-1] for name in taut])
        levers = np.transpose([tendons[name].lever() for name in taut])
        moments = np.vstack([levers * (ends == end) for end in set(ends)])
        places = tuple(np.transpose([unknowns.efforts[name][:2] for name in taut]))
        usual = np.array([means[name] for name in taut])
        bending = np.linalg.lstsq(moments, moments @ (strains[places] - usual))[0]
        strains[places] = usual + bending
    return state._replace(strains=strains)
