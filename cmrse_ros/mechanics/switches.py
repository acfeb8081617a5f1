"""Joints that open and close. The graph keeps its structure, and an open joint's rows weigh nothing."""

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.graph.initial_poses import place_loose_parts
from cmrse_ros.core.optimiser.gauss_newton import UNOBSERVABLE_VARIANCE
from cmrse_ros.core.optimiser.solver import Solver
from cmrse_ros.model.actuators import Switch
from cmrse_ros.model.system import System

CLOSED = 0.5  # the value above which a switch holds its joint


def open_joints(system: System, values: Array) -> tuple[str, ...]:
    """Return the joints that are open, given all actuators' values."""
    own = zip(system.actuators.values(), values.tolist(), strict=True)
    return tuple(a.holds for a, value in own if isinstance(a, Switch) and not value > CLOSED)


class Switches:
    """Follows the switches of one solver.

    Attributes:
        system: as if it had been written without the joints that are open.
        loose: the bodies that no closed joint ties to a rod or to the world.
    """

    def __init__(self, solver: Solver, weights: Array) -> None:
        self._solver, self.system, self.loose = solver, solver.system, frozenset[str]()
        self._weights, self._closed_weights = weights, weights.copy()
        self._scales = solver.work.scales.copy()
        self._always_loose = _loose_bodies(solver.system)

    def follow(self, values: Array) -> bool:
        """Take all actuators' values, and return whether a joint has opened or closed."""
        solver, system = self._solver, self._solver.system
        if (opened := open_joints(system, values)) == solver.open_joints:
            return False
        joints = {name: joint for name, joint in system.joints.items() if name not in opened}
        self.system, solver.open_joints = system.model_copy(update={"joints": joints}), opened
        solver.constraints -= int(np.count_nonzero(self._weights))
        self._weights[:] = self._closed_weights * np.isin([*system.joints], [*joints])[:, None]
        solver.constraints += int(np.count_nonzero(self._weights))
        was_loose, self.loose = self.loose, _loose_bodies(self.system) - self._always_loose
        for name, node in solver.mesh.bodies.items():
            # Without a scale, a body that is undetermined does not make the robot so.
            solver.work.scales[node] = self._scales[node] * (name not in self.loose)
        grasped, views = was_loose - self.loose, solver.measurements.views
        place_loose_parts(solver.mesh, solver.state.poses, views, opened, grasped)
        return True

    def released(self, covariance: Array) -> tuple[str, ...]:
        """Return the loose bodies whose pose no sensor gives either."""
        return tuple(
            name
            for name, node in self._solver.mesh.bodies.items()
            if name in self.loose
            and not (covariance[node].diagonal() * self._scales[node]).max() < UNOBSERVABLE_VARIANCE
        )


def _loose_bodies(system: System) -> frozenset[str]:
    loose, pairs = set(system.bodies), [{j.a.part, j.b.part} for j in system.joints.values()]
    while held := [pair for pair in pairs if len(pair & loose) == 1]:
        loose = loose.difference(*held)
    return frozenset(loose)
