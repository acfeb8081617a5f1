"""Text and numbers as editors and spreadsheets save them."""

import codecs
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TextIO

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_FORMULA = re.compile(r"'*\s*[=+@-]")  # with apostrophes too, so that the guard can be undone


def open_text(path: Path) -> TextIO:
    """Open UTF-8, UTF-16 or UTF-32 text, with any line ending.

    Keys, names and numbers are ASCII, so a legacy code page can only touch comments and titles.
    Its bytes come through as surrogates.
    """
    with path.open("rb") as stream:
        head = stream.read(256)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return path.open(encoding=encoding, errors="replace")
    if head.count(0) > len(head) // 3:
        little = head[1::2].count(0) > head[::2].count(0)
        return path.open(encoding="utf-16-le" if little else "utf-16-be", errors="replace")
    return path.open(encoding="utf-8-sig", errors="surrogateescape")


def parse_number(text: str, *, comma_is_decimal: bool = False) -> float:
    """Read a number with a decimal point or comma.

    `1,234` is refused unless the caller knows that commas mark decimals.
    """
    cleaned = text.strip().replace("\N{MINUS SIGN}", "-")
    if not comma_is_decimal and _THOUSANDS.fullmatch(cleaned):
        raise ValueError(f"'{cleaned}' can be read in two ways; write it with a decimal point")
    try:
        return float(cleaned.replace(",", ".").replace("_", "?"))
    except ValueError:
        raise ValueError(f"{cleaned[:40]!r} is not a number; write one such as 0.25") from None


def counted(counts: Mapping[str, int]) -> str:
    """Return `2 rods, 1 body` for the counts of some things, less those of which there are none."""
    return ", ".join(
        f"{count} {word if count == 1 else re.sub('y$', 'ie', word) + 's'}"
        for word, count in counts.items()
        if count
    )


def guard_formula(text: str) -> str:
    """Return a table's cell of text with an apostrophe first, if a spreadsheet would run it."""
    return "'" + text if _FORMULA.match(text) else text


def unguard_formula(cell: str) -> str:
    """Return the text that `guard_formula` was given."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
