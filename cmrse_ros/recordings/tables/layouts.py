"""The layouts of tables. Each says how its header labels the columns, and what the labels mean."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import lru_cache
from itertools import accumulate, takewhile
from typing import NamedTuple

from cmrse_ros.common.text import parse_number
from cmrse_ros.recordings.tables.text import column_name, filled, is_name, is_number
from cmrse_ros.recordings.tables.units import split_unit

Rows = Sequence[list[str]]  # the first of a file, with no padding in their cells


class Role(Enum):
    """What a column holds that is no value."""

    TIME = "time"  # that of receipt, if there is a stamp too
    STAMP = "stamp"
    NANOSECONDS = "nanoseconds"  # added to the stamp, or else to the time
    COUNTER = "frame number"  # from 1
    FRAME = "frame_id"
    CHILD = "child_frame_id"
    TOOL = "tool"  # the track's name
    STATE = "state"  # 'OK' while the tool is seen

    __hash__ = object.__hash__  # an enum's own is slow, and each row looks several up


class Label(NamedTuple):
    """What a header says of one column."""

    owner: str  # a topic, a rigid body or a tool; nothing if it is the whole row's
    field: str
    unit: str = ""  # or whatever else stands in brackets

    def bears(self, name: "Label") -> bool:
        """Return whether this is the column that a key names, with or without its brackets."""
        if self[:2] == name[:2]:
            return name.unit in ("", self.unit)
        return self.field == f"{name.field}[{name.unit}]"


class Heading(NamedTuple):
    """A header as its layout reads it."""

    labels: list[Label]
    end: int  # the first row below it
    rate: float | None = None  # frames a second


@dataclass(frozen=True)
class TableLayout:
    """One program's tables.

    `keys` gives the meaning of each pattern of a field, and an earlier one goes before a later.
    The key of a value is an axis after a letter for its quantity, as `columns.py` lists them.
    """

    heading: Callable[[Rows, int], Heading | None]  # reads it, if this row is its mark
    keys: dict[str, str | Role]
    hint: str  # what to do if a column is missing
    time_unit: str = "s"
    needs_length_unit: bool = False  # it has no usual one
    sparse: bool = False  # where a named track has no values, the row is another's
    short_rows: bool = False  # empty cells at the end are left out
    zeros_are_missing: bool = False
    last_words: tuple[str, ...] = ()  # that start a row with which another table begins

    def meaning(self, field: str) -> tuple[str | Role, int] | None:
        """Return the key or the role of a field, and its rank among the patterns."""
        for rank, (pattern, key) in enumerate(self.keys.items()):
            if match := re.fullmatch(pattern, field):
                return key if isinstance(key, Role) else match.expand(key), rank
        return None


_TIMES = ("time", "timestamp", "__time")
_OUR_KEYS: dict[str, str | Role] = {
    **dict.fromkeys(_TIMES, Role.TIME),
    r"[qfmtrwa]?[xyz]|qw|s\d+_(?:c\d+|r?[xyz]|curvature|angle)": r"\g<0>",
    "g(?:yro?)?_?([xyz])": r"w\1",
    "acc(?:el)?_?([xyz])": r"a\1",
}
_EUROC_KEYS = {"([pq])_rs(?:_r)?_([xyzw])": r"\1\2", "([wa])_rs_s_([xyz])": r"\1\2"}
_MESSAGE_KEYS: dict[str, str | Role] = {
    "(?:position|translation|point)/([xyz])": r"p\1",
    "(?:orientation|rotation)/([xyzw])": r"q\1",
    "force/([xyz])": r"f\1",
    "torque/([xyz])": r"m\1",
    "vector/([xyz])": r"v\1",
    "angular_velocity/([xyz])": r"w\1",
    "linear_acceleration/([xyz])": r"a\1",
    r"strain\[(\d+)\]": r"strain\1",
    r"orientation_covariance\[0\]": "q_variance",
    r"angular_velocity_covariance\[0\]": "w_variance",
    r"linear_acceleration_covariance\[0\]": "a_variance",
    # PlotJuggler 3.8 to 3.15 writes `header` twice.
    "(?:header/){1,2}stamp(?:/secs?)?": Role.STAMP,
    "(?:header/){1,2}stamp/(?:nanosec|nsecs?)": Role.NANOSECONDS,
    "(?:header/){1,2}frame_id": Role.FRAME,
    "child_frame_id": Role.CHILD,
}
_IN_MESSAGE = re.compile(rf"(?:(?P<owner>.*?)/)??(?P<field>{'|'.join(_MESSAGE_KEYS)})")
_ARRAY_ITEM = re.compile(
    r"(\b(?:poses|transforms|strain|data)|_covariance)(?:[./]|/?\[)?(\d+)(?:;0)?\]?(?=[./]|$)"
)


@lru_cache(4096)  # a header is read for each sensor, and a title under each separator
def label(cell: str) -> Label:
    """Read a column's name, which may be a path into a ROS message, or may end in a unit."""
    path = _ARRAY_ITEM.sub(r"\1[\2]", cell.strip().lower().removeprefix("field."))
    if found := _IN_MESSAGE.fullmatch(path := path.replace(".", "/")):
        return Label(found["owner"] or "", found["field"])
    name, unit = (path, "") if _ARRAY_ITEM.search(path) else split_unit(cell)
    return Label("", column_name(name).removeprefix("field.").replace(".", "/"), unit)


