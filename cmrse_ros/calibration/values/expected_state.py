"""The state that a batch's actuators lead one to expect, at which compliances are differentiated.

An unknown load explains more of a softer robot, and tendons that pull against each other explain more
of their displacements' errors if they stretch more. At the estimate, derivatives would therefore soften
every robot. The expected state owes nothing to those unknowns, so its derivatives are instrumental
variables.
"""

import numpy as np

from cmrse_ros.calibration.batch_set import SampledBatch
from cmrse_ros.calibration.batch_solver import BatchSolver, BatchState
from cmrse_ros.common.poses import Array
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.model.sensors import LoadSensor

_ROUNDING = 1e-9  # of the largest singular value


class Expectation:
    """Finds the expected states under one solver."""

    def __init__(self, solver: BatchSolver) -> None:
        self._solver, system = solver, solver.system
        self._unused = [n for n, own in system.sensors.items() if not isinstance(own, LoadSensor)]
        self._pulls = {
            rod: {
                name: _pull(solver.solver.mesh, name)
                for name, own in system.tendons().items()
                if own.part == rod and not own.is_tension
            }
            for rod in solver.solver.mesh.unknowns.spans
        }

    def state(self, batch: SampledBatch, start: BatchState) -> BatchState:
        """Return the solution from the actuators and the measured loads alone."""
        return self._without_cocontraction(self._solver.refined(batch.without(self._unused), start))

    def _without_cocontraction(self, state: BatchState) -> BatchState:
        """Return a state in which the tensions that deform nothing are at the mean of their prior."""
        mechanics, strains = self._solver.solver.mechanics, state.strains.copy()
        assert mechanics
        readings = mechanics.tendons.readings
        slack = {name for name, own in zip(readings, state.slack, strict=True) if own}
        for pulls in self._pulls.values():
            if taut := [name for name in pulls if name not in slack]:
                moments = np.transpose([pulls[name] for name in taut])
                efforts = (mechanics.mesh.unknowns.efforts[name] for name in taut)
                places = tuple(np.transpose([own[:2] for own in efforts]))
                usual = mechanics.balances.targets[[readings[name] for name in taut], 1]
                deforming = moments @ (strains[places] - usual)
                strains[places] = usual + np.linalg.lstsq(moments, deforming, _ROUNDING)[0]
        return state._replace(strains=strains)


def _pull(mesh: Mesh, name: str) -> Array:
    """Return a tendon's lever at each node of its rod, and whether it shortens the rod there."""
    tendon = mesh.system.tendons()[name]
    nodes = np.r_[mesh.span(tendon.part)]
    levers = tendon.lever(mesh.arclengths[nodes] / mesh.system.locate(tendon.end()))
    shortens = np.full(len(nodes), mesh.system.rods[tendon.part].is_extensible)
    return (np.vstack([levers.T, shortens]) * np.isin(nodes, mesh.unknowns.routes[name])).ravel()
