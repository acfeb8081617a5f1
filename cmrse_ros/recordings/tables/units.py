"""The units that a table may give, in its column names or in a row under them."""

import math
import re
import unicodedata
from collections.abc import Mapping

from cmrse_ros.common.time import SECOND
from cmrse_ros.model.fields import Entry

TIME = {  # in nanoseconds
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), SECOND),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), SECOND // 10**3),
    **dict.fromkeys(("us", "usec", "microsecond", "microseconds"), SECOND // 10**6),
    **dict.fromkeys(("ns", "nsec", "nanosecond", "nanoseconds"), 1),
}
_METRIC = {("m", ""): 1.0, ("cm", "centi"): 1e-2, ("mm", "milli"): 1e-3, ("um", "micro"): 1e-6}
LENGTH = {
    symbol: metres
    for (short, prefix), metres in _METRIC.items()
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
PRESSURE = {"pa": 1.0, "hpa": 1e2, "kpa": 1e3, "mpa": 1e6, "bar": 1e5, "psi": 6894.757, "mbar": 1e2}
ANGULAR_VELOCITY = {
    **{angle + per: size for angle, size in ANGLE.items() for per in ("/s", "/sec", "s^-1", "s-1")},
    "dps": ANGLE["deg"],
}
ACCELERATION = {
    **dict.fromkeys(("m/s^2", "m/s2", "m/s/s", "ms^-2", "ms-2"), 1.0),
    "g": 9.80665,  # standard gravity
    "mg": 9.80665e-3,
}
OF_ENCODER = {  # by its quantity
    "length": LENGTH,
    "angle": ANGLE,
    "force": FORCE,
    "pressure": PRESSURE,
    "state": dict.fromkeys(("1", "bool", "0/1"), 1.0),
}

_ALL = TIME | LENGTH | STRAIN | CURVATURE | ANGLE | FORCE | MOMENT | PRESSURE
_ALL |= ANGULAR_VELOCITY | ACCELERATION
_SYMBOLS = {  # in messages
    symbol.lower().replace(" ", ""): symbol
    for symbol in ("N", "mN", "N m", "N cm", "mN m", "Pa", "hPa", "kPa", "MPa")
}
_CALIBRATION = 0.25  # by which a `scale` may differ from a unit's factor, and still stand for it
_NONE = ("-", "--", "none", "unitless", "dimensionless", "n/a", "na")
_BRACKETED = re.compile(r"([^\[(]*)[\[(]([^\[\]()]*)[\])]")
# A legacy code page's micro and degree signs come as surrogates.
_LETTERS = str.maketrans(
    "\N{GREEK SMALL LETTER MU}\udcb5\udcb0\N{GREEK SMALL LETTER EPSILON}\N{MINUS SIGN}",
    "uu\N{DEGREE SIGN}e-",
    " ",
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
    return unit in _ALL and unit != "1"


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


def scale_of(entry: Entry) -> float | None:
    """Return an entry's `scale`, if the system file gives one."""
    return getattr(entry, "scale", None) if "scale" in entry.model_fields_set else None


def before_scale(column: str, unit: str, units: Mapping[str, float], scale: float | None) -> float:
    """Return what converts a column that its entry's `scale` will multiply, so a unit applies once."""
    if unit not in units and (scale is not None or not is_unit(unit)):  # counts, or a motor's turns
        if unit and scale is None:
            raise ValueError(
                f"column {column}: is in {symbol(unit)!r}; give its entry the key 'scale', in "
                f"{symbol(next(iter(units)))} for each"
            )
        return 1.0
    size, scale = factor(column, unit, units), 1.0 if scale is None else scale
    if size == 1 or math.isclose(abs(scale), size, rel_tol=_CALIBRATION):
        return 1.0
    if math.isclose(abs(scale), 1, rel_tol=_CALIBRATION):
        return size
    raise ValueError(
        f"gives {column} in {symbol(unit)}, and its entry's 'scale' of {scale:g} may or may not "
        "include that; remove the unit from the table, and 'scale' applies to the numbers as they are"
    )
