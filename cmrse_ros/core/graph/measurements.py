"""One batch of readings, in the flat array that the kernels read."""

import math
from collections.abc import Mapping, Sized
from typing import Any

import numpy as np

from cmrse_ros.common.covariance import covariance_of
from cmrse_ros.common.errors import ReadingError, suggest
from cmrse_ros.common.poses import Array, decode_pose
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.core.graph.message_noise import whitening
from cmrse_ros.core.graph.tables import SensorSlots, Stations
from cmrse_ros.model.sensors import Layout


class Measurements:
    """Copies readings into `values`, where a missing one is NaN."""

    def __init__(self, mesh: Mesh, slots: Mapping[str, SensorSlots], stations: Stations) -> None:
        self.values = values = stations.values
        sensors = mesh.system.sensors
        self._names = [*sensors, *mesh.system.actuators]
        self.views = {
            name: values[slots[name].values].reshape(s.shape()) for name, s in sensors.items()
        }
        self._rotations = {n for n, s in sensors.items() if s.layout is Layout.ROTATION}
        self._measured = {
            n: view[:3] if sensors[n].layout is Layout.POSE else view
            for n, view in self.views.items()
        }
        # A whitening stays until its sensor's next reading, since `motion` may load one again.
        self._whitenings = {
            name: (sensor, stations.whitening[slots[name].stations.start])
            for name, sensor in sensors.items()
            if sensor.sigma_from_message
        }

    def load(self, readings: Mapping[str, Any]) -> None:
        """Replace all values. Raises `ReadingError` for an unknown name or a wrong shape."""
        self.values.fill(np.nan)
        for name, reading in readings.items():
            view = self.views.get(name)
            if view is None:
                raise ReadingError(name, f"is not in the system; {suggest(name, self._names)}")
            if (
                type(reading) is np.ndarray
                and reading.shape == view.shape
                and reading.dtype.kind == "f"
            ):
                view[...] = reading
            elif reading is not None:
                view[...] = (as_rotation if name in self._rotations else as_array)(
                    name, reading, view.shape
                )

    def load_with_covariances(self, readings: Mapping[str, Any]) -> dict[str, Array]:
        """Replace all values, and return the covariances of the sensors that have `sigma: message`.

        Each of those gives a pair of a reading and a covariance, or an `UncertainReading`.
        """
        covariances = {}
        for name in self._whitenings and self._whitenings.keys() & readings.keys():
            if isinstance(reading := readings[name], tuple) and len(reading) == 2:
                readings = {**readings, name: reading[0]}
                covariances[name] = as_array(name, reading[1], (6, 6))
            elif (covariance := covariance_of(reading)) is not None:
                covariances[name] = covariance
        self.load(readings)
        return covariances

    def use_covariances(self, covariances: Mapping[str, Array]) -> None:
        """Set the noise of the readings that bring their own."""
        if not self._whitenings:
            return
        found = {
            name: whitening(name, sensor, self.views[name], covariances.get(name))
            for name, (sensor, _) in self._whitenings.items()
            if name in self.present()
        }
        for name, matrix in found.items():
            self._whitenings[name][1][:] = matrix

    def present(self) -> dict[str, Array]:
        """Return the views of the sensors that have a value. A pose's last row is none."""
        return {
            name: self.views[name]
            for name, own in self._measured.items()
            if not (math.isnan(own.item(0)) and np.isnan(own).all())
        }

    def empty(self) -> bool:
        """Return whether no sensor has a value."""
        return not self.present()


def as_rotation(name: str, reading: Any, shape: tuple[int, ...]) -> Array:
    """Return the rotation of a matrix, of a pose, or of a quaternion `x y z w`."""
    if not isinstance(reading, list | tuple | np.ndarray) or np.shape(np.array(reading, object))[
        :1
    ] != (4,):
        return as_array(name, reading, shape)
    if isinstance(reading[0], Sized):
        return as_array(name, reading, (4, 4))[:3, :3]
    return decode_pose(0.0, 0.0, 0.0, *as_array(name, reading, (4,)))[:3, :3]


def as_array(name: str, reading: Any, shape: tuple[int, ...]) -> Array:
    """Return a reading as an array of floats, or raise `ReadingError` if it has another shape."""
    if type(reading) is np.ndarray and reading.shape == shape and reading.dtype == float:
        return reading
    wanted = f"one of shape {shape}" if shape else "one number"
    try:
        array = np.ma.filled(np.ma.asarray(reading).astype(float, casting="same_kind"), np.nan)
    except (TypeError, ValueError):
        raise ReadingError(name, f"is not an array of numbers; give {wanted}") from None
    if array.shape != shape and (1, *array.shape) != shape:
        raise ReadingError(name, f"has shape {array.shape}; give {wanted}")
    return np.asarray(array)
