"""A `curvature` sensor's reading, stations by curvature and angle, in the messages that can hold it."""

from typing import Any

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.model.sensors import CurvatureSensor


def as_strains(sensor: CurvatureSensor, reading: Array) -> Array:
    """Return the strains of a `StrainArray`, in the fibre's own axes. Only `ry` and `rz` are known."""
    along, across = sensor.components(reading).T / sensor.scale
    strains = np.full((len(reading), 6), np.nan)
    strains[:, 4], strains[:, 5] = -across, along
    return strains


def from_strains(sensor: CurvatureSensor, strains: Array) -> Array:
    """Return the reading that such strains stand for."""
    across, along = -strains[:, 4], strains[:, 5]
    return np.column_stack([sensor.scale * np.hypot(along, across), np.arctan2(across, along)])


def from_array(sensor: CurvatureSensor, message: Any) -> Array:
    """Return the reading in a `Float64MultiArray`, or raise `ValueError`."""
    stations = len(sensor.at)
    if len(message.data) != 2 * stations:
        raise ValueError(
            f"has {len(message.data)} numbers; give a curvature and an angle for each of "
            f"{stations} gratings"
        )
    shapes = {"pairs": (stations, 2), "blocks": (2, stations)}
    sizes = tuple(dimension.size for dimension in message.layout.dim)
    stated = [order for order, shape in shapes.items() if shape == sizes]
    if sensor.order and stated and sensor.order not in stated:
        raise ValueError(f"has {stated[0]} by its layout, but 'order' is {sensor.order}; remove it")
    if not sensor.order and len(stated) != 1 and stations > 1:
        raise ValueError(
            "does not say in which order its numbers come; set the sensor's 'order' to 'pairs' for "
            "curvature, angle, curvature and so on, or to 'blocks' for all curvatures first"
        )
    in_blocks = sensor.order == "blocks" or (not sensor.order and stated == ["blocks"])
    numbers = message.data.reshape(2, -1).T if in_blocks else message.data.reshape(-1, 2)
    return np.ascontiguousarray(numbers * [sensor.scale, 1.0])
