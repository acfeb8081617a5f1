"""The rows below a header, with their stamps. What a row's values mean is up to a `RowDecoder`."""

import math
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import chain, islice

from cmrse_ros.common.errors import RecordingError
from cmrse_ros.common.poses import Array
from cmrse_ros.common.text import parse_number
from cmrse_ros.common.time import LATEST_STAMP, SECOND
from cmrse_ros.model.tables import Table
from cmrse_ros.recordings.source import Reading, Warn
from cmrse_ros.recordings.tables import text, units
from cmrse_ros.recordings.tables.header import Header
from cmrse_ros.recordings.tables.layouts import Role
from cmrse_ros.recordings.tables.tracks import Column, Track

_DISORDER = SECOND // 2  # by which a row may be earlier than one above it
_LONG_NUMBER = 7  # characters; a shorter number above says nothing of how long the last should be


class RowDecoder:
    """Reads the times of a track. A subclass reads its values from the columns `used`."""

    is_ragged = False  # each row says how many cells it has

    def __init__(self, table: Table, header: Header, track: Track, used: Mapping[str, Column]):
        self._table, self._header, self.roles = table, header, track.roles
        columns = {**used, **{role.value: column for role, column in track.roles.items()}}
        if twice := [name for name, column in columns.items() if column.is_twice]:
            raise ValueError(f"has the column {twice[0]} twice; keep one")
        self._rate = header.rate or table.rate or 0.0
        if not (self._rate or self.roles.keys() & {Role.TIME, Role.STAMP}):
            raise ValueError(
                "has no column 'time'; name it so, or give the rows a second as the key 'table.rate'"
            )
        self.width = 1 + max(column.place for column in columns.values())
        own = self.roles[Role.TIME].unit if Role.TIME in self.roles else ""
        unit = own or table.time_unit or header.layout.time_unit
        self._tick = int(units.factor("time", unit, units.TIME))
        if table.time_unit and units.TIME[table.time_unit] != self._tick:
            raise ValueError(
                f"gives its times in {own}, but the key 'table.time_unit' says {table.time_unit}; "
                "remove that key"
            )

    def decode(self, cells: list[str]) -> Array | str | None:
        """Return a row's reading or why it is none, or None if the row is another's."""
        raise NotImplementedError

    def times(self, cells: list[str], index: int) -> tuple[int, int]:
        """Return the time of a row, and its message's stamp or zero. `index` counts the rows."""
        if len(self.roles) == 1 and (time := self.roles.get(Role.TIME)):
            return self._time(cells[time.place].strip(), self._tick), 0
        own = {role: cells[column.place].strip() for role, column in self.roles.items()}
        rest = self._time(own[Role.NANOSECONDS], 1) if own.get(Role.NANOSECONDS) else 0
        stamp = self._time(own[Role.STAMP], self._tick) + rest if own.get(Role.STAMP) else 0
        if Role.STAMP in own:
            return self._time(own[Role.TIME], self._tick) if Role.TIME in own else stamp, stamp
        if Role.TIME in own:
            return self._time(own[Role.TIME], self._tick) + rest, 0
        # A tracker's row that starts with text, such as one of totals, is no frame.
        first = self._number("1", cells[0]) if self._header.rate else 0.0
        return self._time(
            str((first - 1 if Role.COUNTER in own else index) / self._rate), SECOND
        ), 0

    def _time(self, cell: str, tick: int) -> int:
        if math.isnan(number := self._number("time", cell)):
            raise ValueError("has no time; give every row one, in seconds")
        if abs(number) * tick >= LATEST_STAMP:
            raise ValueError(
                f"the time {cell[:40]} looks like milliseconds or nanoseconds; give seconds, or set "
                "the key 'table.time_unit'"
            )
        if tick == 1 and number % 1 and not self._table.time_unit:
            raise ValueError(
                f"the time {cell[:40]} is not in whole nanoseconds, as this layout's are; set the "
                "key 'table.time_unit'"
            )
        exact = cell.replace(",", ".").replace("\N{MINUS SIGN}", "-")
        return round(Decimal(exact) * tick) if number else 0  # Decimal overflows on 1e-999999999999

    def _number(self, column: str, cell: str) -> float:
        try:
            return parse_number(cell, comma_is_decimal=self._header.delimiter != ",")
        except ValueError as error:
            if cell.strip().lower() in text.MISSING:
                return math.nan
            raise ValueError(f"column {column}: {error}") from None


