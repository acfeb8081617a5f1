"""One frame's readings in the flat array that kernels read."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from cmrse_ros.common.errors import ReadingError, suggest
from cmrse_ros.common.poses import Array
from cmrse_ros.core.solver.graph import SensorSlots
from cmrse_ros.core.solver.mesh import Mesh
from cmrse_ros.model.sensors import Layout
from cmrse_ros.validation.ranges import implausibility, plausible_range, workspace
from cmrse_ros.validation.screening import Bounds


class Readings:
    """Copies readings into `values`, where a missing one is NaN."""

    def __init__(self, mesh: Mesh, slots: Mapping[str, SensorSlots], values: Array) -> None:
        self.values = values
        self._sensors = sensors = mesh.system.sensors
        self._slots = slots
        self.views = {
            name: values[slots[name].values].reshape(s.shape()) for name, s in sensors.items()
        }
        self._measured = {
            n: view[:3] if sensors[n].layout is Layout.POSE else view
            for n, view in self.views.items()
        }
        starts = [
            slots[name].values.start for name, s in sensors.items() if s.layout is Layout.POSE
        ]
        self.bounds = Bounds(
            np.empty_like(values), np.empty_like(values), np.array(starts, np.int64)
        )
        ball = workspace(mesh)
        for name, sensor in sensors.items():
            lowest, highest = plausible_range(sensor, *ball)
            self.bounds.lowest[slots[name].values] = lowest.ravel()
            self.bounds.highest[slots[name].values] = highest.ravel()

    def load(self, readings: Mapping[str, Any]) -> None:
        """Replace all values. Their shapes are checked here, their contents by `first_fault`."""
        self.values.fill(np.nan)
        for name, reading in readings.items():
            view = self.views.get(name)
            if view is None:
                raise ReadingError(name, f"is not in the system; {suggest(name, self.views)}")
            if (
                type(reading) is np.ndarray
                and reading.shape == view.shape
                and reading.dtype.kind == "f"
            ):
                view[...] = reading
            elif reading is not None:
                view[...] = _converted(name, reading, view.shape)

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

    def explain(self, fault: int) -> ReadingError:
        """Return the error for the value at which `first_fault` stopped."""
        name = next(name for name, slots in self._slots.items() if fault < slots.values.stop)
        index = fault - self._slots[name].values.start
        return ReadingError(
            name, implausibility(self._sensors[name].layout, index, self.values[fault])
        )


def _converted(name: str, reading: Any, shape: tuple[int, ...]) -> Array:
    try:
        array = np.ma.filled(np.ma.asarray(reading).astype(float, casting="same_kind"), np.nan)
    except (TypeError, ValueError):
        raise ReadingError(name, f"is not an array of numbers; give one of shape {shape}") from None
    if array.shape != shape and (1, *array.shape) != shape:
        raise ReadingError(name, f"has shape {array.shape}; give one of shape {shape}")
    return np.asarray(array)
