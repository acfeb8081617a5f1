"""Finds a table's header, and so its layout and its tracks."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import zip_longest
from pathlib import Path

from cmrse_ros.model.tables import TUM_COLUMNS
from cmrse_ros.recordings.tables import text
from cmrse_ros.recordings.tables.layouts import LAYOUTS, OURS, Label, Role, TableLayout, label
from cmrse_ros.recordings.tables.text import BLANKS, DELIMITERS, header_cells, is_number
from cmrse_ros.recordings.tables.tracks import Track, tracks_of
from cmrse_ros.recordings.tables.units import is_unit, split_unit, unit_of


@dataclass(frozen=True)
class Header:
    """What comes before a table's data. It prints as its place."""

    path: Path
    layout: TableLayout
    labels: list[Label]
    delimiter: str
    rate: float | None  # frames a second
    lines: int = 0
    repeats: frozenset[str] = frozenset()  # its lines, which come again where files were joined

    @cached_property
    def tracks(self) -> dict[str, Track]:
        """The columns of each topic, rigid body or tool, and under no name those of the row."""
        return tracks_of(self.labels, self.layout)

    def __str__(self) -> str:
        return f"{self.path}:{self.lines}" if self.lines else str(self.path)


def read_header(
    path: Path, given: Sequence[str] | None = None, encoders: Collection[str] = ()
) -> Header:
    """Return a file's header. `given` names its columns instead, and `encoders` are columns to expect."""
    with text.reading(path):
        lines = text.first_lines(path)
        own, values = _own_header(path, lines, {label(name).field for name in encoders})
        if given or (not values and path.suffix.lower() == ".tum"):
            return _given_header(path, lines, given or TUM_COLUMNS, own if values else None)
        if own is None:
            raise ValueError(
                f"has no header with a column 'time'; start with a row such as "
                f"time,{','.join(encoders or 'xyz')}, or name the columns in the key 'table.columns'"
                + ("" if encoders else ", which is 'tum' for a TUM trajectory")
            )
    return own


def _own_header(path: Path, lines: dict[int, str], encoders: set[str]) -> tuple[Header | None, int]:
    """Return the header with the most values and their number, since a title may look like one."""
    numbers, texts = [0, *lines], list(lines.values())
    split = cache(lambda delimiter: [header_cells(line, delimiter) for line in texts])
    best, most = None, 0
    for at, line in enumerate(texts):
        if best and most and any(map(is_number, split(best.delimiter)[at][:2])):
            break  # the data have begun
        for delimiter in filter(line.__contains__, DELIMITERS):
            headings = ((own, own.heading(split(delimiter), at)) for own in LAYOUTS)
            layout, heading = next((pair for pair in headings if pair[1]), (OURS, None))
            if not heading:
                continue
            header = Header(path, layout, heading.labels, delimiter, heading.rate)
            values = sum(len(track.values) for track in header.tracks.values())
            values += sum(own.field in encoders for own in header.labels)
            if values > most or (not best and delimiter != BLANKS):
                most, end = values, heading.end
                if texts[end:] and (units := _unit_row(texts[end], header)):
                    header, end = _with_units(header, units), end + 1
                repeats = frozenset(map(str.strip, texts[at:end]))
                best = replace(header, lines=numbers[end], repeats=repeats)
            if values:
                break  # a later delimiter would only split its names
    return best, most


def _unit_row(line: str, header: Header) -> list[str]:
    """Return the unit in each cell, if a line holds units and no data."""
    is_spaced = header.delimiter == BLANKS
    cells = line.lstrip("#%").split() if is_spaced else header_cells(line, header.delimiter)
    units = list(map(unit_of, cells))
    words = [unit for unit in units if unit not in ("", "1")]
    is_units = not any(units) or (any(map(is_unit, words)) and not any(map(is_number, words)))
    return units if is_units else []


def _with_units(header: Header, units: Sequence[str]) -> Header:
    labels = []
    for own, unit in zip_longest(header.labels, units[: len(header.labels)]):
        if unit and own.unit not in ("", unit):
            if is_unit(own.unit):
                raise ValueError(f"column {own.field}: is in both {own.unit} and {unit}; keep one")
            own = own._replace(field=f"{own.field}[{own.unit}]")  # the brackets are its name's
        labels.append(own._replace(unit=unit or own.unit))
    return replace(header, labels=labels)


def _given_header(
    path: Path, lines: dict[int, str], given: Sequence[str], own: Header | None
) -> Header:
    """Return a header with the user's names, and with any units that the file has above its data."""
    keys, hint = OURS.keys | {"nanoseconds": Role.NANOSECONDS}, "add it to the key 'table.columns'"
    layout = replace(own.layout if own else OURS, keys=keys, hint=hint)
    header = Header(path, layout, list(map(label, given)), BLANKS, own.rate if own else None)
    if own:
        header = _with_units(header, [theirs.unit for theirs in own.labels])
        _check_order(header, own)
    time = header.tracks[""].roles.get(Role.TIME)
    for number, line in lines.items():
        if line.lstrip().startswith(("#", "%")) or (own and number <= own.lines):
            continue
        for delimiter in (*DELIMITERS[1:], ","):  # a comma may also mark decimals, so it is last
            cells = header_cells(line, delimiter)
            fits = len(text.filled(cells)) <= len(given) <= len(cells) and cells[0][-1:] != ","
            if fits and is_number(cells[time.place if time else 0]):
                header = replace(header, lines=number - 1, delimiter=delimiter)
                for above in (lines[k] for k in lines if k < number):
                    if len(names := header_cells(above, delimiter)) >= len(given):
                        units = _unit_row(above, header) or [split_unit(n)[1] for n in names]
                        header = _with_units(header, units)
                return header
    raise ValueError(
        f"has no row of {len(given)} cells with a number for its time; give each column a name in "
        "the key 'table.columns'"
    )


def _check_order(given: Header, own: Header) -> None:
    """Refuse names for a pose's columns that the file's own header contradicts."""
    tracks, ours = [t for t in own.tracks.values() if t.values], given.tracks[""].values
    for key, theirs in tracks[0].values.items() if len(tracks) == 1 else ():
        name = key.lstrip("pt")
        if name in TUM_COLUMNS and name in ours and ours[name].place != theirs.place:
            raise ValueError(
                f"its header has {name} in column {theirs.place + 1}, but the key "
                f"'table.columns' in column {ours[name].place + 1}; correct or remove that key"
            )
