"""The standard messages that carry a force, or a force and a moment."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.messages import store
from cmrse_ros.model.sensors import Sensor

WRENCH = "geometry_msgs/WrenchStamped"
VECTOR = "geometry_msgs/Vector3Stamped"


def wrench_field(numbers: Sequence[float]) -> Any:
    """Return the `Wrench` of six numbers, or of a force with no moment."""
    vector = store.kind("geometry_msgs/Vector3")
    moment = numbers[3:] or (0.0, 0.0, 0.0)
    return store.kind("geometry_msgs/Wrench")(vector(*numbers[:3]), vector(*moment))


def wrench_reading(sensor: Sensor, message: Any, frame: str) -> tuple[Array, str]:
    """Return a message's reading, and its frame unless that is the system's `frame`.

    A force only needs rotating. A moment would also need the lever from the other frame's origin to
    the load's point, which is itself estimated, so that raises `ValueError`.
    """
    wrench = getattr(message, "wrench", None)
    vectors = (wrench.force, wrench.torque) if wrench else (message.vector,)
    reading = np.ravel([(v.x, v.y, v.z) for v in vectors])[: len(sensor.rows())]
    if (own := message.header.frame_id.lstrip("/")) in ("", frame):
        return reading, ""
    if sensor.weights()[3:].any():
        raise ValueError(
            f"is in the frame {own[:128]!r}, so its moment is about that frame's origin; publish it "
            f"in '{frame}' and about the load's point, or read only its force with 'type: force'"
        )
    return reading, own
