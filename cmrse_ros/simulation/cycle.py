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
_PULL = 1.2  # rad, the most that one of the file's tendons bends a free rod
_RELEASED = -0.5  # the level of its wave below which a tendon is slack: about a fifth of the time
_PAID_OUT = 2.0  # of its radius, for the square of the wave's depth below that
_WAVE_RMS = 0.51
_STRENGTHS = (1.0, 0.4, 0.1)  # of all sinusoids, until the robot follows them smoothly
# Likewise, each with a share of the loads' sigmas, which may be far more than the robot can bear.
_LOADED_STRENGTHS = ((1.0, 1.0), (0.4, 1.0), (0.4, 0.16), (0.1, 0.16), (0.1, 0.01))
_SNAP = 0.4  # rad between keyframes, beyond what the last two predict
_SAME = 0.02  # rad between the two ends of a cycle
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
        self._system, self._statics, random = system, statics, np.random.default_rng(seed)
        drives = [statics.parts[name].drive for name in system.rods]
        tendons = system.tendons()
        # A rod gets made-up tendons, unless the file gives it some or it is a driven robot's leg.
        pulled, driven = {tendon.part for tendon in tendons.values()}, len(statics.driven) > 0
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
        self._middle = np.zeros(len(kinds))
        self._pulls = _Waves(random, len(tendons))
        self._wrenches = _Waves(random, 6 * len(system.loads))
        self._strongest = {}  # the greatest tension of each tendon
        for name, tendon in tendons.items():
            bending = min((system.rods[tendon.part].stiffness or [statics.bending] * 3)[1:])
            self._strongest[name] = _PULL * bending / (tendon.radius * system.locate(tendon.end()))
        self._sigmas = {name: load.sigmas() for name, load in system.loads.items()}
        self._strength: float | None = None  # that the robot follows, if it moves
        self._share = 1.0  # of the loads' sigmas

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
        self._check_held(start)
        strengths = _LOADED_STRENGTHS if self._sigmas else [(own, 1.0) for own in _STRENGTHS]
        for strength, share in strengths if moving else ():
            self._share = share
            if spline := self._smooth_cycle(start, strength):
                self._strength = strength
                return spline
        return CubicSpline([0.0, PERIOD], [start, start])

    def wrench(self, name: str, time: float) -> Array:
        """Return a load's force and moment in the motion that `solve` has found."""
        return self._wrenches_at(self._followed(time)[0])[name]

    def tendon(self, name: str, time: float) -> tuple[float, float]:
        """Return a tendon's tension in that motion, and the metres by which it is slack."""
        return self._tendons_at(*self._followed(time))[name]

    def _followed(self, time: float) -> tuple[float, float]:
        return (time, self._strength) if self._strength else (0.0, 1.0)

    def _tendons_at(self, time: float, strength: float) -> dict[str, tuple[float, float]]:
        """Squares let a tension fade out, and the slack set in, without a jerk."""
        pulls = (self._pulls.at(time) - _RELEASED) / (1 - _RELEASED)
        return {
            name: (
                strength * self._strongest[name] * max(pull, 0.0) ** 2,
                strength * _PAID_OUT * tendon.radius * min(pull, 0.0) ** 2,
            )
            for (name, tendon), pull in zip(self._system.tendons().items(), pulls, strict=True)
        }

    def _wrenches_at(self, time: float) -> dict[str, Array]:
        """Each load is absent for a third of the cycle, around its start, and they set in by turns."""
        lags = (np.arange(len(self._sigmas)) + 0.5) / max(len(self._sigmas), 1) - 0.5
        rise = np.clip(0.5 - np.cos(2 * np.pi * (time / PERIOD - lags / 4)), 0.0, 1.0)
        sizes = self._share * rise**2 * (3 - 2 * rise) / _WAVE_RMS
        waves = sizes[:, None] * self._wrenches.at(time).reshape(-1, 6)
        return {n: sigmas * w for (n, sigmas), w in zip(self._sigmas.items(), waves, strict=True)}

    def _check_held(self, coordinates: Array) -> None:
        if adrift := self._statics.adrift(coordinates):
            raise InputError(
                f"joints: nothing holds '{adrift[0]}' against its weight or a load, so it cannot be "
                "simulated; hold the axis along which it slides, or drive it with an actuator"
            )

    def _load(self, time: float, strength: float) -> Load:
        waves = strength * self._loads.at(time)
        commands = self._middle + strength * self._mixing @ self._commands.at(time)
        return Load(
            self._bends * waves[3:].reshape(-1, 2),
            _FORCE * waves[:3],
            commands,
            tensions={name: own[0] for name, own in self._tendons_at(time, strength).items()},
            wrenches=self._wrenches_at(time),
        )

    def _closed(self, start: Array, load: Load) -> Array:
        for give in (0.3, 0.1, 0.03, STIFF):
            start = self._statics.solve(start, load, give)
        return start

    def _smooth_cycle(self, start: Array, strength: float) -> CubicSpline | None:
        statics, times = self._statics, np.linspace(0.0, PERIOD, _KEYFRAMES + 1)
        frames = [statics.solve(start, self._load(0.0, strength))]
        # Under gravity a cycle may end on another branch of equilibria, so it is followed to its end.
        for time in times[1:] if self._system.has_mechanics() else times[1:-1]:
            guess = 2 * frames[-1] - frames[-2] if len(frames) > 1 else frames[-1]
            frames.append(statics.solve(guess, self._load(time, strength), near=True))
            self._check_held(frames[-1])
            jumps = np.abs(frames[-1] - guess) * statics.angles
            jumps[statics.driven] = 0.0  # their commands move that fast
            if not jumps.max() <= _SNAP:
                return None
        end = frames.pop() if len(frames) > _KEYFRAMES else frames[0]
        if (np.abs(end - frames[0]) * statics.angles).max() > _SAME:
            return None
        spline = CubicSpline(times, [*frames, frames[0]], bc_type="periodic")
        closed = all(statics.gap(q) < _CLOSED for q in spline(times[1:] - times[1] / 2))
        return spline if closed else None