def _one_row(mark: str) -> Callable[[Rows, int], Heading | None]:
    """Return the reader of a row of names that has a time, and a name that matches `mark`."""

    def heading(rows: Rows, at: int) -> Heading | None:
        if not re.search(mark, "\n".join(rows[at]), re.IGNORECASE | re.MULTILINE):
            return None
        labels = list(map(label, rows[at]))
        return Heading(labels, at + 1) if any(own.field in _TIMES for own in labels) else None

    return heading


def _paths(*fields: str) -> list[str]:
    """Expand `position/xyz` to its three paths, and `covariance/9` to nine."""
    pairs = (field.rpartition("/")[::2] for field in fields)
    return [f"{a}/{c}" for a, b in pairs for c in (range(int(b)) if b.isdigit() else b)]


_POSE = _paths("pose/position/xyz", "pose/orientation/xyzw")
_ECHOED = {  # the fields after a message's header, by how many are text and how many numbers
    (0, 3): list("xyz"),
    (0, 6): _paths("force/xyz", "torque/xyz"),
    (0, 7): _POSE,
    (0, 37): _paths(
        *("orientation/xyzw", "orientation_covariance/9"),
        *("angular_velocity/xyz", "angular_velocity_covariance/9"),
        *("linear_acceleration/xyz", "linear_acceleration_covariance/9"),
    ),
    (0, 43): _POSE + _paths("covariance/36"),
    (1, 7): ["child_frame_id", *_paths("transform/translation/xyz", "transform/rotation/xyzw")],
    (1, 85): ["child_frame_id", *_POSE, *_paths("covariance/36", "twist/42")],
}
JOINT_ARRAYS = ("position", "velocity", "effort")


