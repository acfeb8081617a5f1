"""A table's text, as lines and as cells."""

import csv
import re
from collections.abc import Iterator
from typing import TextIO

from cmrse_ros.common.text import parse_number
from cmrse_ros.model import limits

BLANKS = " "  # as a delimiter: any run of spaces and tabs
DELIMITERS = (",", ";", "\t", "|", BLANKS)
_WORD = re.compile(r"[^\s\[(]+(?:\s?[\[(][^\])]{0,40}[\])])?|\S+")  # a unit stays with its name


class Lines(Iterator[str]):
    """Lines of bounded length. `number` and `ended` tell of the last one: had it its line end?"""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self.number, self.ended = stream, 0, True

    def __next__(self) -> str:
        if not (line := self._stream.readline(limits.MESSAGE_BYTES)):
            raise StopIteration
        if len(line) == limits.MESSAGE_BYTES:
            raise ValueError(
                f"has a line longer than the limit of {limits.MESSAGE_BYTES} characters"
            )
        self.number, self.ended = self.number + 1, line.endswith("\n")
        return line.replace("\N{ZERO WIDTH NO-BREAK SPACE}", "").replace("\x1a", "")


def rows(lines: Iterator[str], delimiter: str) -> Iterator[list[str]]:
    """Yield the cells of each row."""
    if delimiter == BLANKS:
        return map(str.split, lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def header_cells(line: str, delimiter: str) -> list[str]:
    """Return the cells of a line that may be a header, or any other text."""
    if delimiter == BLANKS:
        return _WORD.findall(line.lstrip("#% \t"))
    try:
        return next(rows(iter([line]), delimiter), [])
    except csv.Error:
        return []


def column_name(cell: str) -> str:
    """Return a name without its comment mark, padding and letter case."""
    return cell.strip().lstrip("#%").strip().lower().replace(" ", "_")


def is_number(cell: str) -> bool:
    """Return whether a cell holds a number, with a decimal point or comma."""
    try:
        parse_number(cell, comma_is_decimal=True)
    except ValueError:
        return False
    return True
