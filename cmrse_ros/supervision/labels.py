"""The labels of what a gate rejects: a sensor's name, or `NAME/s3_c1` for one value of a station."""

from collections.abc import Iterable

from cmrse_ros.model.system import System


def value_label(system: System, sensor: str, station: int, row: int) -> str:
    """Return the label of one value."""
    return f"{sensor}/s{station}_{system.sensors[sensor].rows()[row]}"


def sensor_of(label: str) -> str:
    """Return the sensor that a label belongs to."""
    return label.partition("/")[0]


def place_of(system: System, label: str) -> tuple[int, int]:
    """Return the station and the row of one value's label."""
    sensor, _, place = label.partition("/s")
    station, _, row = place.partition("_")
    return int(station), system.sensors[sensor].rows().index(row)


def of_sensor(sensor: str, labels: Iterable[str]) -> list[str]:
    """Return those labels that belong to a sensor."""
    return [label for label in labels if sensor_of(label) == sensor]
