"""The slow sinusoids that drive a system's actuators, pull its tendons and push it."""

import math

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.model.actuators import BendingActuator
from cmrse_ros.model.system import System
from cmrse_ros.simulation.load import Load
from cmrse_ros.simulation.pieces import always_out
from cmrse_ros.simulation.statics import Statics

PERIOD = 12.0  # seconds
_BEND = 0.8  # rad, the most that made-up tendons bend a free rod about each axis
_FORCE = 0.6
_SHARED = 0.6  # of a stroke
_PULL = 1.2  # rad, the most that one of the file's tendons or chambers bends a free rod
_STRETCH = 0.1  # the most that it lengthens or shortens one
_BUCKLING = 0.1  # of the force that would buckle the rod between two discs
_RELEASED = -0.5  # the level of its wave below which a tendon is slack: about a fifth of the time
_PAID_OUT = 2.0  # of its radius, for the square of the wave's depth below that
_WAVE_RMS = 0.51
_SWEEP = 0.9  # of its stretch, that a touch moves along


class _Waves:
    """Some signals from -1 to 1, each the sum of the cycle's own sinusoid and a faster one."""

    def __init__(self, random: np.random.Generator, count: int) -> None:
        self._harmonics = np.array([np.ones(count), random.integers(2, 4, count)])
        self._phases = random.uniform(0, 2 * np.pi, (2, count))

    def at(self, time: float) -> Array:
        return [0.6, 0.4] @ np.sin(2 * np.pi * self._harmonics * time / PERIOD + self._phases)


class Inputs:
    """`middle` has the commands about which the servos move, and `strongest` each greatest effort."""

    def __init__(self, system: System, statics: Statics, seed: int) -> None:
        random = np.random.default_rng(seed)
        drives = [statics.parts[name].drive for name in system.rods]
        self._routes = routes = system.bending_actuators()
        # A rod gets made-up tendons, unless the file gives it some or it is a driven robot's leg.
        pulled, driven = {route.part for route in routes.values()}, len(statics.driven) > 0
        self._bends = np.array(
            [
                [_BEND * (not (name in pulled or (driven and drive.joined)))]
                for name, drive in zip(system.rods, drives, strict=True)
            ]
        )
        self._loads = _Waves(random, 2 * len(drives) + 3)
        kinds = [(kind, d.types[:k].count(kind)) for d in drives for k, kind in enumerate(d.types)]
        self._commands = _Waves(random, 2 * len(kinds))
        # Like actuators of different rods also share a wave, as legs do to lift a platform.
        self._mixing = np.eye(len(kinds), 2 * len(kinds))
        for row, kind in zip(self._mixing, kinds, strict=True):
            row[len(kinds) + kinds.index(kind)] = _SHARED * (kinds.count(kind) > 1)
        self.middle = np.zeros(len(kinds))
        self._pulls = _Waves(random, len(routes))
        self._wrenches = _Waves(random, 6 * len(system.loads))
        self.strongest = {n: _strongest(system, statics, n, route) for n, route in routes.items()}
        self._sigmas = {name: load.sigmas() for name, load in system.loads.items()}
        self._stretches = {
            name: np.maximum([*map(system.locate, load.places())], always_out(system, load.part))
            for name, load in system.loads.items()
            if load.is_touch
        }

    def at(self, time: float, strength: float = 1.0, share: float = 1.0) -> Load:
        """Return the load with a `strength` of all sinusoids, and a `share` of the loads' sigmas."""
        waves = strength * self._loads.at(time)
        # Squares let a tension fade out, and the slack set in, without a jerk.
        levels = ((self._pulls.at(time) - _RELEASED) / (1 - _RELEASED)).tolist()
        pulls = dict(zip(self._routes, levels, strict=True))
        # Each load is absent for a third of the cycle, around its start, and they set in by turns.
        lags = (np.arange(len(self._sigmas)) + 0.5) / max(len(self._sigmas), 1) - 0.5
        phases = 2 * np.pi * (time / PERIOD - lags / 4)
        rise = np.clip(0.5 - np.cos(phases), 0.0, 1.0)
        sizes = share * rise**2 * (3 - 2 * rise) / _WAVE_RMS
        wrenches = sizes[:, None] * self._wrenches.at(time).reshape(-1, 6)
        return Load(
            self._bends * waves[3:].reshape(-1, 2),
            _FORCE * waves[:3],
            self.middle + strength * self._mixing @ self._commands.at(time),
            efforts={n: strength * self.strongest[n] * max(p, 0.0) ** 2 for n, p in pulls.items()},
            wrenches={n: s * w for (n, s), w in zip(self._sigmas.items(), wrenches, strict=True)},
            touches={
                name: float(np.interp(-_SWEEP * np.sin(phase), [-1, 1], self._stretches[name]))
                for name, phase in zip(self._sigmas, phases, strict=True)
                if name in self._stretches
            },
            slack={
                name: strength * _PAID_OUT * self._routes[name].reach * min(pull, 0.0) ** 2
                for name, pull in pulls.items()
            },
        )


def _strongest(system: System, statics: Statics, name: str, route: BendingActuator) -> float:
    """Return the greatest effort that neither bends, stretches nor buckles the rod too far."""
    rod, start, end = system.rods[route.part], *map(system.locate, (route.start(), route.end()))
    materials = rod.materials()
    lengths = np.diff(np.clip([0.0, *(own.end for own in materials)], start, end))
    bending = np.array([min((own.stiffness or [statics.bending] * 3)[1:]) for own in materials])
    axial = np.array([own.axial_stiffness or math.inf for own in materials])
    gap = statics.acting[route.part].routes[name].gap
    per_newton = max(
        route.reach * (lengths / bending).sum() / _PULL,
        (1 / axial[lengths > 0]).max() / _STRETCH,
        (gap / math.pi) ** 2 / bending[lengths > 0].min() / _BUCKLING,
    )
    return float(1 / per_newton / abs(route.pull())) if per_newton else system.usual_effort(route)
