"""Finds a table's header, and so its layout and its tracks."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cache
from itertools import chain, repeat
from pathlib import Path
from typing import NamedTuple

from cmrse_ros.model.tables import TUM_COLUMNS
from cmrse_ros.recordings.tables.layouts import LAYOUTS, OURS, Label, Role, Rows, TableLayout, label
from cmrse_ros.recordings.tables.text import (
    BLANKS,
    DELIMITERS,
    column_name,
    filled,
    first_lines,
    header_cells,
    is_number,
)
from cmrse_ros.recordings.tables.tracks import WRAPPER, Column, Track
from cmrse_ros.recordings.tables.units import TIME, is_unit, split_unit, unit_of


class Header(NamedTuple):
    """What comes before a table's data."""

    layout: TableLayout
    labels: list[Label]
    lines: int
    delimiter: str
    rate: float | None = None  # frames a second
    repeats: frozenset[str] = frozenset()  # its lines, which come again where files were joined

    def tracks(self) -> dict[str, Track]:
        """Return the columns of each owner. One without a header of its own has its message's."""
        tracks = {"": Track()}
        patterns = [(re.compile(pattern), key) for pattern, key in self.layout.keys.items()]
        meanings = {
            field: (key if isinstance(key, Role) else match.expand(key), rank)
            for field in {own.field for own in self.labels}
            for rank, (pattern, key) in enumerate(patterns)
            if (match := pattern.fullmatch(field))
        }
        for place, (owner, field, unit) in enumerate(self.labels):
            if field in meanings:
                tracks.setdefault(owner, Track(owner)).add(Column(place, unit), *meanings[field])
        for name, track in tracks.items():
            while name and not track.columns.keys() & {Role.STAMP, Role.FRAME, Role.CHILD}:
                name, found = WRAPPER.subn("", name)
                if found and name in tracks:
                    track.inherit(tracks[name], set(Role))
                name *= found
            track.inherit(tracks[""], {Role.TIME, Role.COUNTER})
        return tracks


def read_header(
    path: Path, given: Sequence[str] | None = None, encoders: Collection[str] = ()
) -> Header:
    """Return a file's header, or raise ValueError. `given` names the columns in its place.

    `encoders` are further columns that count as values.
    """
    lines = first_lines(path)
    own, values = _own_header(lines, {label(name).field for name in encoders})
    if not values and given is None and path.suffix.lower() == ".tum":
        given = TUM_COLUMNS
    if given:
        return _given_header(lines, given, own if values else None)
    if own is None:
        raise ValueError(
            f"has no header with a column 'time'; start with a row such as "
            f"time,{','.join(encoders or 'xyz')}, or name the columns in the key 'table.columns'"
            + (", which is 'tum' for a TUM trajectory" * (not encoders))
        )
    return own


def _own_header(lines: dict[int, str], encoders: Collection[str]) -> tuple[Header | None, int]:
    """Return the header with the most values above the data, since a title may look like one."""
    numbers, texts = [0, *lines], list(lines.values())
    split = cache(lambda delimiter: [header_cells(line, delimiter) or [""] for line in texts])
    best, most, end = None, 0, 0
    for at, line in enumerate(texts):
        if at < end:
            continue
        if best and most and any(map(is_number, split(best.delimiter)[at][:2])):
            break
        for delimiter in (delimiter for delimiter in DELIMITERS if delimiter in line):
            header, below = _header_at(split(delimiter), at, delimiter)
            values = sum(own.field in encoders for own in header.labels) if header else 0
            values += sum(len(own.values()) for own in header.tracks().values()) if header else 0
            if header and (values > most or (not best and delimiter != BLANKS)):
                most, end = values, below
                cells = _words(texts[end], delimiter) if texts[end:] else []
                if cells and _is_unit_row(cells, header):
                    header, end = _with_units(header, list(map(unit_of, cells))), end + 1
                repeats = frozenset(text.strip() for text in texts[at:end])
                best = header._replace(lines=numbers[end], repeats=repeats)
            if values:
                break  # a later delimiter would only split its names
    return best, most


def _header_at(rows: Rows, at: int, delimiter: str) -> tuple[Header | None, int]:
    """Return the header of the first layout whose mark a row is, and the first row below it."""
    for layout in LAYOUTS:
        if heading := layout.heading(rows, at):
            return Header(layout, heading.labels, 0, delimiter, heading.rate), heading.end
    return None, at


def _words(line: str, delimiter: str) -> list[str]:
    return line.lstrip("#%").split() if delimiter == BLANKS else header_cells(line, delimiter)


def _is_unit_row(cells: Sequence[str], header: Header) -> bool:
    units = [unit_of(cell) for cell in cells]
    time = header.tracks()[""].columns.get(Role.TIME)
    if not any(units) or (time and time.place < len(units) and units[time.place] in TIME):
        return True
    words = [unit for unit in units if unit not in ("", "1")]
    return any(map(is_unit, words)) and not any(map(is_number, words))


def _with_units(header: Header, units: Sequence[str]) -> Header:
    labels = []
    for own, unit in zip(header.labels, chain(units, repeat("")), strict=False):
        if unit and own.unit not in ("", unit):
            if is_unit(own.unit):
                raise ValueError(f"column {own.field}: is in both {own.unit} and {unit}; keep one")
            own = own._replace(field=f"{own.field}[{own.unit}]")  # the brackets are its name's
        labels.append(own._replace(unit=unit or own.unit))
    return header._replace(labels=labels)


def _given_header(lines: dict[int, str], given: Sequence[str], own: Header | None) -> Header:
    layout = replace(
        own.layout if own else OURS,
        keys={**OURS.keys, "nanoseconds": Role.NANOSECONDS},
        hint="add it to the key 'table.columns'",
    )
    header = Header(layout, list(map(label, given)), 0, BLANKS, own.rate if own else None)
    columns = header.tracks()[""].columns
    if own:
        header = _with_units(header, [theirs.unit for theirs in own.labels])
        _check_order(header, own)
    first = columns[Role.TIME].place if Role.TIME in columns else 0
    for number, line in lines.items():
        if line.lstrip().startswith(("#", "%")) or (own and number <= own.lines):
            continue
        for delimiter in (*DELIMITERS[1:], ","):  # a comma may also mark decimals, so it is last
            cells = header_cells(line, delimiter)
            if not len(filled(cells)) <= len(given) <= len(cells):
                continue
            if not is_number(cells[first]) or cells[0].endswith(","):
                continue
            for above in (header_cells(lines[k], delimiter) for k in lines if k < number):
                if len(above) >= len(given):
                    whole = _is_unit_row(above, header)
                    units = [unit_of(cell) if whole else split_unit(cell)[1] for cell in above]
                    header = _with_units(header, units)
            return header._replace(lines=number - 1, delimiter=delimiter)
    raise ValueError(
        f"has no row of {len(given)} cells with a number for its time; give each column a name in "
        "the key 'table.columns'"
    )


def _check_order(given: Header, own: Header) -> None:
    tracks = [track for track in own.tracks().values() if track.values()]
    ours = given.tracks()[""].values()
    for key, theirs in tracks[0].values().items() if len(tracks) == 1 else ():
        name = column_name(key).lstrip("pt")
        if name in TUM_COLUMNS and name in ours and ours[name].place != theirs.place:
            raise ValueError(
                f"its header has {name} in column {theirs.place + 1}, but the key "
                f"'table.columns' in column {ours[name].place + 1}; correct or remove that key"
            )
