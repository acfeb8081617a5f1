"""Notices readings that stay exactly the same while the robot moves."""

from collections.abc import Mapping, Sequence

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.graph.measurements import Measurements
from cmrse_ros.model.sensors import DistributedSensor, GratingSensor, Layout, Sensor
from cmrse_ros.supervision.gate_statistics import count_repeats

_REPEATS = 10
_MOVED = 2.0  # sigmas
_BEYOND_NOISE = 10.0  # sigmas of a sensor, which noise never reaches


def shows_motion(sensor: Sensor, before: Array, after: Array) -> bool:
    """Return whether two readings differ by more than noise can. Of a pose, the position counts."""
    change, weights = np.abs(sensor.components(after) - sensor.components(before)), sensor.weights()
    if sensor.layout is Layout.POSE:
        change, weights = change[:3, 3], weights[:3]
    return bool(np.nan_to_num(change * weights).max() > _BEYOND_NOISE)


class FrozenReadings:
    """Notices which of `names` repeat their whole reading while other sensors' readings change.

    Strains that have never changed may be meant as a constant, and are believed. Those of a fibre
    are believed only until a good estimate shows that the robot has moved.
    """

    def __init__(self, sensors: Mapping[str, Sensor], names: Sequence[str]) -> None:
        self._sensors = sensors
        self._previous: dict[str, bytes] = {}
        self._counts = dict.fromkeys(names, (0, 0))  # its repeats, and the changes of others
        self._constant = {n for n in names if isinstance(sensors[n], DistributedSensor)}
        self._fibres = {n for n in names if isinstance(sensors[n], GratingSensor)}
        self._first_used: dict[str, Array] = {}

    def stuck(self, present: Mapping[str, Array]) -> list[str]:
        """Take a batch's readings, and return the sensors that are stuck."""
        current = {name: view.tobytes() for name, view in present.items()}
        changed = {name for name, own in current.items() if own != self._previous.get(name)}
        if self._constant:
            self._constant -= changed & self._previous.keys()
        self._previous |= current
        for name, (repeats, changes) in self._counts.items():
            later = repeats + (name in present), changes + bool(changed)
            self._counts[name] = (0, 0) if name in changed else later
        return [
            name
            for name, counts in self._counts.items()
            if name in present and min(counts) >= _REPEATS and name not in self._constant
        ]

    def confirm(self, used: Measurements) -> None:
        """Take the readings of a good estimate, as witnesses that the robot moves."""
        if self._constant.isdisjoint(self._fibres):
            return
        for name, reading in used.present().items():
            first = self._first_used.setdefault(name, reading.copy())
            if shows_motion(self._sensors[name], first, reading):
                self._constant -= self._fibres


class FrozenValues:
    """Notices values of one sensor that stay exactly the same while the rest of their core moves."""

    def __init__(self, sensor: Sensor) -> None:
        self._weights = sensor.weights()
        if sensor.layout is Layout.BENDS:  # an angle may well stay while its grating bends
            self._weights = self._weights * [1, 0]
        self._last = np.full(sensor.shape(), np.nan)
        self._since: dict[tuple[int, int], Array] = {}  # the core's values when each froze
        self._repeats = np.zeros(sensor.shape(), np.int64)
        count_repeats(self._last, self._last, self._repeats)  # loads the kernel
        self._stuck: set[tuple[int, int]] = set()

    def stuck(self, values: Array) -> set[tuple[int, int]]:
        """Take a reading, and return the stations and rows that are stuck."""
        if (most := count_repeats(values, self._last, self._repeats)) < 0:
            return set()
        if most < _REPEATS and not self._since:
            return self._stuck
        frozen = (self._repeats >= _REPEATS) & (self._weights > 0)
        frozen &= ~frozen.all(axis=0)  # a core that is constant by construction
        places = [(int(s), int(c)) for s, c in np.argwhere(frozen)] if frozen.any() else []
        self._since = {
            place: self._since.get(place, values[:, place[1]].copy()) for place in places
        }
        self._stuck &= set(places)
        for place in set(places) - self._stuck:
            moved = (
                np.abs(values[:, place[1]] - self._since[place]) * self._weights[place[1]] > _MOVED
            )
            if 2 * moved.sum() > len(moved):
                self._stuck.add(place)
        return self._stuck
