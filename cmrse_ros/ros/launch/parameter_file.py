"""Reads a ROS parameter file, so that a launch can rank its values against its arguments."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ruamel.yaml.scalarbool import ScalarBoolean

from cmrse_ros.common.errors import InputError
from cmrse_ros.model.document import parse_document, read_source

_SECTION = "ros__parameters"
_EXAMPLE = f"estimator: {{{_SECTION}: {{timeout: 0.05}}}}"
_WILDCARDS = {"**": r"(/\w+)*", "*": r"/\w+"}


class ParameterFile:
    """The sections of a file, each with the node or the wildcard that it is for."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if not path.is_file():
            raise InputError(f"params_file {path}: is not a file; give a ROS parameter file (YAML)")
        document = parse_document(read_source(path), path)
        self.sections = list(self._sections({} if document is None else document, ()))

    def of(self, namespace: str, node: str) -> dict[str, Any]:
        """Return a node's parameters. A section for its bare name holds in every namespace."""
        full_name = "/".join(filter(None, (*namespace.split("/"), node)))
        found: dict[str, Any] = {}
        for words, parameters in self.sections:
            pattern = "".join(_WILDCARDS.get(word, f"/{re.escape(word)}") for word in words)
            if words == (node,) or re.fullmatch(pattern, f"/{full_name}"):
                found |= parameters
        return found

    def _sections(
        self, entry: Any, words: tuple[str, ...]
    ) -> Iterator[tuple[tuple[str, ...], dict[str, Any]]]:
        if not isinstance(entry, Mapping):
            where = f"'{'/'.join(words)}' is" if words else "is"
            raise InputError(
                f"params_file {self.path}: {where} not under a node and '{_SECTION}'; "
                f"write as in {_EXAMPLE}"
            )
        for key, value in entry.items():
            if key == _SECTION and words and isinstance(value or {}, Mapping):
                yield words, dict(self._flatten(value or {}, ""))
            else:
                yield from self._sections(value, (*words, *filter(None, str(key).split("/"))))

    def _flatten(self, entry: Mapping[Any, Any], prefix: str) -> Iterator[tuple[str, Any]]:
        for key, value in entry.items():
            if isinstance(value, Mapping):
                yield from self._flatten(value, f"{prefix}{key}.")
            elif value is None:
                raise InputError(f"params_file {self.path}: '{prefix}{key}' has no value; give one")
            else:
                yield f"{prefix}{key}", _plain(value)


def _plain(value: Any) -> Any:
    """Return a value in a built-in type, since the launch system writes it to YAML again."""
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, bool | ScalarBoolean):
        return bool(value)
    return next((kind(value) for kind in (int, float) if isinstance(value, kind)), str(value))
