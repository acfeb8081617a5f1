"""The robot's motion: a cycle of equilibria under slow sinusoids."""

import numpy as np
from scipy.interpolate import CubicSpline

from cmrse_ros.common.errors import InputError
from cmrse_ros.common.poses import Array
from cmrse_ros.model.system import System
from cmrse_ros.simulation.statics import STIFF, Load, Statics

PERIOD = 12.0  # seconds
_KEYFRAMES = 36
_BEND = 0.8  # rad, the most that tendons bend a free rod about each axis
_FORCE = 0.6
_SHARED = 0.6  # of a stroke
_SLACK = 0.1  # of the servos' stiffness, while they find the middle of their strokes
_STRENGTHS = (1.0, 0.4, 0.1)  # of all sinusoids, until the robot follows them smoothly
_SNAP = 0.4  # rad between keyframes, beyond what the last two predict
_CLOSED = 1e-3  # rad, and rod lengths


class _Waves:
    """Some signals from -1 to 1, each the sum of the cycle's own sinusoid and a faster one."""

    def __init__(self, random: np.random.Generator, count: int) -> None:
        self._harmonics = np.array([np.ones(count), random.integers(2, 4, count)])
        self._phases = random.uniform(0, 2 * np.pi, (2, count))

    def at(self, time: float) -> Array:
        return [0.6, 0.4] @ np.sin(2 * np.pi * self._harmonics * time / PERIOD + self._phases)


class Cycle:
    """Drives a system's actuators, pulls its tendons and pushes it, as `seed` chooses."""

    def __init__(self, system: System, statics: Statics, seed: int) -> None:
        self._statics, random = statics, np.random.default_rng(seed)
        drives = [statics.parts[name].drive for name in system.rods]
        # A driven parallel robot has no tendons.
        self._bends = np.array([[_BEND * (not (system.actuators and d.joined))] for d in drives])
        self._loads = _Waves(random, 2 * len(drives) + 3)
        kinds = [(kind, d.types[:k].count(kind)) for d in drives for k, kind in enumerate(d.types)]
        self._commands = _Waves(random, 2 * len(kinds))
        # Like actuators of different rods also share a wave, as legs do to lift a platform.
        self._mixing = np.eye(len(kinds), 2 * len(kinds))
        for row, kind in zip(self._mixing, kinds, strict=True):
            row[len(kinds) + kinds.index(kind)] = _SHARED * (kinds.count(kind) > 1)
        self._middle = np.zeros(len(kinds))

    def solve(self, moving: bool) -> CubicSpline:
        """Return the coordinates over time, with gentler sinusoids if the robot snaps through."""
        statics, start = self._statics, np.zeros(self._statics.size)
        if len(statics.driven):
            start = self._closed(start, self._load(0.0, 0.0)._replace(servo=_SLACK))
            self._middle = start[statics.driven]
        start = self._closed(start, self._load(0.0, 1.0))
        if not statics.gap(start) < _CLOSED:
            raise InputError(
                "joints: the simulator cannot close them; check that the rods can reach each other"
            )
        for strength in _STRENGTHS if moving else ():
            if spline := self._smooth_cycle(start, strength):
                return spline
        return CubicSpline([0.0, PERIOD], [start, start])

    def _load(self, time: float, strength: float) -> Load:
        waves = strength * self._loads.at(time)
        commands = self._middle + strength * self._mixing @ self._commands.at(time)
        return Load(self._bends * waves[3:].reshape(-1, 2), _FORCE * waves[:3], commands)

    def _closed(self, start: Array, load: Load) -> Array:
        for give in (0.3, 0.1, 0.03, STIFF):
            start = self._statics.solve(start, load, give)
        return start

    def _smooth_cycle(self, start: Array, strength: float) -> CubicSpline | None:
        statics, times = self._statics, np.linspace(0.0, PERIOD, _KEYFRAMES + 1)
        frames = [statics.solve(start, self._load(0.0, strength))]
        for time in times[1:-1]:
            guess = 2 * frames[-1] - frames[-2] if len(frames) > 1 else frames[-1]
            frames.append(statics.solve(guess, self._load(time, strength)))
            jumps = np.abs(frames[-1] - guess)
            jumps[statics.driven] = 0.0  # their commands move that fast
            if jumps.max() > _SNAP:
                return None
        spline = CubicSpline(times, [*frames, frames[0]], bc_type="periodic")
        closed = all(statics.gap(q) < _CLOSED for q in spline(times[1:] - times[1] / 2))
        return spline if closed else None
