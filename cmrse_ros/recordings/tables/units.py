"""The units that a table may give, in its column names or in a row under them."""

import math
import re
import unicodedata
from collections.abc import Mapping

from cmrse_ros.common.time import SECOND

TIME = {  # in nanoseconds
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), SECOND),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), SECOND // 10**3),
    **dict.fromkeys(("us", "usec", "microsecond", "microseconds"), SECOND // 10**6),
    **dict.fromkeys(("ns", "nsec", "nanosecond", "nanoseconds"), 1),
}
LENGTH = {
    symbol: metres
    for short, prefix, metres in (
        ("m", "", 1.0),
        ("cm", "centi", 1e-2),
        ("mm", "milli", 1e-3),
        ("um", "micro", 1e-6),
    )
    for symbol in (short, *(prefix + word for word in ("meter", "meters", "metre", "metres")))
}
RATIO = dict.fromkeys(("1", "quat", "quaternion", "m/m", "mm/mm", "strain"), 1.0)
# A legacy code page has no epsilon, and leaves an e or a question mark.
STRAIN = RATIO | dict.fromkeys(("microstrain", "ustrain", "ueps", "ue", "u?", "um/m"), 1e-6)
CURVATURE = {
    form.format(length): 1 / LENGTH[length]
    for length in ("m", "cm", "mm")
    for form in ("1/{}", "rad/{}", "{}^-1", "{}-1")
}
ANGLE = {
    **dict.fromkeys(("rad", "radian", "radians"), 1.0),
    **dict.fromkeys(("deg", "degree", "degrees", "\N{DEGREE SIGN}"), math.pi / 180),
}
FORCE = {
    **dict.fromkeys(("n", "newton", "newtons"), 1.0),
    **dict.fromkeys(("mn", "millinewton", "millinewtons"), 1e-3),
}
MOMENT = {
    force + times + length: FORCE[force] * LENGTH[length]
    for times in ("", "*", ".", "-", "_", "\N{MIDDLE DOT}", "\N{DOT OPERATOR}", chr(0xDCB7))
    for force, length in (("n", "m"), ("n", "cm"), ("mn", "m"), ("n", "mm"))
}

_SYMBOLS = {"n": "N", "mn": "mN", "nm": "N m", "ncm": "N cm", "mnm": "mN m"}  # in messages
_NONE = ("-", "--", "none", "unitless", "dimensionless", "n/a", "na")
_BRACKETED = re.compile(r"([^\[(]*)[\[(]([^\[\]()]*)[\])]")
_LETTERS = str.maketrans(
    {
        "\N{GREEK SMALL LETTER MU}": "u",
        "\udcb5": "u",  # the micro sign of a legacy code page
        chr(0xDCB0): "\N{DEGREE SIGN}",  # likewise
        "\N{GREEK SMALL LETTER EPSILON}": "e",
        "\N{MINUS SIGN}": "-",
        " ": None,
    }
)


def unit_of(cell: str) -> str:
    """Return a unit as the tables above spell it, or nothing for a cell that gives none."""
    text = unicodedata.normalize("NFKC", cell).lower().translate(_LETTERS).strip("#%[]()\t\n")
    return "" if text in _NONE else text


def split_unit(cell: str) -> tuple[str, str]:
    """Split `x [mm]` or `x (mm)` into the name and the unit."""
    match = _BRACKETED.fullmatch(cell.strip())
    return (match[1].rstrip("_ "), unit_of(match[2])) if match else (cell, "")


def is_unit(unit: str) -> bool:
    """Return whether any column could have a unit."""
    return any(unit in units for units in (TIME, LENGTH, STRAIN, CURVATURE, ANGLE, FORCE, MOMENT))


def symbol(unit: str) -> str:
    """Return a unit as a message spells it."""
    return _SYMBOLS.get(unit, unit[:20])


def factor(column: str, unit: str, units: Mapping[str, float]) -> float:
    """Return what converts a column, or raise ValueError if its unit is not among `units`."""
    if unit not in units:
        examples = {value: name for name, value in reversed(list(units.items()))}
        choices = ", ".join(sorted(map(symbol, examples.values())))
        raise ValueError(f"column {column}: cannot be in {symbol(unit)!r}; give it in {choices}")
    return units[unit]
