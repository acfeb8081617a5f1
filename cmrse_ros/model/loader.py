"""From a file, a name or a mapping to a `System`, or to a list of its mistakes."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cmrse_ros.common.errors import SystemFileError, suggest
from cmrse_ros.common.share import shipped_systems, system_file
from cmrse_ros.model.document import parse_document, read_source
from cmrse_ros.model.plain import plain
from cmrse_ros.model.refusal import explained
from cmrse_ros.model.system import System

SystemLike = System | Mapping[str, Any] | str | os.PathLike[str]


def load_system(path: SystemLike) -> System:
    """Return the system of a file, of a shipped name such as `prototype`, or of a mapping.

    Raises `SystemFileError`, which names the file, the line, the key and what would be right.
    """
    if isinstance(path, System):
        return path
    if isinstance(path, Mapping):
        with explained(document := plain(path)):
            return System.model_validate(document)
    if not isinstance(path, str | os.PathLike):
        raise SystemFileError(
            f"a {type(path).__name__} is not a system; give a file, a shipped name or a mapping"
        )
    file = system_file(path) if isinstance(path, str) else Path(path)
    if (name := str(file)).isidentifier() and not file.exists():
        raise SystemFileError(
            f"{name}: is neither a file nor a shipped system; {suggest(name, shipped_systems())}"
        )
    return parse_system(read_source(file), file)


def parse_system(text: str, path: Path) -> System:
    """Validate the text of a system file; `path` is for messages."""
    document = parse_document(text, path)
    if not isinstance(document, Mapping):
        raise SystemFileError(
            f"{path}: is not a system file, which is a mapping with the key 'rods'"
        )
    with explained(document, path):
        return System.model_validate(document)