def read_rows(
    header: Header, decoders: Sequence[RowDecoder], name: str, warn: Warn
) -> Iterator[Reading]:
    """Yield what some decoders read for one entry, under stamps that never run far back."""
    width, roles = max(decoder.width for decoder in decoders), decoders[0].roles
    with text.open_lines(header.path) as lines:
        decoded = (
            (str(lines), decoder.times(cells, index), value)
            for index, cells in enumerate(
                cells_of(lines, header, width, decoders[0].is_ragged, warn)
            )
            for decoder in decoders
            if cells and (value := decoder.decode(cells)) is not None
        )
        first = list(islice(decoded, 2))  # the first stamp of a simulation may well be zero
        is_stamped = any(stamp for _, (_, stamp), _ in first)
        if not first:
            warn(f"{header.path}: has no row with a reading of '{name}'")
        elif Role.STAMP in roles and not is_stamped:
            if Role.TIME not in roles and first[1:]:
                raise ValueError("its messages have no stamps; record a bag instead")
            warn(
                f"{header.path}: the messages of '{name}' have no stamps; using their times of receipt"
            )
        newest = -math.inf
        for where, times, value in chain(first, decoded):
            if (stamp := times[is_stamped]) >= newest - _DISORDER:
                newest = max(newest, stamp)
                yield where, stamp, value
            elif (
                is_stamped
            ):  # the rows are in the order of receipt, so the fault is the publisher's
                early = (newest - stamp) / SECOND
                yield where, int(newest), f"its stamp is {early:.3g} s before an earlier row's"
            else:
                raise RecordingError(
                    f"{where}: time runs backwards; sort the rows, or split the file"
                )


def cells_of(
    lines: text.Lines, header: Header, width: int, is_ragged: bool, warn: Warn
) -> Iterator[list[str]]:
    """Yield the cells of each row below a header, of which the first `width` must be there.

    A row of empty cells comes with none, since it counts where a rate gives the times.
    """
    layout, count = header.layout, len(header.labels)
    below = (
        line for line in islice(lines, header.lines, None) if line.strip() not in header.repeats
    )
    above = [""]
    for cells in text.split_rows(below, header.delimiter):
        if not (used := len(text.filled(cells))) and cells[1:]:
            yield []
        if not used or cells[0][:2] in ("#", "# "):
            continue
        if layout.last_words and text.column_name(cells[0]) in layout.last_words:
            return
        if "\n" in "".join(cells) and any("\n" in c and header.delimiter in c for c in cells):
            raise ValueError("a quote that is not closed takes in the rows up to here; remove it")
        is_cut = not lines.ended and ((is_ragged and used != count) or _is_cut(cells, above, width))
        above = cells
        if layout.short_rows:
            cells = cells + [""] * (width - len(cells))
        where = str(lines) if len(cells) < width else lines  # the next line looks further down
        if is_cut or (len(cells) < width and not any(map(str.strip, lines))):
            warn(f"{where}: the last row is cut short, and is left out")
            return
        if len(cells) < width or (used > count and not is_ragged):
            raise RecordingError(
                f"{where}: has {len(cells)} cells under a header of {count}; give each column one, "
                "and with decimal commas separate them by semicolons"
            )
        yield cells


def _is_cut(cells: list[str], above: list[str], width: int) -> bool:
    """Return whether a file that has no final line end may stop inside a cell that is needed."""
    is_short = len(cells) < len(above) or len(above[-1]) > max(_LONG_NUMBER, 2 * len(cells[-1]))
    return len(cells) < width or (len(cells) == width and is_short)
