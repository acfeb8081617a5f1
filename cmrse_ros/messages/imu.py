"""The three parts of an `Imu`. Each is followed by its covariance, which starts with -1 if it is absent."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.messages import store
from cmrse_ros.messages.flat import read_flat
from cmrse_ros.messages.template import SLOT

IMU = "sensor_msgs/Imu"

# By the type of the sensor that reads it: a part's field, and where its numbers lie.
PARTS = {
    "orientation": ("orientation", slice(0, 4)),
    "gyroscope": ("angular velocity", slice(13, 16)),
    "accelerometer": ("linear acceleration", slice(25, 28)),
}
_NUMBERS = 37
_ABSENT = -1.0


def read_part(data: bytes, sensor_type: str) -> tuple[int, tuple[float, ...] | None]:
    """Return the stamp and the numbers of one part, or None for those of an absent one."""
    stamp, _, numbers = read_flat(IMU, data, _NUMBERS)
    _, own = PARTS[sensor_type]
    return stamp, None if numbers[own.stop] == _ABSENT else numbers[own]


def absence(sensor_type: str) -> str:
    """Say that a part is absent."""
    cure = "an orientation filter" if sensor_type == "orientation" else f"its {sensor_type}"
    return f"has no {PARTS[sensor_type][0]}, as its covariance of -1 says; use the topic of {cure}"


def imu_fields() -> tuple[Any, ...]:
    """Return the fields of a template that takes `imu_numbers`."""
    vector, covariance = store.kind("geometry_msgs/Vector3")(*[SLOT] * 3), np.full(9, SLOT)
    quaternion = store.kind("geometry_msgs/Quaternion")(*[SLOT] * 4)
    return quaternion, covariance, vector, covariance, vector, covariance


def imu_numbers(parts: Mapping[str, Array]) -> Array:
    """Return the numbers of a message with some parts, whose covariances are marked as unknown."""
    numbers = np.zeros(_NUMBERS)
    for sensor_type, (_, own) in PARTS.items():
        if sensor_type in parts:
            numbers[own] = parts[sensor_type]
        else:
            numbers[own.stop] = _ABSENT
    return numbers
