"""The equilibrium of coupled elastic rods, found by minimising their energy with the joints closed.

Rods are inextensible and equally stiff. Energies are in units of `EI / L`, with `L` the longest rod.
`_springs` holds what depends on the coordinates directly, and `_measure` what depends on poses, whose
derivatives are taken by differences. Nothing of the estimator's prior enters here.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.core.solver.initial_poses import place_loose_parts
from cmrse_ros.core.solver.mesh import Mesh
from cmrse_ros.model.parts import Place
from cmrse_ros.model.system import System
from cmrse_ros.simulation.kinematics import TERMS, Part
from cmrse_ros.simulation.supports import held_from_outside, tied_to_the_world

_STIFFNESS = np.array([1 / 1.3, 1.0, 1.0])  # GJ and EI of a round rod with Poisson's ratio 0.3
_TETHER = 1e-4  # keeps what nothing holds from drifting
_HAND = 4.0  # holds a part on a pivot or a slider, which the force moves by about 0.15 rad or L
_SERVO = 4.0  # a whole stroke against a block stores as much as bending a rod by 2 rad
_DIFFERENCE = 1e-7
STIFF = 2e-3  # the joints' give: a unit load opens them by its square


class Load(NamedTuple):
    """What moves the robot."""

    tendons: Array  # for each rod, the angles about y and z by which they would bend it alone
    force: Array  # in EI / L^2, off-centre on the first body or else the first tip, so it twists
    commands: Array | float = 0.0  # for the coordinates in `Statics.driven`
    servo: float = 1.0  # the share of their stiffness with which the actuators follow


class Statics:
    """Solves for the coordinates of a system under a load.

    `parts` knows the places of sensors and truth. `driven` lists the actuators' coordinates.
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
        self._parts = self._make_parts(self._places)
        self._indices = [self._parts[place.part].index(place) for place in self._places]
        sensed = [p for s in (*system.sensors.values(), *system.truth.values()) for p in s.places()]
        self.parts = self._make_parts(self._places + sensed)
        self.size = max(part.own.stop for part in self._parts.values())
        self.driven = np.r_[tuple(part.driven for part in self._parts.values())]
        self._stiffness = np.full(self.size, _TETHER)
        for name in tied_to_the_world(system):
            self._stiffness[self._parts[name].shift] = _HAND
        for name, rod in system.rods.items():
            stiffness = np.tile(_STIFFNESS, TERMS) * self._unit / rod.length
            self._stiffness[self._parts[name].bends] = stiffness

    def solve(self, start: Array, load: Load, give: float = STIFF) -> Array:
        """Return the equilibrium that `start` leads to."""
        rest, stiffness = np.zeros(self.size), self._stiffness.copy()
        rest[self.driven], stiffness[self.driven] = load.commands, _SERVO * load.servo
        for name, angles in zip(self._system.rods, load.tendons, strict=True):
            rest[self._parts[name].bends][1:3] = angles
        size, rows = self.size, int(self._axes.sum())
        known: dict[bytes, tuple[Array, Array]] = {}

        def measured(x: Array) -> tuple[Array, Array]:
            if (key := x[:size].tobytes()) not in known:
                known.clear()
                known[key] = self._measure(x[:size])
            return known[key]

        # The last variables are the joints' stretch, which keeps redundant constraints regular.
        def energy(x: Array) -> tuple[float, Array]:
            values, jacobian = measured(x)
            stored, moments = self._springs(x[:size], rest, stiffness)
            total = stored + 0.5 * x[size:] @ x[size:] - load.force @ values[:3]
            return float(total), np.concatenate([moments - load.force @ jacobian[:3], x[size:]])

        closure = {
            "type": "eq",
            "fun": lambda x: measured(x)[0][3:] - give * x[size:],
            "jac": lambda x: np.hstack([measured(x)[1][3:], -give * np.eye(rows)]),
        }
        found = minimize(
            energy,
            np.concatenate([start, np.zeros(rows)]),
            jac=True,
            method="SLSQP",
            constraints=[closure] if rows else [],
            options={"ftol": 1e-8, "maxiter": 300},
        )
        return found.x[:size]

    def gap(self, coordinates: Array) -> float:
        """Return the widest opening of a joint, in radians and rod lengths."""
        return float(np.abs(self._measure(coordinates)[0][3:]).max(initial=0.0))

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
        strained = coordinates - rest
        gradient = stiffness * strained
        total = 0.5 * gradient @ strained
        for part in self._parts.values():
            if part.drive.changes_length:  # only what is out of the base can bend
                whole = 0.5 * gradient[part.bends] @ strained[part.bends]
                varied = _varied(coordinates, part.driven)[:, part.driven]
                share = part.drive.length(varied) / part.length
                total -= (1 - share[-1]) * whole
                gradient[part.bends] *= share[-1]
                gradient[part.driven] += whole * (share[:-1] - share[-1]) / _DIFFERENCE
        return total, gradient

    def _measure(self, coordinates: Array) -> tuple[Array, Array]:
        """Return the loaded point and the joints' gaps, and their derivatives by differences."""
        frames = np.empty((self.size + 1, len(self._places), 4, 4))
        for name, part in self._parts.items():
            varied = part.poses(_varied(coordinates, part.own))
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
        return values[-1], (values[:-1] - values[-1]).T / _DIFFERENCE


def _varied(coordinates: Array, some: slice) -> Array:
    """Return rows of coordinates with each of `some` moved a little, and a last one with none."""
    return coordinates + _DIFFERENCE * np.vstack(
        [np.eye(some.stop - some.start, len(coordinates), some.start), np.zeros(len(coordinates))]
    )
