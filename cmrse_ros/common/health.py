"""One line of diagnostics, as `diagnostic_msgs` has it."""

from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple


class Level(IntEnum):
    """How bad things are."""

    OK = 0
    WARN = 1
    ERROR = 2


class Health(NamedTuple):
    """The state of one sensor, device or solver."""

    name: str
    level: Level
    message: str
    values: Mapping[str, object]
    cause: str = ""  # a word for the kind of trouble, which stays the same while the message varies
