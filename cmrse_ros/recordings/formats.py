"""The format that an output's name asks for."""

import re
from collections.abc import Sequence
from pathlib import Path

from cmrse_ros.common.errors import InputError, suggest

OF_READINGS = "mcap", "sqlite", "csv"
OF_ESTIMATES = (*OF_READINGS, "npz", "mat", "tum")
_FILE_TYPE = re.compile(r"\.[a-z][a-z0-9]*")  # the end of `run_0.5` is none


def format_of(path: Path, asked: str | None, choices: Sequence[str]) -> str:
    """Return the format that is asked for, or else that of the suffix. Without one, it is a bag."""
    if asked is not None:
        if asked not in choices:
            raise InputError(f"format: {asked!r} is not known; {suggest(asked, choices)}")
        return asked
    by_suffix = {".db3" if own == "sqlite" else f".{own}": own for own in choices}
    if not _FILE_TYPE.fullmatch(suffix := path.suffix.lower()):
        return choices[0]
    if suffix not in by_suffix:
        raise InputError(
            f"{path}: cannot be written as '{suffix}'; end the name in one of "
            f"{', '.join(by_suffix)}, or name the format"
        )
    return by_suffix[suffix]
