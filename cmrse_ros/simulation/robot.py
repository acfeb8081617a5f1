"""A simulated robot, and the readings that it gives."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.common.covariance import with_covariance
from cmrse_ros.common.poses import Array
from cmrse_ros.common.threads import one_blas_thread
from cmrse_ros.core.factors.sensors import FACTORS, station_parameters
from cmrse_ros.model.actuators import BendingActuator, PoseActuator, Switch, Tendon
from cmrse_ros.model.sensors import InertialSensor, LoadSensor, OrientationSensor
from cmrse_ros.model.system import System
from cmrse_ros.simulation import inertial
from cmrse_ros.simulation.cells import cell_wrench
from cmrse_ros.simulation.cycle import Cycle
from cmrse_ros.simulation.inputs import PERIOD
from cmrse_ros.simulation.kinematics import Shape
from cmrse_ros.simulation.statics import Statics

__all__ = ["PERIOD", "Robot"]

_MESSAGE_SIGMA = np.repeat([1e-3, 1e-2], 3)  # m and rad, for a sensor with `sigma: message`
_REMEMBERED = 64  # instants, so that the readings of one stamp share their work


class Robot:
    """Moves through a cycle that `seed` chooses.

    The motion is a function of time alone, so separate processes agree on it.
    """

    def __init__(self, system: System, seed: int = 0, *, moving: bool = True) -> None:
        self._system, self._statics = system, Statics(system)
        self._parts = self._statics.parts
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
        self._sigmas = {name: _sigmas(system, name) for name in self._entries}
        self._biases, self._drifts = {}, {}
        random = np.random.default_rng([seed, 1])  # apart from the motion's
        for name, sensor in self._entries.items():
            if isinstance(sensor, InertialSensor | LoadSensor) and name in system.sensors:
                largest = sensor.by_row("bias_sigma")
                self._biases[name] = largest * random.uniform(-1, 1, len(largest))
            if isinstance(sensor, OrientationSensor) and not sensor.heading:
                self._drifts[name] = inertial.HeadingDrift(system, sensor, random)
        with one_blas_thread():
            self._cycle = Cycle(system, self._statics, seed, moving)
        self._coordinates = lru_cache(_REMEMBERED)(self._cycle.coordinates)
        self._load = lru_cache(_REMEMBERED)(self._cycle.load)
        self._shape = lru_cache(_REMEMBERED)(self._shape_at)

    def read(
        self, time: float, names: Iterable[str], random: np.random.Generator, noise: float = 1.0
    ) -> dict[str, Array]:
        """Return the raw readings that have the stamp `time`, so each shows the robot `delay` before.

        Sensors and actuators have `noise` times their sigma, and times a bias that is within their
        `bias_sigma`. Truth is exact, and NaN behind a base.
        """
        readings = {}
        for name in names:
            if actuator := self._system.actuators.get(name):
                value = self._value(name, time - actuator.delay)
                readings[name] = self._actuator(name, value, random, noise)
                continue
            entry, sigmas = self._entries[name], self._sigmas[name]
            drawn = random.standard_normal((len(self._stations.get(name, [None])), len(sigmas)))
            errors = noise * (sigmas * drawn + self._biases.get(name, 0.0))
            if isinstance(entry, LoadSensor):
                wrench = self._wrench(entry, time - entry.delay)[: len(sigmas)]
                readings[name] = (wrench + entry.by_row("bias") + errors[0]) / entry.scale
            else:
                readings[name] = self._entry(name, time - entry.delay, errors)
        return readings

    def touched(self, load: str, time: float) -> float:
        """Return the true arclength of a touch, from where its rod leaves the base."""
        part, mark = self._parts[self._system.loads[load].part], self._load(time).touches[load]
        return part.arclengths(self._coordinates(time)[None], np.array([mark])).item()

    def _shape_at(self, part: str, time: float) -> Shape:
        return self._parts[part].shape(self._coordinates(time))

    def _value(self, name: str, time: float) -> Array:
        actuator = self._system.actuators[name]
        if isinstance(actuator, Switch):
            return np.array(float(actuator.holds not in self._load(time).opened))
        part = self._parts[actuator.part]
        if not isinstance(actuator, BendingActuator):
            return part.drive.value(name, self._coordinates(time)[part.driven])
        load = self._load(time)
        if actuator.is_effort or not isinstance(actuator, Tendon):
            return np.array(load.efforts[name])
        route, row = self._statics.acting[actuator.part].routes[name], self._coordinates(time)[None]
        drawn_in = route.drawn_in(row, part.poses(row) if route.gap else np.empty(0))[0]
        return drawn_in + actuator.stretch * load.efforts[name] - load.slack[name]

    def _wrench(self, sensor: LoadSensor, time: float) -> Array:
        if sensor.load:
            return self._load(time).wrenches[sensor.load]
        return cell_wrench(
            sensor,
            self._parts[sensor.part],
            self._statics.acting[sensor.part],
            self._coordinates(time),
            self._shape(sensor.part, time),
            self._load(time),
            self._cycle.reactions(time),
        )

    def _actuator(
        self, name: str, value: Array, random: np.random.Generator, noise: float
    ) -> Array:
        actuator = self._system.actuators[name]
        if isinstance(actuator, PoseActuator):
            error = poses.exp(noise * random.standard_normal(6) / actuator.weights())
            return poses.inverse(actuator.origin.matrix()) @ value @ error
        noise *= not isinstance(actuator, Switch)
        measured = value + noise * actuator.sigma * random.standard_normal()
        return (measured - actuator.zero) / actuator.scale

    def _entry(self, name: str, time: float, errors: Array) -> Array:
        sensor, stations = self._entries[name], self._stations[name]
        arclengths, frames, strains = self._shape(sensor.part, time)
        if name in self._drifts:
            frames = self._drifts[name].at(time) @ frames
        if isinstance(sensor, InertialSensor):
            # A stamp since 1970 has too few digits left for differences.
            around = [self._shape(sensor.part, time % PERIOD + step) for step in inertial.STEPS]
            errors = errors + inertial.moving(sensor, [own.poses[stations[0][0]] for own in around])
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


def _sigmas(system: System, name: str) -> Array:
    """Return the noise on each row of a sensor or a truth entry. That of truth is zero."""
    sensor = system.entries()[name]
    if isinstance(sensor, InertialSensor):  # whose weights allow for the motion too
        return sensor.by_row("sigma")
    weights = sensor.weights() * (name in system.sensors)
    if sensor.sigma_from_message:
        weights = weights / _MESSAGE_SIGMA[: len(weights)]
    return np.divide(1.0, weights, out=np.zeros_like(weights), where=weights > 0)
