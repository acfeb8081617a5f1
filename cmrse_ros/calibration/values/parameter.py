"""A parameter of a calibration. Its value is its change from the file, so its prior is centred on zero."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cmrse_ros.calibration.values.draft import Draft
from cmrse_ros.common.poses import Array
from cmrse_ros.model.system import System


class Unit(NamedTuple):
    """How a value is shown."""

    name: str
    per_si: float
    is_log: bool = False  # whether the value is the log of a factor


MM, DEGREES = Unit("mm", 1e3), Unit("degrees", 180 / math.pi)
MS, PERCENT = Unit("ms", 1e3), Unit("%", 100.0, is_log=True)
NEWTONS, MM_PER_NEWTON, PER_METRE = Unit("N", 1.0), Unit("mm/N", 1e3), Unit("rad/m", 1.0)
NEWTON_METRES, KILOPASCALS = Unit("N mm", 1e3), Unit("kPa", 1e-3)


class Parameter(NamedTuple):
    """Some numbers that are fitted together, and how they change a system."""

    group: str
    owners: tuple[str, ...]  # the names of the entries that it changes
    label: str
    unit: Unit
    sigma: float  # of the prior, for each number
    apply: Callable[[Draft, Array], None]
    size: int = 1
    least: float = 0.0  # a smaller change is not worth making
    centre: Array | None = None  # the point that an origin turns about, in the system's frame
    lowest: float = -math.inf  # of a change
    of_mechanics: bool = False  # whether only statics and tendons depend on it
    odds: float = 0.0  # the log of the odds that the file is exactly right, if it may be
    section: str = ""  # of `BatchSolver.factors`, if only its owners' factors there depend on it
    station: int | None = None  # among those, for one grating

    @property
    def is_delay(self) -> bool:
        """Whether it shifts a clock."""
        return self.group in ("delays", "truth_delays")


def places_of(parameters: Sequence[Parameter]) -> list[slice]:
    """Return where each parameter lies in a vector of all their values."""
    ends = np.cumsum([parameter.size for parameter in parameters], dtype=int)
    return [slice(end - own.size, end) for own, end in zip(parameters, ends, strict=True)]


def each_value(parameters: Sequence[Parameter], items: Sequence[float]) -> Array:
    """Repeat an item of each parameter for each of its values."""
    return np.repeat(items, [own.size for own in parameters])


def drafted(system: System, parameters: Sequence[Parameter], values: Array) -> Draft:
    """Return a system's values with those of some parameters applied."""
    draft = Draft(system)
    for parameter, place in zip(parameters, places_of(parameters), strict=True):
        if values[place].any():
            parameter.apply(draft, values[place])
    draft.keep_lengths_possible()
    return draft
