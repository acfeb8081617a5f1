"""The equilibrium of coupled elastic rods, found by minimising their energy.

Rods are inextensible and equally stiff. Each one's twist and curvatures are Legendre series in the
arclength; each loose part adds a twist that moves it from its first pose. Energies are in units of
`EI / L`, with `L` the longest rod. Nothing of the estimator's prior enters here.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.optimize import minimize

from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.core.solver.initial_poses import place_loose_parts
from cmrse_ros.core.solver.mesh import Mesh
from cmrse_ros.model.parts import Place
from cmrse_ros.model.system import System
from cmrse_ros.simulation.supports import held_from_outside

_TERMS = 4
_STEPS = 8  # at least, of a fourth-order integrator
_STIFFNESS = np.array([1 / 1.3, 1.0, 1.0])  # GJ and EI of a round rod with Poisson's ratio 0.3
_TETHER = 1e-4  # keeps what nothing holds from drifting
_DIFFERENCE = 1e-7
STIFF = 2e-3  # the joints' give: a unit load opens them by its square


class Load(NamedTuple):
    """What bends the robot."""

    tendons: (
        Array  # for each rod, the angles about y and z by which its tendons would bend it alone
    )
    force: (
        Array  # in EI / L^2, off-centre on the first body or else the first tip, so it also twists
    )


def _basis(fractions: Array) -> Array:
    return legendre.legvander(2 * fractions - 1, _TERMS - 1) * np.sqrt(2 * np.arange(_TERMS) + 1)


class _Part:
    """The kinematics of one rod or body, at the arclengths `at`."""

    def __init__(
        self, start: int, first: Array, loose: bool, length: float, at: Array, unit: float
    ) -> None:
        self.first, self.loose, self.length = first, loose, length
        self.bends = 3 * _TERMS if length else 0
        self.own = slice(start, start + self.bends + 6 * loose)
        self.at = np.union1d(at, np.linspace(0.0, length, _STEPS + 1))
        self._units = np.array([unit] * 3 + [1.0] * 3)
        self._steps = np.diff(self.at)[:, None]
        gauss = 0.5 + np.array([-1, 1]) / 12**0.5
        self._gauss = _basis((self.at[:-1] + gauss[:, None] * self._steps.T) / (length or 1.0))

    def index(self, arclength: float) -> int:
        return int(np.abs(self.at - arclength).argmin())

    def curvatures(self, coordinates: Array, basis: Array) -> Array:
        return (
            basis
            @ coordinates[..., : self.bends].reshape(*coordinates.shape[:-1], _TERMS, 3)
            / self.length
        )

    def poses(self, coordinates: Array) -> Array:
        """Return the poses at `at` for each row of this part's coordinates."""
        result = np.empty((len(coordinates), len(self.at), 4, 4))
        result[:, 0] = self.first
        if self.loose:
            result[:, 0] = self.first @ poses.exp(coordinates[:, self.bends :] * self._units)
        if self.bends:
            early, late = (self.curvatures(coordinates, basis) for basis in self._gauss)
            h, twist = self._steps, 3**0.5 / 12 * self._steps**2  # Magnus's expansion
            linear = h * [1.0, 0.0, 0.0] + twist * poses.hat(early - late)[..., 0]
            angular = h * (early + late) / 2 + twist * (poses.hat(early) @ late[..., None])[..., 0]
            steps = poses.exp(np.concatenate([linear, angular], axis=-1))
            for k in range(len(h)):
                result[:, k + 1] = result[:, k] @ steps[:, k]
        return result


class Statics:
    """Solves for the coordinates of a system under a load."""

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
        sensed = [p for s in (*system.sensors.values(), *system.truth.values()) for p in s.places()]
        self._sensed_parts = self._make_parts(self._places + sensed)
        self.size = max(part.own.stop for part in self._parts.values())
        self._stiffness = np.full(self.size, _TETHER)
        for part in self._parts.values():
            if part.bends:
                self._stiffness[part.own][: part.bends] = (
                    np.tile(_STIFFNESS, _TERMS) * self._unit / part.length
                )

    def solve(self, start: Array, load: Load, give: float = STIFF) -> Array:
        """Return the equilibrium that `start` leads to."""
        rest = np.zeros(self.size)
        for name, angles in zip(self._system.rods, load.tendons, strict=True):
            rest[self._parts[name].own][1:3] = angles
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
            moments = self._stiffness * (x[:size] - rest)
            total = (
                0.5 * (moments @ (x[:size] - rest) + x[size:] @ x[size:]) - load.force @ values[:3]
            )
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

    def shape(self, coordinates: Array, name: str) -> tuple[Array, Array, Array]:
        """Return arclengths of a part, among them those of its sensors, with poses and strains."""
        part = self._sensed_parts[name]
        strains = np.tile([1.0, 0, 0, 0, 0, 0], (len(part.at), 1))
        if part.bends:
            strains[:, 3:] = part.curvatures(coordinates[part.own], _basis(part.at / part.length))
        return part.at, part.poses(coordinates[None, part.own])[0], strains

    def _make_parts(self, places: list[Place]) -> dict[str, _Part]:
        system, mesh = self._system, Mesh(self._system)
        first = mesh.straight_poses()
        place_loose_parts(mesh, first, {})
        parts, start, held = {}, 0, held_from_outside(system)
        for name in (*system.rods, *system.bodies):
            node = mesh.span(name).start
            length = system.rods[name].length if name in system.rods else 0.0
            at = np.array([system.locate(place) for place in places if place.part == name])
            parts[name] = _Part(
                start, first[node], name not in held and not mesh.held[node], length, at, self._unit
            )
            start = parts[name].own.stop
        return parts

    def _measure(self, coordinates: Array) -> tuple[Array, Array]:
        """Return the loaded point and the joints' gaps, and their derivatives by differences."""
        frames = np.empty((self.size + 1, len(self._places), 4, 4))
        for name, part in self._parts.items():
            own = coordinates[part.own]
            varied = part.poses(own + _DIFFERENCE * np.eye(len(own) + 1, len(own)))
            for index, place in enumerate(self._places):
                if place.part == name:
                    frame = varied[:, part.index(self._system.locate(place))] @ self._offsets[index]
                    frames[:, index], frames[part.own, index] = frame[-1], frame[:-1]
        values = (frames[:, 0] @ [0.0, 0.2 * self._unit, 0.2 * self._unit, 1.0])[:, :3] / self._unit
        if count := len(self._axes):
            held = np.broadcast_to(self._held, (len(frames), *self._held.shape))
            ends = np.concatenate([frames[:, count + 1 :], held], axis=1)
            gaps = poses.log(poses.inverse(frames[:, 1 : count + 1]) @ ends)
            gaps[..., :3] /= self._unit
            values = np.hstack([values, gaps[:, self._axes]])
        return values[-1], (values[:-1] - values[-1]).T / _DIFFERENCE
