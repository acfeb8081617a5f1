"""Finds a table's header, and so its layout."""

from collections.abc import Collection, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from cmrse_ros.common.text import open_text
from cmrse_ros.model.tables import TUM_COLUMNS
from cmrse_ros.recordings.tables.layouts import (
    joint_key,
    message_tracks,
    motive_tracks,
    plain_track,
)
from cmrse_ros.recordings.tables.text import (
    BLANKS,
    DELIMITERS,
    Lines,
    column_name,
    header_cells,
    is_number,
)
from cmrse_ros.recordings.tables.tracks import Track
from cmrse_ros.recordings.tables.units import TIME, is_unit, split_unit, unit_of

_TITLE_LINES = 50


class Header(NamedTuple):
    """What comes before a table's data."""

    lines: int
    delimiter: str
    width: int  # cells in a row
    tracks: list[Track]
    repeats: frozenset[str] = frozenset()  # what its rows hold in the column of times


def read_header(
    path: Path, given: Sequence[str] | None = None, encoders: Collection[str] = ()
) -> Header:
    """Return a file's header, or raise ValueError. `given` names the columns in its place.

    `encoders` are further columns that count as values.
    """
    joints = {joint_key(column) for column in encoders}
    with open_text(path) as stream:
        lines = list(islice(Lines(stream), _TITLE_LINES))
    own = _own_header(lines, joints)
    if own is None and given is None and path.suffix.lower() == ".tum":
        given = TUM_COLUMNS
    if given:
        return _given_header(lines, plain_track(given, joints), len(given), own)
    if own is None and joints:
        raise ValueError(
            "has no header with the column 'time' and an actuator's; start with a row such as "
            f"time,{','.join(encoders)}, or name the columns in each one's key 'table.columns'"
        )
    if own is None:
        raise ValueError(
            "has no header with a column 'time'; start with a row such as time,x,y,z, or name the "
            "columns in the sensor's key 'table.columns', which is 'tum' for a TUM trajectory"
        )
    return own


def _own_header(lines: list[str], joints: Collection[str]) -> Header | None:
    for number, line in enumerate(lines, 1):
        for delimiter in DELIMITERS:
            cells = header_cells(line, delimiter)
            names = [column_name(cell) for cell in cells]
            if names[:1] == ["format_version"] and "take_name" in names:
                return _motive_header(lines, number, delimiter)
            plain = plain_track(cells, joints)
            has_joints = any(key in plain.cells for key in joints)
            has_values = "time" in plain.cells and (has_joints or _has_values(plain))
            tracks = [plain] if has_values else message_tracks(cells)
            # Without values it may be a title, unless it is written just as ours is.
            if not tracks and delimiter != BLANKS and "time" in names and sum(map(bool, names)) > 2:
                tracks = [plain]
            if tracks:
                repeats = frozenset([names[plain.cells["time"]]])
                return _with_units(Header(number, delimiter, len(cells), tracks, repeats), lines)
    return None


def _has_values(track: Track) -> bool:
    keys = track.cells.keys()
    vector = keys >= {"x", "y", "z"} or keys >= {"fx", "fy", "fz"} or keys == {"time", "x"}
    return vector or any(key.startswith("s0_") for key in keys)


def _motive_header(lines: list[str], number: int, delimiter: str) -> Header:
    heads = []
    for last, line in enumerate(lines[number:], number + 1):
        if any(cells := header_cells(line, delimiter)):
            heads.append(cells)
            if column_name(cells[0]) == "frame" and "time" in plain_track(cells).cells:
                title = header_cells(lines[number - 1], delimiter)
                return Header(last, delimiter, len(cells), motive_tracks(title, heads))
    raise ValueError("lacks Motive's row 'Frame,Time'; export it again as CSV, with its header")


def _with_units(header: Header, lines: list[str]) -> Header:
    """Take in a row of units, if one follows."""
    for number, line in enumerate(lines[header.lines :], header.lines + 1):
        cells = line.lstrip("#%").split() if header.delimiter == BLANKS else None
        cells = cells or header_cells(line, header.delimiter)
        if any(cell.strip() for cell in cells):
            time = header.tracks[0].cells["time"]
            if not _is_unit_row(cells, time):
                break
            for track in header.tracks:
                _add_units(track, [unit_of(cell) for cell in cells])
            repeats = header.repeats | {column_name(cell) for cell in cells[time : time + 1]} - {""}
            return header._replace(lines=number, repeats=repeats)
    return header


def _is_unit_row(cells: Sequence[str], time: int) -> bool:
    units = [unit_of(cell) for cell in cells]
    if any(unit in TIME for unit in units[time : time + 1]):
        return True
    if not any(units):  # dashes
        return True
    words = [unit for unit in units if unit not in ("", "1")]
    return any(map(is_unit, words)) and not any(map(is_number, words))


def _add_units(track: Track, units: Sequence[str]) -> None:
    for key, place in track.cells.items():
        unit = units[place] if place < len(units) else ""
        if unit and track.units.setdefault(key, unit) != unit:
            raise ValueError(f"column {key}: is in both {track.units[key]} and {unit}; keep one")


def _given_header(lines: list[str], track: Track, width: int, own: Header | None) -> Header:
    track.hint = "add it to the key 'table.columns'"
    if "time" not in track.cells:
        raise ValueError("the key 'table.columns' lacks 'time'; name the column of times so")
    if own and _has_values(theirs := own.tracks[0]) and len(own.tracks) == 1:
        track.usual_time_unit = theirs.usual_time_unit
        track.needs_length_unit = theirs.needs_length_unit
        track.units = theirs.units | track.units
        for key, place in track.cells.items():
            if key in TUM_COLUMNS[1:] and theirs.cells.get(key, place) != place:
                raise ValueError(
                    f"its header has {key} in column {theirs.cells[key] + 1}, but the key "
                    f"'table.columns' in column {place + 1}; correct or remove that key"
                )
    time = track.cells["time"]
    for number, line in enumerate(lines):
        for delimiter in (*DELIMITERS[1:], ","):  # a comma may also mark decimals, so it is last
            cells = header_cells(line, delimiter)
            if line.lstrip().startswith(("#", "%")) or not _is_data(cells, width, time):
                continue
            for above in lines[:number]:
                if len(heads := header_cells(above, delimiter)) >= width:
                    whole = _is_unit_row(heads, time)
                    _add_units(track, [unit_of(c) if whole else split_unit(c)[1] for c in heads])
            return Header(number, delimiter, width, [track])
    raise ValueError(
        f"has no row of {width} cells with a number for its time; give each column a name in "
        "the key 'table.columns'"
    )


def _is_data(cells: Sequence[str], width: int, time: int) -> bool:
    if len(cells) < width or "".join(cells[width:]).strip():
        return False
    return is_number(cells[time]) and not cells[0].endswith(",")
