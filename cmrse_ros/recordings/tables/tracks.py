"""The columns of one topic or rigid body in a table, and which of them a sensor means."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress

from cmrse_ros.common.errors import suggest
from cmrse_ros.model.sensors import Layout, Sensor
from cmrse_ros.recordings.tables.columns import columns

# The fields that messages wrap around a pose. They follow the topic in a column's name.
WRAPPER = re.compile(r"/(pose|transform|wrench|poses\[\d+\])$")
_ONLY_FIELDS = re.compile(r"(/?(pose|transform|wrench|(poses|transforms)\[\d+\]))*")


@dataclass
class Track:
    """Which cell holds what. The keys are our own column names, and these further ones.

    `stamp` and `nanoseconds` hold a header's stamp, where `time` is that of receipt. `frame` and
    `child` hold its frames. `strain0` and so on hold a message's flat array. `fx` and so on hold
    a force, and `mx` or `tx` its moment.
    """

    name: str = ""  # none where the table does not say what it holds
    cells: dict[str, int] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)  # those that the table gives
    twice: set[str] = field(default_factory=set)
    usual_time_unit: str = "s"  # of its layout
    sparse: bool = False  # a row without values belongs to another topic
    needs_length_unit: bool = False  # its layout has no usual one
    hint: str = ""  # what to do if it lacks a column

    @property
    def is_named(self) -> bool:
        """Whether its name holds more than the fields of a message."""
        return not _ONLY_FIELDS.fullmatch(self.name)

    def add(self, key: str, cell: int, unit: str = "") -> None:
        """Give a cell its meaning."""
        if self.cells.setdefault(key, cell) != cell:
            self.twice.add(key)
        elif unit:
            self.units[key] = unit

    def keys(self, sensor: Sensor) -> tuple[str, ...]:
        """Return the keys under which it would hold a sensor's values."""
        wanted = columns(sensor)
        if "strain0" in self.cells and sensor.layout in (Layout.STRAIN, Layout.CORES):
            return tuple(f"strain{place}" for place in range(len(wanted)))
        if sensor.layout is Layout.WRENCH:
            letters = [c for c in "fmtr" if any(c + axis in self.cells for axis in "xyz")]
            force, moment = "f" * ("f" in letters), next((c for c in letters if c != "f"), "r")
            return tuple(c + axis for c in (force, moment) for axis in "xyz")[: len(wanted)]
        return wanted

    def lacks(self, sensor: Sensor) -> list[str]:
        """Return the keys of a sensor's values that it does not have. A force needs only its `axes`."""
        keys = self.keys(sensor)
        if sensor.layout is Layout.WRENCH:
            keys = tuple(compress(keys, sensor.weights()))
        return [key for key in keys if key not in self.cells]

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
    transforms = [t for t in tracks if t.name.startswith("transforms[") and "child" in t.cells]
    return transforms if child_frame(sensor) else []


def named_tracks(tracks: Sequence[Track], name: str, sensor: Sensor, topic: str) -> list[Track]:
    """Return the tracks that bear a sensor's `table.name`, or else its frame, topic or name."""
    if sensor.table.name:
        searches = [(sensor.table.name, True)]
    else:
        searches = [(getattr(sensor, "tf", None) or topic, True), (name, False)]
    for wanted, in_namespace in searches:
        distances = [_distance(track.name, wanted, in_namespace) for track in tracks]
        found = [(d, t) for d, t in zip(distances, tracks, strict=True) if d is not None]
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
    names = [track.name for track in tracks if track.name]
    if not found and sensor.table.name and any(track.is_named for track in tracks):
        raise ValueError(f"has no '{sensor.table.name}'; {suggest(sensor.table.name, names)}")
    found = found or [track for track in tracks if track.fits(sensor)] or list(tracks[:1])
    if len(found) > 1:
        listed = ", ".join(f"'{track.name}'" for track in found[:12])
        raise ValueError(f"'{name}' could be {listed}; choose one with its key 'table.name'")
    index = getattr(sensor, "index", None)
    if index is not None and "poses[" in found[0].name and not found[0].fits(sensor):
        raise ValueError(f"lacks columns of poses[{index}]; check the key 'index' of '{name}'")
    return found
