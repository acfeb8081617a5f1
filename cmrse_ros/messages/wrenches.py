"""The standard messages that carry a force, or a force and a moment."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.messages import store
from cmrse_ros.messages.flat import read_flat
from cmrse_ros.model.sensors import LoadSensor

WRENCH = "geometry_msgs/WrenchStamped"
VECTOR = "geometry_msgs/Vector3Stamped"
AS_A_CELL = "give a load cell in a rod its 'part' and 'at' in place of 'load'"


def wrench_field(numbers: Sequence[float]) -> Any:
    """Return the `Wrench` of six numbers, or of a force with no moment."""
    vector = store.kind("geometry_msgs/Vector3")
    moment = numbers[3:] or (0.0, 0.0, 0.0)
    return store.kind("geometry_msgs/Wrench")(vector(*numbers[:3]), vector(*moment))


def read_wrench(
    sensor: LoadSensor, message_type: str, data: bytes, frame: str
) -> tuple[int, Array, str]:
    """Return a message's stamp, its reading, and the frame to rotate that from into `frame`, if any.

    A cell reads along its own axes, whatever their name. A load's force only needs rotating. Its moment
    would also need the lever from the other frame's origin to the load's point, which is itself
    estimated, so that raises `ValueError`.
    """
    stamp, own, numbers = read_flat(message_type, data, 6 if message_type == WRENCH else 3)
    reading = np.array(numbers[: len(sensor.rows())])
    if not sensor.load or own in ("", frame):
        return stamp, reading, ""
    if sensor.weights()[3:].any():
        raise ValueError(
            f"is in the frame {own[:128]!r}, so its moment is about that frame's origin; publish it "
            f"in '{frame}' and about the load's point, or read only its force with 'type: force', "
            f"or {AS_A_CELL}"
        )
    return stamp, reading, own
