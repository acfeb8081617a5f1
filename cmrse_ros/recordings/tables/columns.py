"""The columns of a sensor's CSV file, and its stamps as text."""

from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

from cmrse_ros.common.time import SECOND
from cmrse_ros.model.sensors import Layout, Sensor
from cmrse_ros.recordings.tables import units

POSE_COLUMNS = ("x", "y", "z", "qx", "qy", "qz", "qw")


class Quantity(NamedTuple):
    """Some values of a reading that have one kind of unit."""

    names: tuple[str, ...]  # of our own columns
    units: Mapping[str, float]
    letters: tuple[str, ...] = ()  # that may stand before each axis in a key, the best first

    def spellings(self) -> list[tuple[str, ...]]:
        """Return the sets of keys under which a table may hold it."""
        return [tuple(c + name[-1] for name in self.names) for c in self.letters] or [self.names]


_XYZ = POSE_COLUMNS[:3]
POSITION = Quantity(_XYZ, units.LENGTH, ("", "p", "t"))
_QUATERNION = Quantity(POSE_COLUMNS[3:], units.RATIO, ("q",))
_QUANTITIES = {
    Layout.POSE: [POSITION, _QUATERNION],
    Layout.POINT: [POSITION],
    Layout.ROTATION: [_QUATERNION],
    "gyroscope": [Quantity(_XYZ, units.ANGULAR_VELOCITY, ("w", "", "v"))],
    "accelerometer": [Quantity(_XYZ, units.ACCELERATION, ("a", "", "v"))],
    Layout.VECTOR: [Quantity(_XYZ, units.RATIO, ("", "v"))],
    Layout.WRENCH: [
        Quantity(_XYZ, units.FORCE, ("f", "", "v")),
        Quantity(("rx", "ry", "rz"), units.MOMENT, ("m", "t", "r")),
    ],
}
_UNITS_OF_ROW = {"angle": units.ANGLE} | dict.fromkeys(
    ("rx", "ry", "rz", "curvature"), units.CURVATURE
)


def quantities(sensor: Sensor) -> list[Quantity]:
    """Return what a reading consists of, in the order of its values."""
    if own := _QUANTITIES.get(sensor.type) or _QUANTITIES.get(sensor.layout):
        return own[: 1 if sensor.shape() == (3,) else None]
    usual = units.STRAIN if sensor.layout is Layout.CORES else units.RATIO
    return [
        Quantity((f"s{station}_{row}",), _UNITS_OF_ROW.get(row, usual))
        for station in range(sensor.shape()[0])
        for row in sensor.rows()
    ]


def columns(sensor: Sensor) -> tuple[str, ...]:
    """Return the names of the columns after `time`."""
    return tuple(name for quantity in quantities(sensor) for name in quantity.names)


def needed(sensor: Sensor) -> list[bool]:
    """Tell for each column whether a table must have it. Values apart from `axes` are not read."""
    if sensor.layout in (Layout.WRENCH, Layout.VECTOR, Layout.STRAIN):
        return [row in sensor.used_rows() for row in sensor.rows()] * len(sensor.places())
    return [True] * len(columns(sensor))


def stamp_text(stamp: int) -> str:
    """Return nanoseconds as seconds, with no digit lost."""
    return f"{(Decimal(stamp) / SECOND).normalize():f}"
