"""The work that the file's gravity, tendons, chambers and loads do on a part, in joules.

A tendon does its tension times the shortening of its path, and a chamber its thrust times the growth. A
moment about fixed axes has no potential, so its work is counted from a given rotation, and is exact only
near that.
"""

from collections.abc import Mapping

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.model.system import System
from cmrse_ros.simulation.kinematics import Part
from cmrse_ros.simulation.load import Load
from cmrse_ros.simulation.routes import Route


class Potentials:
    """What acts on one part, which knows the places of its loads."""

    def __init__(self, system: System, name: str, part: Part) -> None:
        self._part, self.gravity = part, np.array(system.gravity or (0.0, 0.0, 0.0))
        self._mass = system.bodies[name].mass if name in system.bodies else 0.0
        materials = system.rods[name].materials() if part.length else []
        middles = (part.marks[1:] + part.marks[:-1]) / 2
        self._densities = np.array(
            [next(own.density for own in materials if at <= own.end) for at in middles]
        )
        actuators = system.bending_actuators(name)
        self.routes = {n: Route(system, own, part) for n, own in actuators.items()}
        self.pulls = {n: own.pull() for n, own in actuators.items()}  # N for a unit of effort
        self.loads = {n: load for n, load in system.loads.items() if load.part == name}
        self._places = {
            n: (part.index(load), load.offset.matrix()[:, 3])
            for n, load in self.loads.items()
            if not load.is_touch
        }
        self._whole = system.rods[name].mass() if part.length else self._mass
        self.weight = self._whole * float(np.linalg.norm(self.gravity))

    def rotations(self, coordinates: Array) -> dict[str, Array]:
        """Return the rotation at each load that has one place."""
        poses = self._part.poses(coordinates[None])[0] if self._places else np.empty(0)
        return {name: poses[index, :3, :3] for name, (index, _) in self._places.items()}

    def work(
        self, coordinates: Array, poses: Array, load: Load, rotations: Mapping[str, Array]
    ) -> Array:
        """Return the work for rows of coordinates, and the part's poses at those."""
        work = np.zeros(len(coordinates))
        if self.weight:  # what is not out of the base moves with that
            masses, moments = self.masses(coordinates, poses)
            rest = self._whole - masses.sum(axis=1, keepdims=True)
            work += (moments.sum(axis=1) + rest * poses[:, 0, :3, 3]) @ self.gravity
        for name, route in self.routes.items():
            if effort := load.efforts.get(name):
                work += effort * self.pulls[name] * route.drawn_in(coordinates, poses)
        for name in self.loads:
            if (wrench := load.wrenches.get(name)) is None:
                continue
            work += self.point(name, poses, load) @ wrench[:3]
            if wrench[3:].any():
                turned = poses[:, self._places[name][0], :3, :3] @ rotations[name].T
                work += (turned - turned.swapaxes(1, 2))[:, [2, 0, 1], [1, 2, 0]] / 2 @ wrench[3:]
        return work

    def masses(self, coordinates: Array, poses: Array) -> tuple[Array, Array]:
        """Return the mass between any two marks of a rod, and that times its centre."""
        h = np.diff(self._part.arclengths(coordinates, self._part.marks).clip(0.0))[..., None]
        points, tangents = poses[..., :3, 3], poses[..., :3, 0]
        centres = (points[:, :-1] + points[:, 1:]) / 2 - h / 12 * np.diff(tangents, axis=1)
        masses = h * self._densities[:, None]
        return masses[..., 0], masses * centres

    def mark(self, name: str, load: Load) -> float:
        """Return where a load acts, on the rod at its longest."""
        if name in self._places:
            return float(self._part.marks[self._places[name][0]])
        return load.touches[name]

    def point(self, name: str, poses: Array, load: Load) -> Array:
        """Return the point at which a load acts. That of a touch is on a cubic between two marks."""
        if name in self._places:
            index, offset = self._places[name]
            return poses[:, index, :3] @ offset
        marks, at = self._part.marks, load.touches[name]
        after = int(np.searchsorted(marks, at).clip(1, len(marks) - 1))
        t = (at - marks[after - 1]) / (marks[after] - marks[after - 1])
        first, last = poses[:, after - 1, :3], poses[:, after, :3]
        chord = last[..., 3] - first[..., 3]
        bulge = t * (1 - t) * ((1 - t) * first[..., 0] - t * last[..., 0])
        length = np.linalg.norm(chord, axis=-1, keepdims=True)
        return first[..., 3] + t * t * (3 - 2 * t) * chord + length * bulge