def _echo(rows: Rows, at: int) -> Heading | None:
    """`ros2 topic echo --csv` writes no header, so the type of message is told from a row."""
    row = filled(rows[at])
    if len(row) < 5 or not (row[0] + row[1]).isdecimal() or is_number(row[2]):
        return None
    if any(2 * len(filled(above)) > len(row) for above in rows[:at]):
        return None  # that is a header, and may give another order
    texts = len(list(takewhile(is_name, row[3:])))
    numbers = len(row) - 3 - texts
    fields = _ECHOED.get((texts, numbers))
    if texts and numbers in (texts, 2 * texts, 3 * texts):
        arrays = ("name", *JOINT_ARRAYS[: numbers // texts])
        fields = [f"{array}{place}" for array in arrays for place in range(texts)]
    header = ["header/stamp/sec", "header/stamp/nanosec", "header/frame_id"]
    return Heading(list(map(label, header + fields)), at) if fields else None


def _motive(rows: Rows, at: int) -> Heading | None:
    title = [column_name(cell) for cell in rows[at]]
    if title[0] != "format_version" or "take_name" not in title:
        return None
    settings = dict(zip(title[::2], title[1::2], strict=False))
    last = next((k for k in range(at, len(rows)) if column_name(rows[k][0]) == "frame"), at)
    if last < at + 4:
        raise ValueError("lacks Motive's rows of types and names; export it with its header")
    columns = list(zip(rows[at + 1], rows[at + 2], rows[last - 1], rows[last], strict=False))[2:]
    uses = Counter(name for _, name in {(kind, name) for kind, name, _, _ in columns})
    labels = [Label("", "frame"), *map(label, rows[last][1:2])]
    for kind, name, quantity, axis in columns:
        unit = settings.get("length_units", "") if quantity.lower() == "position" else ""
        # A marker may be there as it was measured, and as its rigid body places it.
        owner = f"{name} ({kind})" if uses[name] > 1 else name
        labels.append(Label(owner, f"{quantity}/{axis}".lower(), unit))
    return Heading(labels + [Label("", "")] * (len(rows[last]) - len(labels)), last + 1)


_VICON_POSITIONS = ("trajectories", "objects", "segments")
_VICON_SECTIONS = (*_VICON_POSITIONS, "devices", "joints", "model_outputs", "events")


def _vicon(rows: Rows, at: int) -> Heading | None:
    if [column_name(cell) for cell in rows[at][:2]] != ["frame", "sub_frame"]:
        return None
    if at < 3 or column_name(rows[at - 3][0]) not in _VICON_POSITIONS:
        raise ValueError(
            "is Vicon's, but does not start with 'Trajectories', 'Objects' or 'Segments' and the "
            "rate; export one of those alone"
        )
    names = rows[at - 1] + [""] * len(rows[at])  # each stands above the first of its columns
    owners: Iterator[str] = accumulate(names, lambda last, name: name or last)
    labels = [Label(own, column_name(cell)) for own, cell in zip(owners, rows[at], strict=False)]
    return Heading(labels, at + 1, _rate(rows[at - 2][0]))


def _qualisys(rows: Rows, at: int) -> Heading | None:
    mark, *names = filled(rows[at]) or [""]
    if mark == "BODY_NAMES":
        raise ValueError("is a 6D export of Qualisys, which is not read; export its 3D markers")
    rates = [row[1] for row in rows[:at] if row[0] == "FREQUENCY" and row[1:]]
    if mark != "MARKER_NAMES" or not rates:
        return None
    end = at + 1 + any(row[0] == "TRAJECTORY_TYPES" for row in rows[at + 1 : at + 2])
    below = rows[end:] or [[""]]
    if below[0][0] == "Frame" or below[0][0].endswith(" X"):
        pairs = (cell.rpartition(" ") for cell in filled(below[0]))
        labels = [Label(name, axis.lower(), "mm" * bool(name)) for name, _, axis in pairs]
        return Heading(labels, end + 1, _rate(rates[0]))
    labels = [Label(name, axis, "mm") for name in names for axis in "xyz"]
    if all(re.fullmatch("[1-9][0-9]*", row[0]) for row in below):  # frame numbers, and so times
        labels = [Label("", "frame"), Label("", "time"), *labels]
    return Heading(labels, end, _rate(rates[0]))


def _ndi(rows: Rows, at: int) -> Heading | None:
    if [cell.lower()[:5] for cell in rows[at][:2]] != ["tools", "port "]:
        return None
    labels, tool = [], ""
    for cell in rows[at]:
        own = label(cell)
        if cell.lower().startswith("port "):
            tool, own = cell, Label("", "tool")
        unit = own.unit or "mm" * (own.field in ("tx", "ty", "tz"))
        labels.append(Label(tool, own.field if tool else "", unit))
        tool = "" if own.field == "error" else tool  # its markers follow, and are not read
    return Heading(labels, at + 1)


def _rate(text: str) -> float:
    if not (is_number(text) and 0 < (rate := parse_number(text, comma_is_decimal=True)) < 1e9):
        raise ValueError(f"gives its frames a second as {text[:20]!r}; export it again")
    return rate


_ALL_FIELDS = "export all fields of the message"
OURS = TableLayout(  # and TUM's, and PlotJuggler's
    _one_row("time"),
    _OUR_KEYS | _MESSAGE_KEYS,
    "name the columns in the key 'table.columns'",
    sparse=True,
)
LAYOUTS = (
    TableLayout(
        _motive,
        {"time": Role.TIME, "position/([xyz])": r"p\1", "rotation/([xyzw])": r"q\1"},
        "export a rigid body, with the Rotation Type 'Quaternion'",
        needs_length_unit=True,
    ),
    TableLayout(
        _vicon,
        {"frame": Role.COUNTER, "t?([xyz])": r"p\1", "r([xyzw])": r"q\1"},
        "export an object, with its rotation as a quaternion",
        needs_length_unit=True,
        short_rows=True,
        last_words=_VICON_SECTIONS,
    ),
    TableLayout(
        _qualisys,
        {"time": Role.TIME, "([xyz])": r"p\1"},
        "a marker has no rotation, so give the sensor the type 'position'",
        short_rows=True,
        zeros_are_missing=True,
    ),
    TableLayout(
        _ndi,
        {"time": Role.TIME, "tool": Role.TOOL, "state": Role.STATE}
        | {"q0": "qw", "q[xyz]": r"\g<0>", "t([xyz])": r"p\1"},
        "record with rotations as quaternions",
    ),
    replace(OURS, heading=_one_row(r"^field\."), hint=_ALL_FIELDS, time_unit="ns"),  # rostopic
    replace(OURS, heading=_one_row("^[pqwa]_rs_"), keys=OURS.keys | _EUROC_KEYS, time_unit="ns"),
    replace(OURS, heading=_echo, hint=_ALL_FIELDS),
    OURS,
)
