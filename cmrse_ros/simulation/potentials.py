"""The work that the file's gravity, tendons and loads do on a part, in joules.

A tendon does its tension times the shortening of its path. A moment about fixed axes has no
potential, so its work is counted from a given rotation, and is exact only near that.
"""

from collections.abc import Mapping

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.model.system import System
from cmrse_ros.simulation.kinematics import Part


class Potentials:
    """What acts on one part, which knows the places of its loads."""

    def __init__(self, system: System, name: str, part: Part) -> None:
        self._part, gravity = part, np.array(system.gravity or (0.0, 0.0, 0.0))
        self._weight = gravity * (system.bodies[name].mass if name in system.bodies else 0.0)
        self._weight_per_metre = gravity * (system.rods[name].density if part.length else 0.0)
        self._tendons = {n: t for n, t in system.tendons().items() if t.part == name}
        self._loads = {
            n: (part.index(load), load.offset.matrix()[:, 3])
            for n, load in system.loads.items()
            if load.part == name
        }
        self.weight = float(np.linalg.norm(self._weight + part.length * self._weight_per_metre))

    def rotations(self, coordinates: Array) -> dict[str, Array]:
        """Return the rotation at each load."""
        poses = self._part.poses(coordinates[None])[0] if self._loads else np.empty(0)
        return {name: poses[index, :3, :3] for name, (index, _) in self._loads.items()}

    def work(
        self,
        coordinates: Array,
        poses: Array,
        tensions: Mapping[str, float],
        wrenches: Mapping[str, Array],
        rotations: Mapping[str, Array],
    ) -> Array:
        """Return the work for rows of coordinates, and the part's poses at those."""
        work = poses[:, 0, :3, 3] @ self._weight
        if self._weight_per_metre.any():
            work += self._part.position_integral(coordinates, poses) @ self._weight_per_metre
        for name in self._tendons:
            if tension := tensions.get(name):
                work += tension * self._part.drawn_in(coordinates, self._tendons[name])
        for name, (index, point) in self._loads.items():
            if (wrench := wrenches.get(name)) is not None:
                turned = poses[:, index, :3, :3] @ rotations[name].T
                angles = (turned - turned.swapaxes(1, 2))[:, [2, 0, 1], [1, 2, 0]] / 2
                work += poses[:, index, :3] @ point @ wrench[:3] + angles @ wrench[3:]
        return work
