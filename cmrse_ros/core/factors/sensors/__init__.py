"""The sensor factors: one module for each `type` of the system file, found by that name.

A module gives three functions:

- `parameters(sensor, offset)`: up to `GRAVITY` numbers that describe one station. The system's
  gravity follows them, at that index;
- `linearize(pose, strain, parameters, reading, residual, jacobian)`: a kernel that writes the
  station's residual, NaN where a value is missing, and its derivative by the node's pose and strain
  into a zeroed matrix twelve wide. Whitening and masks are applied for it;
- `simulate(pose, strain, parameters, noise)`: the reading whose residual is about `noise`.
"""

import importlib
from collections.abc import Callable
from types import ModuleType

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.sensor_frame import GRAVITY, PARAMETERS
from cmrse_ros.core.jit import inline
from cmrse_ros.model.sensors import Sensor, sensor_types
from cmrse_ros.model.system import System

__all__ = ["FACTORS", "PARAMETERS", "linearize_sensor", "station_parameters"]

FACTORS: dict[str, ModuleType] = {
    name: importlib.import_module(f"{__name__}.{name}") for name in sorted(sensor_types())
}


def station_parameters(system: System, sensor: Sensor, index: int, offset: Array) -> Array:
    """Return all parameters of one station, which has an `offset` from its node."""
    own = FACTORS[sensor.type].parameters(sensor.station(index), offset)
    parameters = np.zeros(PARAMETERS)
    parameters[: len(own)], parameters[GRAVITY:] = own, system.gravity or 0.0
    return parameters


def _dispatcher(index: int) -> Callable[..., None]:
    """Chain the factors from `index` on into one kernel that selects by number."""
    own = list(FACTORS.values())[index].linearize
    last = index == len(FACTORS) - 1
    rest = None if last else _dispatcher(index + 1)

    def dispatch(
        kind: int,
        pose: Array,
        strain: Array,
        parameters: Array,
        reading: Array,
        residual: Array,
        jacobian: Array,
    ) -> None:
        if kind == index:
            own(pose, strain, parameters, reading, residual, jacobian)
        elif rest is not None:
            rest(kind, pose, strain, parameters, reading, residual, jacobian)

    # Compiled code is linked by name. Two caches could otherwise give one name to different kinds.
    dispatch.__qualname__ = f"dispatch_{list(FACTORS)[index]}"
    return inline(dispatch)


linearize_sensor = _dispatcher(0)
