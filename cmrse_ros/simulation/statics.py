"""The equilibrium of coupled elastic rods, found by minimising their energy with the joints closed.

Rods are inextensible. Energies are in units of `EI / L`, with `L` the longest rod and `EI` the mean of
the file's, which a rod without `stiffness` is given. `_springs` holds what depends on the coordinates
directly, and `_measure` what depends on poses, whose derivatives are taken by differences. Nothing of
the estimator's prior or of its balances enters here.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.common.errors import InputError
from cmrse_ros.common.poses import Array
from cmrse_ros.core.graph.initial_poses import place_loose_parts
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.model.mechanics import balanced_parts
from cmrse_ros.model.parts import Place
from cmrse_ros.model.system import System
from cmrse_ros.simulation.kinematics import Part
from cmrse_ros.simulation.minimise import Energy, QuasiNewton, descend
from cmrse_ros.simulation.potentials import Potentials
from cmrse_ros.simulation.supports import held_from_outside, joined_to, tied_to_the_world

_STIFFNESS = np.array([1 / 1.3, 1.0, 1.0])  # GJ and EI of a round rod with Poisson's ratio 0.3
_USUAL_FORCE = 0.25  # N: `EI / L^2` of a small tendon robot, for a file that gives no stiffness
_TETHER = 1e-4  # keeps what nothing holds from drifting
_HAND = 4.0  # holds a part on a pivot or a slider, which the force moves by about 0.15 rad or L
_SERVO = 4.0  # a whole stroke against a block stores as much as bending a rod by 2 rad
_DIFFERENCE = 1e-7
_MOMENT_PASSES = 40  # each shrinks the error by about half the angle that the moment bends a rod by
_SETTLED = 1e-5  # rad by which a moment's place may still turn in the last pass
_ADRIFT = 20.0  # in rod lengths and radians: only the tether has stopped a part that is so far off
STIFF = 2e-3  # the joints' give: a unit load opens them by its square


class Load(NamedTuple):
    """What moves the robot. `tendons` and `force` are made up, and move no part that obeys statics."""

    tendons: Array  # for each rod, the angles about y and z by which they would bend it alone
    force: Array  # in EI / L^2, off-centre on the first body or else the first tip, so it twists
    commands: Array | float = 0.0  # for the coordinates in `Statics.driven`
    servo: float = 1.0  # the share of their stiffness with which the actuators follow
    tensions: Mapping[str, float] = {}  # of the file's tendons, in N
    wrenches: Mapping[str, Array] = {}  # of the file's loads, in N and N m


class _Measured(NamedTuple):
    """What depends on poses, with its derivatives by the coordinates."""

    values: Array  # the point of the made-up force, and then the joints' gaps
    jacobian: Array
    work: float  # of gravity, and of the file's tendons and loads
    forces: Array


class Statics:
    """Solves for the coordinates of a system under a load.

    `parts` knows the places of sensors and truth. `driven` lists the actuators' coordinates.
    `angles` has the turn that a unit of each coordinate amounts to. `bending` is `EI` in N m^2.
    """

    def __init__(self, system: System) -> None:
        self._system = system
        self._unit = max(rod.length for rod in system.rods.values())
        first_rod = next(iter(system.rods))
        loaded = (
            Place(part=next(iter(system.bodies)))
            if system.bodies
            else Place(part=first_rod, at="tip")
        )
        tips = [Place(part=name, at="tip") for name, rod in system.rods.items() if rod.tip]
        joints = list(system.joints.values())
        self._places = [
            loaded,
            *(joint.a for joint in joints),
            *tips,
            *(joint.b for joint in joints),
        ]
        self._offsets = np.array([place.offset.matrix() for place in self._places])
        self._held = np.array(
            [rod.tip.matrix() for rod in system.rods.values() if rod.tip]
        ).reshape(-1, 4, 4)
        self._axes = np.array(
            [joint.weights() > 0 for joint in joints] + [[True] * 6] * len(tips), bool
        )
        acting = [*self._places, *system.loads.values()]
        self._parts = self._make_parts(acting)
        self._indices = [self._parts[place.part].index(place) for place in self._places]
        sensed = [p for s in (*system.sensors.values(), *system.truth.values()) for p in s.places()]
        self.parts = self._make_parts(acting + [p for p in sensed if p.part not in system.loads])
        self.size = max(part.own.stop for part in self._parts.values())
        self.driven = np.r_[tuple(part.driven for part in self._parts.values())]
        given = [min(rod.stiffness[1:]) for rod in system.rods.values() if rod.stiffness]
        self.bending = float(np.exp(np.log(given or _USUAL_FORCE * self._unit**2).mean()))
        self._balanced = balanced = balanced_parts(system)
        self._pushed = loaded.part not in balanced
        self._potentials = {
            name: Potentials(system, name, part)
            for name, part in self._parts.items()
            if system.has_mechanics()
        }
        self._check_held(held_from_outside(system) & balanced)
        weight = sum(potentials.weight for potentials in self._potentials.values())
        self._stiffness, self.angles = np.full(self.size, _TETHER), np.ones(self.size)
        # The minimiser starts from a unit Hessian, so it works on coordinates that have about that.
        self._scales = np.ones(self.size)
        for name in tied_to_the_world(system) - balanced:
            self._stiffness[self._parts[name].shift] = _HAND
        for name, rod in system.rods.items():
            part = self._parts[name]
            own = np.divide(rod.stiffness, self.bending) if rod.stiffness else _STIFFNESS
            stiffness = np.resize(own, len(part.shares)) * self._unit / rod.length * part.shares
            self._stiffness[part.bends], self.angles[part.bends] = stiffness, part.shares
            if self._potentials:
                self._scales[part.bends] = stiffness**-0.5
        self._stiffness[self.driven] = _SERVO * (1 + weight * self._unit**2 / self.bending)
        self._newton = QuasiNewton(self._stiffness * self._scales**2)

    def solve(self, start: Array, load: Load, give: float = STIFF, *, near: bool = False) -> Array:
        """Return the equilibrium that `start` leads to, or NaN if moments keep the robot turning.

        It is faster if `start` is known to be `near` it.
        """
        turning = [name for name, wrench in load.wrenches.items() if wrench[3:].any()]
        for _ in range(_MOMENT_PASSES):
            before = self._rotations(start)
            found = self._minimum(self._energy(load, before), start / self._scales, give, near)
            start, near = found * self._scales, True
            after = self._rotations(start)
            if all(np.abs(after[name] - before[name]).max() < _SETTLED for name in turning):
                return start
        return np.full(self.size, np.nan)

    def gap(self, coordinates: Array) -> float:
        """Return the widest opening of a joint, in radians and rod lengths."""
        return float(np.abs(self._measure(coordinates, None, {}).values[3:]).max(initial=0.0))

    def adrift(self, coordinates: Array) -> list[str]:
        """Return the parts that a weight or a load has pushed away, since nothing resists it."""
        shifts = {n: coordinates[p.shift] for n, p in self._parts.items() if n in self._balanced}
        return [name for name, shift in shifts.items() if (np.abs(shift) > _ADRIFT).any()]

    def _check_held(self, floating: set[str]) -> None:
        loaded = {load.part for load in self._system.loads.values()}
        loaded |= {name for name, potentials in self._potentials.items() if potentials.weight}
        for name in sorted(floating):
            if loaded & joined_to(self._system, {name}):
                raise InputError(
                    f"rods.{name}: nothing in the file holds it against its weight and its loads, so "
                    "it cannot be simulated; fix its base, and give it a 'pose' actuator if that moves"
                )

    def _rotations(self, coordinates: Array) -> dict[str, Array]:
        return {
            n: r for p in self._potentials.values() for n, r in p.rotations(coordinates).items()
        }

    def _energy(self, load: Load, rotations: Mapping[str, Array]) -> Callable[[Array], Energy]:
        """Return the energy as a function of the scaled coordinates."""
        rest, stiffness = np.zeros(self.size), self._stiffness.copy()
        rest[self.driven] = load.commands
        stiffness[self.driven] *= load.servo
        for (name, rod), angles in zip(self._system.rods.items(), load.tendons, strict=True):
            unloaded = (
                np.multiply(rod.rest_curvature, rod.length) if rod.stiffness else [0, *angles]
            )
            rest[self._parts[name].bends] = self._parts[name].uniform(np.array(unloaded))
        force, scales = load.force * self._pushed, self._scales

        def energy(x: Array) -> Energy:
            values, jacobian, work, forces = self._measure(x * scales, load, rotations)
            stored, moments = self._springs(x * scales, rest, stiffness)
            total, gradient = stored - force @ values[:3] - work, moments - force @ jacobian[:3]
            return Energy(total, (gradient - forces) * scales, values[3:], jacobian[3:] * scales)

        return energy

    def _minimum(
        self, energy: Callable[[Array], Energy], x: Array, give: float, near: bool
    ) -> Array:
        """Return scaled coordinates. Only the file's own mechanics makes precision worth its time."""
        refine = self._newton.refine if self._potentials and give == STIFF else None
        if refine and near and (found := refine(energy, x, give)) is not None:
            return found
        x = descend(energy, x, give)
        return found if refine and (found := refine(energy, x, give)) is not None else x

    def _make_parts(self, places: list[Place]) -> dict[str, Part]:
        system, mesh = self._system, Mesh(self._system)
        first = mesh.straight_poses()
        place_loose_parts(mesh, first, {})
        parts, start, held = {}, 0, held_from_outside(system)
        for name in dict.fromkeys((*system.rods, *system.bodies, *(p.part for p in places))):
            node, own = mesh.span(name).start, [place for place in places if place.part == name]
            loose = name not in held and not mesh.held[node]
            parts[name] = Part(system, name, own, start, first[node], loose)
            start = parts[name].own.stop
        return parts

    def _springs(self, coordinates: Array, rest: Array, stiffness: Array) -> tuple[float, Array]:
        """Return the energy of the rods and the servos, and its gradient."""
        deflection = coordinates - rest
        gradient = stiffness * deflection
        total = 0.5 * gradient @ deflection
        for part in self._parts.values():
            if part.drive.changes_length:  # only what is out of the base can bend
                whole = 0.5 * gradient[part.root] @ deflection[part.root]
                varied = _varied(coordinates, part.driven)[:, part.driven]
                share = part.root_out(varied)
                total -= (1 - share[-1]) * whole
                gradient[part.root] *= share[-1]
                gradient[part.driven] += whole * (share[:-1] - share[-1]) / _DIFFERENCE
        return total, gradient

    def _measure(
        self, coordinates: Array, load: Load | None, rotations: Mapping[str, Array]
    ) -> _Measured:
        work, forces = 0.0, np.zeros(self.size)
        frames = np.empty((self.size + 1, len(self._places), 4, 4))
        for name, part in self._parts.items():
            varied = part.poses(rows := _varied(coordinates, part.own))
            if load and (potentials := self._potentials.get(name)):
                done = potentials.work(rows, varied, load.tensions, load.wrenches, rotations)
                done *= self._unit / self.bending
                work, forces[part.own] = work + done[-1], (done[:-1] - done[-1]) / _DIFFERENCE
            for index, place in enumerate(self._places):
                if place.part == name:
                    frame = varied[:, self._indices[index]] @ self._offsets[index]
                    frames[:, index], frames[part.own, index] = frame[-1], frame[:-1]
        values = (frames[:, 0] @ [0.0, 0.2 * self._unit, 0.2 * self._unit, 1.0])[:, :3] / self._unit
        if count := len(self._axes):
            held = np.broadcast_to(self._held, (len(frames), *self._held.shape))
            ends = np.concatenate([frames[:, count + 1 :], held], axis=1)
            between = poses.inverse(frames[:, 1 : count + 1]) @ ends
            moved = (between != between[-1]).any(axis=(2, 3))
            gaps = np.tile(poses.log(between[-1]), (len(frames), 1, 1))
            if moved.any():
                gaps[moved] = poses.log(between[moved])
            gaps[..., :3] /= self._unit
            values = np.hstack([values, gaps[:, self._axes]])
        return _Measured(values[-1], (values[:-1] - values[-1]).T / _DIFFERENCE, work, forces)


def _varied(coordinates: Array, some: slice) -> Array:
    """Return rows of coordinates with each of `some` moved a little, and a last one with none."""
    return coordinates + _DIFFERENCE * np.vstack(
        [np.eye(some.stop - some.start, len(coordinates), some.start), np.zeros(len(coordinates))]
    )
