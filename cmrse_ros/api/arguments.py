"""Checks what a program gives, with the limits that the commands have too."""

import os
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

from cmrse_ros.common.errors import InputError
from cmrse_ros.common.files import as_path
from cmrse_ros.model.loader import SystemLike, load_system
from cmrse_ros.recordings.recording import Recording

RecordingLike = str | os.PathLike[str] | Mapping[str, Any]
Words = str | Iterable[str]

_MOST_RECORDINGS = 1000


def number(name: str, value: Any, limits: tuple[float, float], *, whole: bool = False) -> Any:
    """Return a number within some limits, or raise `InputError`."""
    low, high = limits
    is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not (is_number and low <= value <= high):
        kind = "whole number" if whole else "number"
        raise InputError(f"{name}: give a {kind} from {low:g} to {high:g}, not {value!r:.40}")
    return int(value) if whole else float(value)


def words(name: str, given: Words) -> list[str]:
    """Return one word, or several, as a list."""
    found = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(word, str) for word in found):
        raise InputError(f"{name}: give a name, or a list of names")
    return found


def opened(system: SystemLike, recording: RecordingLike, without: Words = ()) -> Recording:
    """Return a recording, less the sensors that are to be left out."""
    if not isinstance(recording, str | os.PathLike | Mapping):
        raise InputError(
            f"a {type(recording).__name__} is not a recording; give a path, or arrays as in "
            "{'tip': (stamps, poses)}"
        )
    source = recording if isinstance(recording, Mapping) else as_path(recording)
    return Recording(load_system(system), source, words("without", without))


def several(recordings: RecordingLike | Iterable[RecordingLike]) -> list[Any]:
    """Return one recording, or several, as a list."""
    is_one = isinstance(recordings, str | Mapping) or not isinstance(recordings, Iterable)
    found = [recordings] if is_one else list(recordings)  # type: ignore[arg-type]
    if not 0 < len(found) <= _MOST_RECORDINGS:
        raise InputError(f"recordings: give from 1 to {_MOST_RECORDINGS} of them")
    return found
