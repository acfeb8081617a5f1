"""From a file to a `System`, or to a list of its mistakes."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from cmrse_ros.common.errors import SystemFileError
from cmrse_ros.model.document import parse_document, read_source
from cmrse_ros.model.fields import fold
from cmrse_ros.model.system import System

_MOST_MISTAKES = 10
_WORDS = {
    "missing": "is missing; add it",
    "model_type": "must be a mapping of keys to values",
    "dict_type": "must be a mapping of names to entries",
    "tuple_type": "must be a list, such as [0.1, 0.2]",
    "float_type": "must be a number, such as 0.25",
    "string_type": "must be text; put it in quotes",
}


def load_system(path: str | os.PathLike[str]) -> System:
    """Read and validate a system file.

    Raises `SystemFileError`, which names the file, the line, the key and what would be right.
    """
    return parse_system(read_source(Path(path)), Path(path))


def parse_system(text: str, path: Path) -> System:
    """Validate the text of a system file; `path` is for messages."""
    document = parse_document(text, path)
    if not isinstance(document, Mapping):
        raise SystemFileError(
            f"{path}: is not a system file, which is a mapping with the key 'rods'"
        )
    try:
        return System.model_validate(document)
    except ValidationError as error:
        lines = [_describe(path, document, mistake) for mistake in error.errors()[:_MOST_MISTAKES]]
        raise SystemFileError("\n".join(dict.fromkeys(lines))) from None


def _describe(path: Path, document: Any, mistake: Any) -> str:
    cause = mistake.get("ctx", {}).get("error")
    keys = [key for key in (*mistake["loc"], *getattr(cause, "keys", ())) if key != "[key]"]
    problem = str(cause) if cause else _WORDS.get(mistake["type"], mistake["msg"].lower())
    line, names, entry = 1, [], document
    for key in keys:
        if isinstance(entry, Mapping):
            own = key if key in entry else next((k for k in entry if fold(k) == key), None)
            position = (entry.lc.data or {}).get(own)  # type: ignore[attr-defined]
            line = position[0] + 1 if position else line
            entry = entry.get(own)
        if not isinstance(key, int):
            names.append(key)
        elif isinstance(entry, list):
            names[-1] += f"[{key}]"
    return f"{path}:{line}: {'.'.join(names)}: {problem}"
