"""A table's text, as lines and as cells."""

import csv
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from cmrse_ros.common.errors import RecordingError
from cmrse_ros.common.text import open_text, parse_number, unguard_formula
from cmrse_ros.model.limits import MESSAGE_BYTES

BLANKS = " "  # as a delimiter: any run of spaces and tabs
DELIMITERS = (",", ";", "\t", "|", BLANKS)
MISSING = ("", "na", "n/a", "#n/a", "null", "none")  # in the place of a number
_WORD = re.compile(r"[^\s\[(]+(?:\s?[\[(][^\])]{0,40}[\])])?|\S+")  # a unit stays with its name
_TITLE_LINES = 100  # that are not blank, among which the header must be
_TITLE_SIZE = 2 * MESSAGE_BYTES  # characters of those
_COLUMNS = 20_000
_NAME = 300  # characters of a column's name that count
_NO_TEXT = {  # by their first bytes
    (b"PK\3\4", b"\xd0\xcf\x11\xe0"): "a workbook or an archive",
    (b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"): "a MATLAB file",
    (b"\x89HDF", b"\x93NUMPY", b"PAR1", b"TDSm", b"\x02\x50"): "a binary file",
    (b"\x1f\x8b", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): "a compressed file",
}


@contextmanager
def reading(place: object) -> Iterator[None]:
    """Turn what goes wrong in a file into a `RecordingError` that starts with the place."""
    try:
        yield
    except RecordingError:
        raise
    except (OSError, ValueError, csv.Error) as error:
        raise RecordingError(f"{place}: {getattr(error, 'strerror', error)}") from None


class Lines(Iterator[str]):
    """Lines of bounded length. It prints as the place of the last, which may not have `ended`."""

    def __init__(self, path: Path, stream: TextIO) -> None:
        self._path, self._stream, self.number, self.ended = str(path), stream, 0, True

    def __next__(self) -> str:
        if not (line := self._stream.readline(MESSAGE_BYTES)):
            raise StopIteration
        self.number, self.ended = self.number + 1, line.endswith("\n")
        if len(line) == MESSAGE_BYTES:
            raise ValueError(f"has a line longer than the limit of {MESSAGE_BYTES} characters")
        return line.replace("\N{ZERO WIDTH NO-BREAK SPACE}", "").replace("\x1a", "")

    def __str__(self) -> str:
        return f"{self._path}:{self.number}"


@contextmanager
def open_lines(path: Path) -> Iterator[Lines]:
    """Open a file. An error inside the block names the line that was read last."""
    with reading(path), open_text(path) as stream, reading(lines := Lines(path, stream)):
        yield lines


def binary_kind(path: Path) -> str:
    """Say what a file of data is, if it is no text."""
    with path.open("rb") as stream:
        head = stream.read(16)
    return next((kind for marks, kind in _NO_TEXT.items() if head.startswith(marks)), "")


def first_lines(path: Path) -> dict[int, str]:
    """Return the lines that may hold a header, by their numbers."""
    if kind := binary_kind(path):
        raise ValueError(f"is {kind}, not text; save its table as CSV")
    found, size = {}, 0
    with open_lines(path) as lines:
        for line in lines:
            if line.strip(',;|\t\n "'):
                found[lines.number] = line
            if len(found) == _TITLE_LINES or (size := size + len(line)) > _TITLE_SIZE:
                break
    return found


def split_rows(lines: Iterator[str], delimiter: str) -> Iterator[list[str]]:
    """Yield the cells of each row."""
    if delimiter == BLANKS:
        return map(str.split, lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def header_cells(line: str, delimiter: str) -> list[str]:
    """Return the cells, at least one, of a line that may be a header or any other text."""
    cells: list[str] = []
    if delimiter == BLANKS:
        cells = _WORD.findall(line.lstrip("#% \t"))
    else:
        with suppress(csv.Error):
            cells = next(split_rows(iter([line]), delimiter), [])
    if len(cells) > _COLUMNS:
        raise ValueError(f"has a row of over {_COLUMNS} cells, which is the limit; export fewer")
    return [cell[:_NAME].strip() for cell in cells] or [""]


def filled(cells: list[str]) -> list[str]:
    """Return a row without the empty cells at its end."""
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]


def column_name(cell: str) -> str:
    """Return a name without its comment mark, padding and letter case."""
    return unguard_formula(cell.strip()).lstrip("#%").strip().lower().replace(" ", "_")


def is_name(cell: str) -> bool:
    """Return whether a cell holds text, and neither a number nor a mark for a missing one."""
    return cell.strip().lower() not in MISSING and not is_number(cell)


def is_number(cell: str) -> bool:
    """Return whether a cell holds a number, with a decimal point or comma."""
    try:
        parse_number(cell, comma_is_decimal=True)
    except ValueError:
        return False
    return True
