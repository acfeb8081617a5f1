"""The equilibrium of coupled elastic rods, found by minimising their energy with the joints closed.

Rods do not shear. Energies are in units of `EI / L`, with `L` the longest rod and `EI` the mean of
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
from cmrse_ros.simulation.load import Load
from cmrse_ros.simulation.minimise import PRECISE, ROUGH, Energy, QuasiNewton, descend
from cmrse_ros.simulation.potentials import Potentials
from cmrse_ros.simulation.supports import held_from_outside, joined_to, released, tied_to_the_world
from cmrse_ros.simulation.tubes import TubeRod

_USUAL_FORCE = 0.25  # N: `EI / L^2` of a small tendon robot, for a file that gives no stiffness
_TETHER = 1e-4  # keeps what nothing holds from drifting
_HAND = 4.0  # holds a part on a pivot or a slider, which the force moves by about 0.15 rad or L
_SERVO = 4.0  # a whole stroke against a block stores as much as bending a rod by 2 rad
_OFF_CENTRE = np.array([0.0, 0.2, 0.2])  # in L: where the made-up force acts, so that it twists
_DIFFERENCE = 1e-7  # in a coordinate, for derivatives
_MOMENT_PASSES = 40  # each shrinks the error by about half the angle that the moment bends a rod by
_SETTLED = 1e-5  # rad by which a moment's place may still turn in the last pass
_ADRIFT = 20.0  # in rod lengths and radians: only the tether has stopped a part that is so far off
STIFF = 2e-3  # the joints' give: a unit load opens them by its square


class _Measured(NamedTuple):
    """What depends on poses, with its derivatives by the coordinates."""

    values: Array  # the point of the made-up force, and then the joints' gaps
    jacobian: Array
    work: float  # of gravity and of the file's actuators and loads, less the energy in tubes
    forces: Array


class Statics:
    """Solves for the coordinates of a system under a load.

    `parts` and `acting` know the places of sensors and truth. `driven` lists the actuators' coordinates.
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
        ).reshape(-1, 6)
        self._rows = np.array([*system.joints, *[""] * len(tips)]).repeat(self._axes.sum(axis=-1))
        acting = [*self._places, *(p for load in system.loads.values() for p in load.places())]
        acting += [own.end() for own in system.bending_actuators().values()]
        self._parts = self._make_parts(acting)
        self._indices = [self._parts[place.part].index(place) for place in self._places]
        sensed = [p for s in (*system.sensors.values(), *system.truth.values()) for p in s.places()]
        self.parts = self._make_parts(acting + [p for p in sensed if p.part not in system.loads])
        self.size = max(part.own.stop for part in self._parts.values())
        self.driven = np.r_[tuple(part.driven for part in self._parts.values())]
        self._rigid = [p.driven.start + k for p in self._parts.values() for k in p.drive.rigid]
        self._varied = {n: np.setdiff1d(np.r_[p.own], self._rigid) for n, p in self._parts.items()}
        given = [min(rod.usual_stiffness()[1:]) for rod in system.rods.values() if rod.is_elastic]
        self.bending = float(np.exp(np.log(given or _USUAL_FORCE * self._unit**2).mean()))
        self._balanced = balanced = balanced_parts(system)
        self._pushed = loaded.part not in balanced
        self._potentials, self.acting = (
            {n: Potentials(system, n, part) for n, part in parts.items() if system.has_mechanics()}
            for parts in (self._parts, self.parts)
        )
        self._check_held(held_from_outside(system) & balanced)
        weight = sum(potentials.weight for potentials in self._potentials.values())
        self._stiffness, self.angles = np.full(self.size, _TETHER), np.ones(self.size)
        # The minimiser starts from a unit Hessian, so it works on coordinates that have about that.
        self._scales = np.ones(self.size)
        for name in tied_to_the_world(system) - balanced:
            self._stiffness[self._parts[name].shift] = _HAND
        for name in system.rods:
            part = self._parts[name]
            stiffness = part.stiffness(self.bending) * self._unit / self.bending
            self._stiffness[part.bends], self.angles[part.bends] = stiffness, part.shares
            self._scales[part.bends] = stiffness**-0.5
        self._stiffness[self.driven] = _SERVO * (1 + weight * self._unit**2 / self.bending)
        self._diagonal = self._stiffness * self._scales**2
        self._newtons: dict[frozenset[str], QuasiNewton] = {}  # by the joints that are open
        for part in self._parts.values():
            if isinstance(part, TubeRod):  # its own `energy` holds it
                self._stiffness[part.bends] *= _TETHER**2

    def solve(self, start: Array, load: Load, give: float = STIFF, *, near: bool = False) -> Array:
        """Return the equilibrium that `start` leads to, or NaN if moments keep the robot turning.

        It is faster if `start` is known to be `near` it. What open joints let go stays where it is.
        """
        start, targets = start.copy(), np.zeros(len(self._rows))
        commands = np.zeros(self.size)
        commands[self.driven] = load.commands
        start[self._rigid] = commands[self._rigid]
        if 0 < load.closing < 1:
            apart = self.solve(start, load._replace(closing=0.0), near=near)
            if self._balanced:  # a straight way to close would cut the rods' arcs, with great force
                closed = self.solve(start, load._replace(closing=1.0), near=near)
                apart += load.closing * (closed - apart)
            if not np.isfinite(apart).all():
                return apart
            targets = self._gaps(apart) * self._open_rows(load)
            targets *= 1.0 if self._balanced else 1 - load.closing
        turning = [name for name, wrench in load.wrenches.items() if wrench[3:].any()]
        for _ in range(_MOMENT_PASSES):
            before = self._rotations(start) if turning else {}
            energy = self._energy(start, load, before, targets)
            start, near = self._minimum(energy, start, load, give, near and give == STIFF), True
            after = self._rotations(start) if turning else {}
            if all(np.abs(after[name] - before[name]).max() < _SETTLED for name in turning):
                return start
        return np.full(self.size, np.nan)

    def gap(self, coordinates: Array, load: Load) -> float:
        """Return the widest opening of a joint that holds, in radians and rod lengths."""
        return float(np.abs(self._gaps(coordinates)[~self._open_rows(load)]).max(initial=0.0))

    def open_gaps(self, coordinates: Array, load: Load) -> Array:
        """Return the openings of the joints that do not hold."""
        return self._gaps(coordinates)[self._open_rows(load)]

    def let_go(self, load: Load) -> list[str]:
        """Return the parts that stay where they are, because open joints have let them go."""
        loose = [name for name, part in self._parts.items() if part.shift.stop > part.shift.start]
        return released(self._system, load.opened, loose) if load.opened else []

    def reactions(self, coordinates: Array, load: Load) -> Array:
        """Return the wrench on each of `ends` about the system's origin, at an equilibrium."""
        if not (count := len(self._axes)):
            return np.empty((0, 6))
        free, active = self._free(load), self._active_rows(load)
        energy = self._energy(
            coordinates, load, self._rotations(coordinates), np.zeros(len(active))
        )
        _, gradient, gaps, jacobian = energy((coordinates / self._scales)[free])
        # Where the balance cannot tell a force, as along a straight rod, the joint's own give does.
        multipliers = np.zeros(len(active))
        multipliers[active] = np.linalg.lstsq(
            np.vstack([jacobian.T, STIFF**2 * np.eye(len(gaps))]),
            np.r_[-gradient, gaps * ~self._open_rows(load)[active]],
            rcond=None,
        )[0]
        frames = np.repeat(self._frames(coordinates), 7, axis=0)
        frames[:6, 1 : count + 1] = (
            poses.exp(_DIFFERENCE * np.eye(6))[:, None] @ frames[6, 1 : count + 1]
        )
        gaps = self._gaps_between(frames)
        works = np.zeros((6, count, 6))
        works[:, self._axes] = (gaps[6] - gaps[:6]) * multipliers / _DIFFERENCE
        wrenches = works.sum(axis=-1).T * self.bending / self._unit
        return np.vstack([wrenches, -wrenches[: len(self._system.joints)]])

    @property
    def ends(self) -> list[Place]:
        """The places at which joints, and the holds of tips, act."""
        return self._places[1:]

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

    def _gaps(self, coordinates: Array) -> Array:
        return self._gaps_between(self._frames(coordinates))[0] if len(self._rows) else np.empty(0)

    def _frames(self, coordinates: Array) -> Array:
        """Return one row of the places' frames."""
        own = {name: part.poses(coordinates[None])[0] for name, part in self._parts.items()}
        found = [own[p.part][index] for p, index in zip(self._places, self._indices, strict=True)]
        return (found @ self._offsets)[None]

    def _open_rows(self, load: Load) -> Array:
        return np.array([joint in load.opened for joint in self._rows], bool)

    def _active_rows(self, load: Load) -> Array:
        return ~self._open_rows(load) | (load.closing > 0)

    def _free(self, load: Load) -> Array:
        """Return which coordinates are solved for."""
        free = np.ones(self.size, bool)
        free[self._rigid] = False
        for name in self.let_go(load):
            free[self._parts[name].shift] = False
        return free

    def _energy(
        self, start: Array, load: Load, rotations: Mapping[str, Array], targets: Array
    ) -> Callable[[Array], Energy]:
        """Return the energy as a function of the free coordinates, scaled. Gaps count from `targets`."""
        rest, stiffness = np.zeros(self.size), self._stiffness.copy()
        rest[self.driven] = load.commands
        stiffness[self.driven] *= load.servo
        for name, angles in zip(self._system.rods, load.tendons, strict=True):
            rest[self._parts[name].bends] = self._parts[name].rest(angles)
        force, free, active = load.force * self._pushed, self._free(load), self._active_rows(load)
        scales = self._scales[free]

        def energy(x: Array) -> Energy:
            coordinates = start.copy()
            coordinates[free] = x * scales
            values, jacobian, work, forces = self._measure(coordinates, load, rotations)
            stored, moments = self._springs(coordinates, rest, stiffness)
            return Energy(
                stored - force @ values[:3] - work,
                (moments - force @ jacobian[:3] - forces)[free] * scales,
                (values[3:] - targets)[active],
                jacobian[3:][active][:, free] * scales,
            )

        return energy

    def _minimum(
        self, energy: Callable[[Array], Energy], start: Array, load: Load, give: float, near: bool
    ) -> Array:
        """Refine a start that is near. Descend first from any other, or if that fails."""
        free = self._free(load)
        if load.opened not in self._newtons:
            # Only the file's own mechanics makes precision worth its time.
            tolerance = PRECISE if self._potentials else ROUGH
            self._newtons[load.opened] = QuasiNewton(self._diagonal[free], tolerance)
        newton, x = self._newtons[load.opened], (start / self._scales)[free]
        found = newton.refine(energy, x, give) if near else None
        if found is None:
            x = descend(energy, x, give)
            found = newton.refine(energy, x, give) if give == STIFF else None
        coordinates = start.copy()
        coordinates[free] = (x if found is None else found) * self._scales[free]
        return coordinates

    def _make_parts(self, places: list[Place]) -> dict[str, Part]:
        system, mesh = self._system, Mesh(self._system)
        first = mesh.straight_poses()
        place_loose_parts(mesh, first, {})
        parts, start, held = {}, 0, held_from_outside(system)
        for name in dict.fromkeys((*system.rods, *system.bodies, *(p.part for p in places))):
            node, own = mesh.span(name).start, [place for place in places if place.part == name]
            loose = name not in held and not mesh.held[node]
            kind = TubeRod if name in system.rods and system.rods[name].tubes else Part
            parts[name] = kind(system, name, own, start, first[node], loose)
            start = parts[name].own.stop
        return parts

    def _springs(self, coordinates: Array, rest: Array, stiffness: Array) -> tuple[float, Array]:
        """Return the energy of the rods and the servos, and its gradient."""
        deflection = coordinates - rest
        gradient = stiffness * deflection
        total = 0.5 * gradient @ deflection
        for part in self._parts.values():
            if part.drive.changes_length and not isinstance(part, TubeRod):
                # Only what is out of the base can bend
                whole = 0.5 * gradient[part.root] @ deflection[part.root]
                varied = _varied(coordinates, np.r_[part.driven])[:, part.driven]
                share = part.root_out(varied)
                total -= (1 - share[-1]) * whole
                gradient[part.root] *= share[-1]
                gradient[part.driven] += whole * (share[:-1] - share[-1]) / _DIFFERENCE
        return total, gradient

    def _measure(self, coordinates: Array, load: Load, rotations: Mapping[str, Array]) -> _Measured:
        work, forces = 0.0, np.zeros(self.size)
        frames = np.empty((self.size + 1, len(self._places), 4, 4))
        for name, part in self._parts.items():
            varied = part.poses(rows := _varied(coordinates, own := self._varied[name]))
            if potentials := self._potentials.get(name):
                done = potentials.work(rows, varied, load, rotations)
                if isinstance(part, TubeRod):
                    done -= part.energy(rows)
                done *= self._unit / self.bending
                work, forces[own] = work + done[-1], (done[:-1] - done[-1]) / _DIFFERENCE
            for index, place in enumerate(self._places):
                if place.part == name:
                    frame = varied[:, self._indices[index]] @ self._offsets[index]
                    frames[:, index], frames[own, index] = frame[-1], frame[:-1]
        values = frames[:, 0, :3, 3] / self._unit + frames[:, 0, :3, :3] @ _OFF_CENTRE
        if len(self._axes):
            values = np.hstack([values, self._gaps_between(frames)])
        jacobian = (values[:-1] - values[-1]).T / _DIFFERENCE
        return _Measured(values[-1], jacobian, work, forces)

    def _gaps_between(self, frames: Array) -> Array:
        """Return the gaps for rows of the places' frames, most of which are as in the last row."""
        count = len(self._axes)
        held = np.broadcast_to(self._held, (len(frames), *self._held.shape))
        ends = np.concatenate([frames[:, count + 1 :], held], axis=1)
        starts = frames[:, 1 : count + 1]
        moved = ((starts != starts[-1]) | (ends != ends[-1])).any(axis=(2, 3))
        moved[-1] = True
        found = poses.log(poses.inverse(starts[moved]) @ ends[moved])
        gaps = np.tile(found[-count:], (len(frames), 1, 1))
        gaps[moved] = found
        gaps[..., :3] /= self._unit
        return gaps[:, self._axes]


def _varied(coordinates: Array, some: Array) -> Array:
    """Return rows of coordinates with each of `some` moved a little, and a last one with none."""
    rows = np.tile(coordinates, (len(some) + 1, 1))
    rows[np.arange(len(some)), some] += _DIFFERENCE
    return rows
