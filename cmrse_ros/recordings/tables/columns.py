"""The columns of a sensor's CSV file, and its stamps as text."""

from decimal import Decimal

from cmrse_ros.common.time import SECOND
from cmrse_ros.model.sensors import Layout, Sensor

POSE_COLUMNS = ("x", "y", "z", "qx", "qy", "qz", "qw")


def columns(sensor: Sensor) -> tuple[str, ...]:
    """Return the names of the columns after `time`."""
    if sensor.layout is Layout.POSE:
        return POSE_COLUMNS
    if sensor.layout is Layout.POINT:
        return POSE_COLUMNS[:3]
    if sensor.layout is Layout.WRENCH:
        return sensor.rows()
    return tuple(
        f"s{station}_{row}" for station in range(sensor.shape()[0]) for row in sensor.rows()
    )


def stamp_text(stamp: int) -> str:
    """Return nanoseconds as seconds, with no digit lost."""
    return f"{(Decimal(stamp) / SECOND).normalize():f}"
