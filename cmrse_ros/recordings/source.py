"""What the readers of bags, tables and arrays have in common."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple, Protocol

from cmrse_ros.common.errors import RecordingError
from cmrse_ros.common.poses import Array
from cmrse_ros.common.time import SECOND
from cmrse_ros.model.system import System
from cmrse_ros.pipeline.pipeline import Refusal

Warn = Callable[[str], None]

_LISTED = 100  # topics or files, in a message
_LONGEST_NAME = 300  # characters, in a message


def listed(names: Iterable[str], most: int = 8) -> str:
    """Return the first few of some names from a file, each cut to a length that can be read."""
    first = [name[:_LONGEST_NAME] for name in islice(names, most + 1)]
    return ", ".join(first[:most] + ["..."] * len(first[most:]))


class Sample(NamedTuple):
    """One reading of a sensor, an actuator or a truth entry."""

    arrival: int  # when it was recorded; in a table, its stamp
    name: str
    stamp: int
    value: Array


# An event as it was decoded, and its place in the recording, for messages.
Located = tuple[Sample | Refusal, str]
# A row of a table or a log: its place, its stamp, and its values or why it has none.
Reading = tuple[str, int, Array | str]
Reader = Callable[[], Iterator[Reading]]  # goes through one entry's rows, from the start


def lead_of(system: System, name: str) -> int:
    """Return by how much a reading arrives before its stamp, where no time of arrival was recorded.

    It is taken to arrive as it is measured. But the stamp of an encoder in an array is its arrival.
    """
    entry = getattr(system, system.section(name))[name]
    is_in_array = name in system.encoders() and entry.index is not None
    return 0 if is_in_array else round(entry.delay * SECOND)


class Source(Protocol):
    """Decodes a recording. It does not judge the readings."""

    names: list[str]  # of the sensors, actuators and truth entries that it holds

    def size(self) -> int:
        """Return about how many events there are."""

    def events(self) -> Iterator[Located]:
        """Yield every event in the order of arrival. This can be called many times."""


def one_match_each(
    system: System,
    path: Path,
    matches: Mapping[str, Sequence[str]],
    wanted: Mapping[str, str],
    present: Sequence[str],
    warn: Warn,
) -> dict[str, str]:
    """Give each name the one topic or file that matches it, and say which names have none."""
    for name, found in matches.items():
        if len(found) > 1:
            raise RecordingError(
                f"{path}: '{name}' could be {' or '.join(found)}; keep or name one"
            )
    sources = {name: found[0] for name, found in matches.items() if found}
    missing = [name for name in matches if name not in sources]
    lack = f"{path}: has no {', '.join(dict.fromkeys(wanted[name] for name in missing))}"
    lack += f"; it has {listed(present, _LISTED) or 'nothing'}"
    asked = matches.keys() & system.sensors.keys() or {*system.shaping_actuators()}
    if not sources.keys() & asked:
        raise RecordingError(lack if missing else f"{path}: no sensor is left to read")
    if missing:
        warn(f"{lack}; going on without {', '.join(missing)}")
    return sources
