"""A whole robot whose entries fit together."""

import os
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, model_validator

from cmrse_ros.common.errors import SystemFileError, suggest
from cmrse_ros.common.files import as_path, staged
from cmrse_ros.model import limits
from cmrse_ros.model.checks import check_system
from cmrse_ros.model.description import Description
from cmrse_ros.model.plain import as_yaml, plain
from cmrse_ros.model.refusal import explained


class System(Description):
    """A robot with its sensors, as `load_system` reads it. docs/system-file.md explains the keys."""

    def __init__(self, /, **keys: Any) -> None:
        with explained(document := plain(keys)):
            super().__init__(**document)

    # Or `model_validate` would call it too, and a file's mistakes would lose their lines.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    def changed(self, changes: Mapping[str, Any]) -> "System":
        """Return a new system with other values for some keys, such as `{"rods.arm.nodes": 9}`.

        None removes a key or an entry. Raises `SystemFileError` if the result is not valid.
        """
        if not (isinstance(changes, Mapping) and all(isinstance(key, str) for key in changes)):
            raise SystemFileError("give the changes by their keys, as in {'rods.arm.nodes': 9}")
        document = plain(self)
        for key, value in changes.items():
            _change(document, self, key, plain(value))
        return System(**document)

    def save(self, path: str | os.PathLike[str], *, replace: bool = False) -> None:
        """Write a system file with the keys that were given. It has no comments."""
        text, path = as_yaml(plain(self)), as_path(path)
        if len(text) > limits.FILE_BYTES:
            raise SystemFileError(
                f"{path}: would be larger than the limit of {limits.FILE_BYTES // 1024} KiB"
            )
        with staged(path, replace=replace) as draft:
            draft.write_text(text, "utf-8")

    def __reduce__(self) -> tuple[Any, ...]:
        return System.model_validate, (self.model_dump(exclude_unset=True),)

    def __deepcopy__(self, memo: object = None) -> "System":
        return self

    @model_validator(mode="after")
    def _consistent(self) -> "System":
        check_system(self)
        return self


def _change(entry: Any, known: Any, key: str, value: Any) -> None:
    """Set a dotted key. `known` has the defaults too, so it tells an omitted key from a wrong one."""
    *parents, last = key.split(".")
    for name in parents:
        _require(name, entry, known, key)
        entry[name] = entry.get(name) or {}
        entry, known = entry[name], dict(known or {}).get(name)
        if not (isinstance(entry, dict) and isinstance(known, BaseModel | Mapping | None)):
            raise SystemFileError(f"{key}: '{name}' has no keys; give its whole value")
    if value is None:
        _require(last, entry, known, key)
        entry.pop(last, None)
    else:
        entry[last] = value


def _require(name: str, entry: dict[str, Any], known: Any, key: str) -> None:
    if known is not None and name not in (names := [*entry, *dict(known)]):
        raise SystemFileError(f"{key}: there is no '{name}'; {suggest(name, names)}")
