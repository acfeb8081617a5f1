"""A robot that moves through a cycle of equilibria, and the readings that it gives."""

from collections.abc import Iterable

import numpy as np
from scipy.interpolate import CubicSpline

from cmrse_ros.common.covariance import with_covariance
from cmrse_ros.common.errors import InputError
from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.sensors import FACTORS
from cmrse_ros.model.system import System
from cmrse_ros.simulation.statics import STIFF, Load, Statics

PERIOD = 12.0  # seconds
_KEYFRAMES = 36
_BEND = 0.8  # rad, the most that tendons bend a free rod about each axis
_FORCE = 0.6
_SNAP = 0.4  # rad between keyframes, beyond what the last two predict
_MESSAGE_SIGMA = np.repeat([1e-3, 1e-2], 3)  # m and rad, for a sensor with `sigma: message`
_CLOSED = 1e-3  # rad, and rod lengths


class Robot:
    """Pulls a system's tendons, and pushes it, with slow sinusoids that `seed` chooses.

    The motion is a function of time alone, so separate processes agree on it.
    """

    def __init__(self, system: System, seed: int = 0, *, moving: bool = True) -> None:
        self._statics = Statics(system)

        self._rods = len(system.rods)
        self._entries = {**system.sensors, **system.truth}
        self._stations = {
            name: [
                (
                    system.locate(place),
                    FACTORS[sensor.type].parameters(sensor.station(k), place.offset.matrix()),
                )
                for k, place in enumerate(sensor.places())
            ]
            for name, sensor in self._entries.items()
        }
        self._sigmas = {}
        for name, sensor in self._entries.items():
            weights = sensor.weights() * (name in system.sensors)
            if sensor.sigma_from_message:
                weights = weights / _MESSAGE_SIGMA[: len(weights)]
            self._sigmas[name] = np.divide(
                1.0, weights, out=np.zeros_like(weights), where=weights > 0
            )
        random = np.random.default_rng(seed)
        channels = 2 * self._rods + 3
        self._harmonics = np.array([np.ones(channels), random.integers(2, 4, channels)])
        self._phases = random.uniform(0, 2 * np.pi, (2, channels))
        self._coordinates = self._cycle(moving)

    def load(self, time: float, strength: float = 1.0) -> Load:
        """Return the load at a time."""
        waves = (
            strength
            * np.array([0.6, 0.4])
            @ np.sin(2 * np.pi * self._harmonics * time / PERIOD + self._phases)
        )
        return Load(_BEND * waves[3:].reshape(self._rods, 2), _FORCE * waves[:3])

    def read(
        self, time: float, names: Iterable[str], random: np.random.Generator, noise: float = 1.0
    ) -> dict[str, Array]:
        """Return the readings of sensors, with `noise` times their sigma, and of exact truth entries."""
        coordinates = self._coordinates(time % PERIOD)
        shapes: dict[str, tuple[Array, Array, Array]] = {}
        readings = {}
        for name in names:
            sensor, stations, sigmas = self._entries[name], self._stations[name], self._sigmas[name]
            if sensor.part not in shapes:
                shapes[sensor.part] = self._statics.shape(coordinates, sensor.part)
            arclengths, poses, strains = shapes[sensor.part]
            nodes = np.searchsorted(arclengths, [at for at, _ in stations])
            errors = noise * sigmas * random.standard_normal((len(stations), len(sigmas)))
            values = [
                FACTORS[sensor.type].simulate(poses[node], strains[node], parameters, error)
                for node, (_, parameters), error in zip(nodes, stations, errors, strict=True)
            ]
            readings[name] = np.reshape(values, sensor.shape())
            if sensor.sigma_from_message:
                readings[name] = with_covariance(readings[name], np.diag(_MESSAGE_SIGMA**2))
        return readings

    def _cycle(self, moving: bool) -> CubicSpline:
        """Solve the keyframes, with gentler loads if the robot snaps through between them."""
        statics = self._statics
        start = np.zeros(statics.size)
        for give in (0.3, 0.1, 0.03, STIFF):
            start = statics.solve(start, self.load(0.0), give)
        if not statics.gap(start) < _CLOSED:
            raise InputError(
                "joints: the simulator cannot close them; check that the rods can reach each other"
            )
        if moving:
            for strength in (1.0, 0.4, 0.1):
                if spline := self._smooth_cycle(start, strength):
                    return spline
        return CubicSpline([0.0, PERIOD], [start, start])

    def _smooth_cycle(self, start: Array, strength: float) -> CubicSpline | None:
        statics, times = self._statics, np.linspace(0.0, PERIOD, _KEYFRAMES + 1)
        frames = [statics.solve(start, self.load(0.0, strength))]
        for time in times[1:-1]:
            guess = 2 * frames[-1] - frames[-2] if len(frames) > 1 else frames[-1]
            frames.append(statics.solve(guess, self.load(time, strength)))
            if np.abs(frames[-1] - guess).max() > _SNAP:
                return None
        spline = CubicSpline(times, [*frames, frames[0]], bc_type="periodic")
        return (
            spline
            if all(statics.gap(q) < _CLOSED for q in spline(times[1:] - times[1] / 2))
            else None
        )
