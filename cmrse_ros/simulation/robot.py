"""A simulated robot, and the readings that it gives."""

from collections.abc import Iterable
from functools import cache

import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.common.covariance import with_covariance
from cmrse_ros.common.poses import Array
from cmrse_ros.common.threads import one_blas_thread
from cmrse_ros.core.factors.sensors import FACTORS, station_parameters
from cmrse_ros.model.actuators import PoseActuator, Tendon
from cmrse_ros.model.sensors import LoadSensor
from cmrse_ros.model.system import System
from cmrse_ros.simulation.cycle import PERIOD, Cycle
from cmrse_ros.simulation.statics import Statics

__all__ = ["PERIOD", "Robot"]

_MESSAGE_SIGMA = np.repeat([1e-3, 1e-2], 3)  # m and rad, for a sensor with `sigma: message`


class Robot:
    """Moves through a cycle that `seed` chooses.

    The motion is a function of time alone, so separate processes agree on it.
    """

    def __init__(self, system: System, seed: int = 0, *, moving: bool = True) -> None:
        self._system, statics = system, Statics(system)
        self._parts = statics.parts
        self._entries = {**system.sensors, **system.truth}
        self._stations = {
            name: [
                (
                    self._parts[place.part].index(place),
                    station_parameters(system, sensor, k, place.offset.matrix()),
                )
                for k, place in enumerate(sensor.places())
            ]
            for name, sensor in self._entries.items()
            if not isinstance(sensor, LoadSensor)
        }
        self._sigmas = {}
        for name, sensor in self._entries.items():
            weights = sensor.weights() * (name in system.sensors)
            if sensor.sigma_from_message:
                weights = weights / _MESSAGE_SIGMA[: len(weights)]
            self._sigmas[name] = np.divide(
                1.0, weights, out=np.zeros_like(weights), where=weights > 0
            )
        self._cycle = Cycle(system, statics, seed)
        with one_blas_thread():
            self._coordinates = self._cycle.solve(moving)

    def read(
        self, time: float, names: Iterable[str], random: np.random.Generator, noise: float = 1.0
    ) -> dict[str, Array]:
        """Return the raw readings that have the stamp `time`, so each shows the robot `delay` before.

        Sensors and actuators have `noise` times their sigma. Truth is exact, and NaN behind a base.
        """

        @cache
        def coordinates(delay: float) -> Array:
            return self._coordinates((time - delay) % PERIOD)

        @cache
        def shape(part: str, delay: float) -> tuple[Array, Array, Array]:
            return self._parts[part].shape(coordinates(delay))

        readings = {}
        for name in names:
            if actuator := self._system.actuators.get(name):
                value = self._value(name, time - actuator.delay, coordinates(actuator.delay))
                readings[name] = self._actuator(name, value, random, noise)
            elif isinstance(entry := self._entries[name], LoadSensor):
                sigmas = noise * self._sigmas[name]
                wrench = self._cycle.wrench(entry.load, (time - entry.delay) % PERIOD)
                readings[name] = wrench[: len(sigmas)] + sigmas * random.standard_normal(
                    len(sigmas)
                )
            else:
                readings[name] = self._entry(name, shape(entry.part, entry.delay), random, noise)
        return readings

    def _value(self, name: str, time: float, coordinates: Array) -> Array:
        actuator = self._system.actuators[name]
        part = self._parts[actuator.part]
        if not isinstance(actuator, Tendon):
            return part.drive.value(name, coordinates[part.driven])
        tension, slack = self._cycle.tendon(name, time % PERIOD)
        if actuator.reading == "tension":
            return np.array(tension)
        return part.drawn_in(coordinates[None], actuator)[0] + actuator.stretch * tension - slack

    def _actuator(
        self, name: str, value: Array, random: np.random.Generator, noise: float
    ) -> Array:
        actuator = self._system.actuators[name]
        if isinstance(actuator, PoseActuator):
            error = poses.exp(noise * random.standard_normal(6) / actuator.weights())
            return poses.inverse(actuator.origin.matrix()) @ value @ error
        measured = value + noise * actuator.sigma * random.standard_normal()
        return (measured - actuator.zero) / actuator.scale

    def _entry(
        self,
        name: str,
        shape: tuple[Array, Array, Array],
        random: np.random.Generator,
        noise: float,
    ) -> Array:
        sensor, stations, sigmas = self._entries[name], self._stations[name], self._sigmas[name]
        arclengths, frames, strains = shape
        errors = noise * sigmas * random.standard_normal((len(stations), len(sigmas)))
        values = np.array(
            [
                FACTORS[sensor.type].simulate(frames[node], strains[node], parameters, error)
                for (node, parameters), error in zip(stations, errors, strict=True)
            ]
        )
        if name in self._system.truth:
            values[[arclengths[node] < 0 for node, _ in stations]] = np.nan
        reading = values.reshape(sensor.shape())
        if sensor.sigma_from_message:
            return with_covariance(reading, np.diag(_MESSAGE_SIGMA**2))
        return reading
