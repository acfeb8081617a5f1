"""A track is the columns of one topic, rigid body or tool. This finds the one that a sensor means."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import compress
from typing import Any, NamedTuple

from cmrse_ros.common.errors import suggest
from cmrse_ros.model.sensors import Layout, Sensor
from cmrse_ros.recordings.source import listed
from cmrse_ros.recordings.tables.columns import columns, needed, quantities
from cmrse_ros.recordings.tables.layouts import Label, Role, TableLayout

# The fields that messages wrap around a pose. They follow the topic in a column's name.
_WRAPPER = re.compile(r"(?:^|/)(pose|transform|wrench|poses\[\d+\])$")
_ONLY_FIELDS = re.compile(r"(/?(pose|transform|wrench|(poses|transforms)\[\d+\]))*")


class Column(NamedTuple):
    """A cell's place in each row, and the unit that the table gives it."""

    place: int
    unit: str
    is_twice: bool  # another column has as good a claim


def best_column(candidates: Iterable[tuple[int, int, str]]) -> Column:
    """Choose among ranks, places and units: the lowest rank, and then a name without a unit."""
    best, *others = sorted((rank, bool(unit), place, unit) for rank, place, unit in candidates)
    return Column(*best[2:], is_twice=bool(others) and others[0][:2] == best[:2])


class Track(NamedTuple):
    """Which columns hold what. The name is empty where the table does not say whose they are."""

    name: str
    values: dict[str, Column]
    roles: dict[Role, Column]

    @property
    def is_named(self) -> bool:
        """Whether its name holds more than the fields of a message."""
        return not _ONLY_FIELDS.fullmatch(self.name)

    def keys(self, sensor: Sensor) -> list[str]:
        """Return the keys under which it would hold a sensor's values: the spelling it has most of."""
        ours, present = columns(sensor), self.values.keys()
        is_flat = "strain0" in present and present.isdisjoint(ours)
        if is_flat and sensor.layout in (Layout.STRAIN, Layout.CORES):
            return [f"strain{place}" for place in range(len(ours))]
        spellings = (quantity.spellings() for quantity in quantities(sensor))
        return [key for own in spellings for key in max(own, key=lambda keys: len(present & keys))]

    def lacks(self, sensor: Sensor) -> list[str]:
        """Return our names for the columns that a sensor needs, and it does not have."""
        pairs = compress(zip(columns(sensor), self.keys(sensor), strict=True), needed(sensor))
        return [name for name, key in pairs if key not in self.values]

    def fits(self, sensor: Sensor) -> bool:
        """Return whether it has all of a sensor's values, at the sensor's `index` in an array."""
        index = getattr(sensor, "index", None)
        is_in_place = index is None or "poses[" not in self.name or f"poses[{index}]" in self.name
        return is_in_place and not self.lacks(sensor)


def tracks_of(labels: Sequence[Label], layout: TableLayout) -> dict[str, Track]:
    """Return a header's tracks by name. One without a message header takes that of its parent."""
    meanings = {field: layout.meaning(field) for field in {own.field for own in labels}}
    claims: dict[tuple[str, Any], list[tuple[int, int, str]]] = defaultdict(list)
    for place, (owner, field, unit) in enumerate(labels):
        if meaning := meanings[field]:
            claims[owner, meaning[0]].append((meaning[1], place, unit))
    tracks = {"": Track("", {}, {})}
    for (owner, key), candidates in claims.items():
        track = tracks.setdefault(owner, Track(owner, {}, {}))
        (track.roles if isinstance(key, Role) else track.values)[key] = best_column(candidates)
    of_row = {r: c for r, c in tracks[""].roles.items() if r in (Role.TIME, Role.COUNTER)}
    for name, (_, _, roles) in tracks.items():
        for parent in _unwrapped(name)[1:]:
            if parent in tracks and roles.keys().isdisjoint({Role.STAMP, Role.FRAME, Role.CHILD}):
                roles.update(tracks[parent].roles | roles)
        roles.update(of_row | roles)
    return tracks


def _unwrapped(name: str) -> list[str]:
    """Return a name, and what is left as each wrapping field is taken off its end."""
    names = [name]
    while found := _WRAPPER.search(names[-1]):
        names.append(names[-1][: found.start()])
    return names


def child_frame(sensor: Sensor) -> str:
    """Return the frame whose rows a sensor wants from a table of transforms, if it names one."""
    return (sensor.table.name or getattr(sensor, "tf", None) or "").lstrip("/")


def transform_tracks(tracks: Sequence[Track], sensor: Sensor) -> list[Track]:
    """Return the tracks of a table of TF messages, if a sensor names a frame to look for in them."""
    transforms = [t for t in tracks if not t.is_named and Role.CHILD in t.roles and t.values]
    return transforms if child_frame(sensor) else []


def named_tracks(tracks: Sequence[Track], name: str, sensor: Sensor, topic: str) -> list[Track]:
    """Return the tracks that bear a sensor's `table.name`, or else its frame, topic or name."""
    if sensor.table.name:
        searches, tracks = [sensor.table.name], [track for track in tracks if track.values]
    else:
        searches = [getattr(sensor, "tf", None) or topic, f"/{name}"]
        tracks = [track for track in tracks if track.is_named and track.fits(sensor)]
    for wanted in searches:
        if found := [(own, track) for track in tracks if (own := _distance(track.name, wanted))]:
            nearest = min(distance for distance, _ in found)
            best = [track for distance, track in found if distance == nearest]
            return [track for track in best if track.fits(sensor)] or best
    return []


def _distance(name: str, wanted: str) -> tuple[bool, int] | None:
    """Return whether a namespace must be left out of a name to match, and how many wrappers."""
    tail = "/" + wanted.lower().strip("/")
    for wrappers, own in enumerate(_unwrapped("/" + name.lower().lstrip("/"))):
        if own == tail or (wanted[0] != "/" and own.endswith(tail)):
            return own != tail, wrappers
    return None


def choose_tracks(tracks: Sequence[Track], name: str, sensor: Sensor, topic: str) -> list[Track]:
    """Return a sensor's track in a file that is known to hold it, or raise ValueError.

    There are several only where each row holds several transforms, and says whose they are.
    """
    if transforms := transform_tracks(tracks, sensor):
        return transforms
    found = named_tracks(tracks, name, sensor, topic)
    if not found and sensor.table.name and any(track.is_named for track in tracks):
        names = [track.name for track in tracks if track.name and track.values]
        raise ValueError(f"has no '{sensor.table.name}'; {suggest(sensor.table.name, names)}")
    fitting = [track for track in tracks if track.fits(sensor)]
    nearest = min(tracks, key=lambda track: len(track.lacks(sensor)))
    found = found or [track for track in fitting if not track.name] or fitting or [nearest]
    if len(found) > 1:
        choices = listed(f"'{track.name}'" for track in found)
        raise ValueError(f"'{name}' could be {choices}; choose one with its key 'table.name'")
    index = getattr(sensor, "index", None)
    if index is not None and "poses[" in found[0].name and not found[0].fits(sensor):
        raise ValueError(f"lacks columns of poses[{index}]; check the key 'index' of '{name}'")
    return found
