"""What the column names of each layout mean: ours, TUM's, EuRoC's, ROS messages' and Motive's."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

from cmrse_ros.recordings.tables.text import column_name
from cmrse_ros.recordings.tables.tracks import WRAPPER, Track
from cmrse_ros.recordings.tables.units import split_unit

_ALIASES = {"timestamp": "time", "__time": "time", "tx": "x", "ty": "y", "tz": "z"}
_EUROC = re.compile(r"p_rs_r_([xyz])|q_rs_([xyzw])")
_ARRAY_ITEM = re.compile(r"\b(poses|transforms|strain)[./\[]?(\d+)\]?(?=[./]|$)")
_MESSAGE_VALUE = re.compile(
    r"(?P<path>.*?)/(?:(?:(?:position|translation|point)/(?P<axis>[xyz]))"
    r"|(?:orientation|rotation)/(?P<part>[xyzw])|strain\[(?P<item>\d+)\]"
    r"|(?:force|vector)/(?P<force>[xyz])|torque/(?P<moment>[xyz]))"
)
_KEY_PREFIXES = {"axis": "", "part": "q", "item": "strain", "force": "f", "moment": "m"}
_HEADER_FIELDS = {
    "header/stamp": "stamp",
    "header/stamp/sec": "stamp",
    "header/stamp/secs": "stamp",
    "header/stamp/nanosec": "nanoseconds",
    "header/stamp/nsec": "nanoseconds",
    "header/stamp/nsecs": "nanoseconds",
    "header/frame_id": "frame",
    "child_frame_id": "child",
}


def joint_key(column: str) -> str:
    """Return the key of an encoder's column. Its space keeps it apart from all other keys."""
    return f"joint {column_name(column)}"


def plain_track(cells: Sequence[str], joints: Collection[str] = ()) -> Track:
    """Read our own columns, TUM's and EuRoC's. Our own bare names go before any other spelling.

    `joints` are the keys of the encoders' columns to look for.
    """
    track = Track(hint="name the columns in the key 'table.columns'")
    bare = {column_name(cell) for cell in cells}
    for place, cell in enumerate(cells):
        text, unit = split_unit(cell)
        if joint_key(cell) in joints:  # brackets may be part of its name
            track.add(joint_key(cell), place)
        elif joint_key(text) in joints:
            track.add(joint_key(text), place, unit)
        name = _ALIASES.get(column_name(text), column_name(text))
        if column_name(text) in ("tx", "ty", "tz"):  # TUM's position, or a torque beside `fx`
            track.add(column_name(text), place, unit)
        if euroc := _EUROC.fullmatch(name):
            name, track.usual_time_unit = euroc[1] or f"q{euroc[2]}", "ns"
        if name == column_name(cell) or name not in bare:
            track.add(name, place, unit)
    return track


def message_tracks(cells: Sequence[str]) -> list[Track]:
    """Read columns that are paths into ROS messages, as rostopic and PlotJuggler write them."""
    plain = plain_track(cells)
    if "time" not in plain.cells:
        return []
    rostopic = any(column_name(cell).startswith("field.") for cell in cells)
    paths = [_path(cell, rostopic) for cell in cells]
    tracks: dict[str, Track] = {}
    for place, path in enumerate(paths):
        if value := _MESSAGE_VALUE.fullmatch(path):
            track = tracks.setdefault(value["path"], Track(value["path"], sparse=True))
            key = next(start + value[kind] for kind, start in _KEY_PREFIXES.items() if value[kind])
            track.add(key, place)
    places = {path: place for place, path in enumerate(paths)}
    for track in tracks.values():
        track.add("time", plain.cells["time"], plain.units.get("time", ""))
        track.hint = "export all fields of the message"
        message, found = track.name, 1
        while found and not track.cells.keys() & _HEADER_FIELDS.values():
            for field, key in _HEADER_FIELDS.items():
                if f"{message}/{field}" in places:
                    track.add(key, places[f"{message}/{field}"])
            message, found = WRAPPER.subn("", message)
        if rostopic:
            track.usual_time_unit, track.name = "ns", track.name.lstrip("/")
    return list(tracks.values())


def _path(cell: str, rostopic: bool) -> str:
    text = cell.strip().lower()  # as topics and names are compared
    if rostopic:
        text = re.sub(r"^field\.(?=[xyz]$)", "point.", text).removeprefix("field.")
    return "/" + _ARRAY_ITEM.sub(r"\1[\2]", text).replace(".", "/").lstrip("/")


def motive_tracks(title: Sequence[str], heads: Sequence[Sequence[str]]) -> list[Track]:
    """Read Motive's first line, and its rows of types, names, ids, quantities and axes."""
    if len(heads) < 4:
        raise ValueError("lacks Motive's rows of types and names; export it with its header")
    settings = dict(zip(map(column_name, title[::2]), map(column_name, title[1::2]), strict=False))
    quaternions = settings.get("rotation_type", "quaternion") == "quaternion"
    time = plain_track(heads[-1])
    tracks: dict[tuple[str, str], Track] = {}
    for place, texts in enumerate(zip(*heads[:2], *heads[-2:], strict=False)):
        kind, name, quantity, axis = (text.strip() for text in texts)
        if quantity.lower() in ("position", "rotation"):
            track = tracks.setdefault((kind, name), Track(name, needs_length_unit=True))
            track.add("time", time.cells["time"], time.units.get("time", ""))
            if quantity.lower() == "position":
                track.add(axis.lower(), place, settings.get("length_units", ""))
            elif quaternions:
                track.add(f"q{axis.lower()}", place)
            track.hint = "export a rigid body, with the Rotation Type 'Quaternion'"
    uses = Counter(name for _, name in tracks)
    for (kind, name), track in tracks.items():
        if uses[name] > 1:  # a marker as it was measured, and as its rigid body places it
            track.name = f"{name} ({kind})"
    if not tracks:
        raise ValueError("holds no position; export rigid bodies or markers")
    return list(tracks.values())
