"""The columns of one topic or rigid body in a table, and which of them a sensor means."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import NamedTuple

from cmrse_ros.common.errors import suggest
from cmrse_ros.model.sensors import Layout, Sensor
from cmrse_ros.recordings.tables.columns import columns, needed, quantities
from cmrse_ros.recordings.tables.layouts import Role

# The fields that messages wrap around a pose. They follow the topic in a column's name.
WRAPPER = re.compile(r"(?:^|/)(pose|transform|wrench|poses\[\d+\])$")
_ONLY_FIELDS = re.compile(r"(/?(pose|transform|wrench|(poses|transforms)\[\d+\]))*")


class Column(NamedTuple):
    """A cell's place in each row, and the unit that the table gives it."""

    place: int
    unit: str


@dataclass
class Track:
    """Which columns hold what, for one owner."""

    name: str = ""  # none where the table does not say what it holds
    columns: dict[str | Role, Column] = field(default_factory=dict)
    twice: set[str | Role] = field(default_factory=set)
    _ranks: dict[str | Role, tuple[int, bool]] = field(default_factory=dict)

    @property
    def is_named(self) -> bool:
        """Whether its name holds more than the fields of a message."""
        return not _ONLY_FIELDS.fullmatch(self.name)

    def add(self, column: Column, key: str | Role, rank: int = 0) -> None:
        """Give a column its meaning. Of two, the lower rank counts, and then the bare name."""
        own, other = (rank, bool(column.unit)), self._ranks.get(key)
        if own == other:
            self.twice.add(key)
        elif other is None or own < other:
            self.columns[key], self._ranks[key] = column, own
            self.twice.discard(key)

    def inherit(self, other: "Track", roles: Collection[Role]) -> None:
        """Share some columns of another, where it has none of its own."""
        for role in (other.columns.keys() - self.columns.keys()).intersection(roles):
            self.columns[role] = other.columns[role]
            self.twice |= other.twice & {role}

    def values(self) -> dict[str, Column]:
        """Return the columns of values."""
        return {key: column for key, column in self.columns.items() if isinstance(key, str)}

    def keys(self, sensor: Sensor) -> tuple[str, ...]:
        """Return the keys under which it would hold a sensor's values: the spelling it has most of."""
        wanted = columns(sensor)
        is_flat = "strain0" in self.columns and self.columns.keys().isdisjoint(wanted)
        if is_flat and sensor.layout in (Layout.STRAIN, Layout.CORES):
            return tuple(f"strain{place}" for place in range(len(wanted)))
        return tuple(
            key
            for quantity in quantities(sensor)
            for key in max(quantity.spellings(), key=lambda keys: len(self.columns.keys() & keys))
        )

    def lacks(self, sensor: Sensor) -> list[str]:
        """Return our names for the columns that a sensor needs, and it does not have."""
        pairs = compress(zip(columns(sensor), self.keys(sensor), strict=True), needed(sensor))
        return [name for name, key in pairs if key not in self.columns]

    def fits(self, sensor: Sensor) -> bool:
        """Return whether it has all of a sensor's values."""
        index = getattr(sensor, "index", None)
        other_entry = (
            index is not None and "poses[" in self.name and f"poses[{index}]" not in self.name
        )
        return not other_entry and not self.lacks(sensor)


def child_frame(sensor: Sensor) -> str:
    """Return the frame whose rows a sensor wants from a table of transforms, if it names one."""
    return (sensor.table.name or getattr(sensor, "tf", None) or "").lstrip("/")


def transform_tracks(tracks: Sequence[Track], sensor: Sensor) -> list[Track]:
    """Return the tracks of a table of TF messages, if a sensor names a frame to look for in them."""
    transforms = [t for t in tracks if not t.is_named and Role.CHILD in t.columns and t.values()]
    return transforms if child_frame(sensor) else []


def named_tracks(tracks: Sequence[Track], name: str, sensor: Sensor, topic: str) -> list[Track]:
    """Return the tracks that bear a sensor's `table.name`, or else its frame, topic or name."""
    if sensor.table.name:
        searches = [(sensor.table.name, True)]
    else:
        searches = [(getattr(sensor, "tf", None) or topic, True), (name, False)]
    for wanted, in_namespace in searches:
        distances = [_distance(track.name, wanted, in_namespace) for track in tracks]
        found = [(d, t) for d, t in zip(distances, tracks, strict=True) if d and t.values()]
        if sensor.table.name is None:
            found = [(d, track) for d, track in found if track.is_named and track.fits(sensor)]
        if found:
            nearest = min(distance for distance, _ in found)
            best = [track for distance, track in found if distance == nearest]
            return [track for track in best if track.fits(sensor)] or best
    return []


def _distance(name: str, wanted: str, in_namespace: bool) -> tuple[bool, int] | None:
    """Return whether a namespace must be left out of a name to match, and how many wrappers."""
    name, tail = "/" + name.lower().lstrip("/"), "/" + wanted.lower().strip("/")
    wrappers = 0
    while name != tail and not (in_namespace and wanted[0] != "/" and name.endswith(tail)):
        name, found = WRAPPER.subn("", name)
        if not found:
            return None
        wrappers += 1
    return name != tail, wrappers


def choose_tracks(tracks: Sequence[Track], name: str, sensor: Sensor, topic: str) -> list[Track]:
    """Return a sensor's track in a file that is known to hold it, or raise ValueError.

    There are several only where each row holds several transforms, and says whose they are.
    """
    if transforms := transform_tracks(tracks, sensor):
        return transforms
    found = named_tracks(tracks, name, sensor, topic)
    names = [track.name for track in tracks if track.name and track.values()]
    if not found and sensor.table.name and any(track.is_named for track in tracks):
        raise ValueError(f"has no '{sensor.table.name}'; {suggest(sensor.table.name, names)}")
    fitting = [track for track in tracks if track.fits(sensor)]
    nearest = min(tracks, key=lambda track: len(track.lacks(sensor)))
    found = found or [track for track in fitting if not track.name] or fitting or [nearest]
    if len(found) > 1:
        listed = ", ".join(f"'{track.name}'" for track in found[:12])
        raise ValueError(f"'{name}' could be {listed}; choose one with its key 'table.name'")
    index = getattr(sensor, "index", None)
    if index is not None and "poses[" in found[0].name and not found[0].fits(sensor):
        raise ValueError(f"lacks columns of poses[{index}]; check the key 'index' of '{name}'")
    return found
