"""Puts pydantic's refusal of a system into words: the place, the key and what would be right."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from cmrse_ros.common.errors import SystemFileError
from cmrse_ros.model.fields import fold

_MOST_MISTAKES = 10
_WORDS = {
    "missing": "is missing; add it",
    "model_type": "must be a mapping of keys to values",
    "dict_type": "must be a mapping of names to entries",
    "tuple_type": "must be a list, such as [0.1, 0.2]",
    "float_type": "must be a number, such as 0.25",
    "string_type": "must be text; put it in quotes",
}


@contextmanager
def explained(document: Any, path: Path | None = None) -> Iterator[None]:
    """Raise `SystemFileError` for the mistakes in a mapping, or in the document of a file."""
    try:
        yield
    except ValidationError as error:
        lines = [_describe(path, document, mistake) for mistake in error.errors()[:_MOST_MISTAKES]]
        raise SystemFileError("\n".join(dict.fromkeys(lines))) from None


def _describe(path: Path | None, document: Any, mistake: Any) -> str:
    cause = mistake.get("ctx", {}).get("error")
    keys = [key for key in (*mistake["loc"], *getattr(cause, "keys", ())) if key != "[key]"]
    problem = str(cause) if cause else _WORDS.get(mistake["type"], mistake["msg"].lower())
    line, names, entry = 1, [], document
    for key in keys:
        if isinstance(entry, Mapping):
            own = key if key in entry else next((k for k in entry if fold(k) == key), None)
            position = path and (entry.lc.data or {}).get(own)  # type: ignore[attr-defined]
            line = position[0] + 1 if position else line
            entry = entry.get(own)
        if not isinstance(key, int):
            names.append(key)
        elif isinstance(entry, list | tuple) and names:
            names[-1] += f"[{key}]"
    where = f"{path}:{line}: " if path else ""
    return f"{where}{'.'.join(names)}: {problem}"
