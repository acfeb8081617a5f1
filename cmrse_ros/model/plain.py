"""A system's keys as plain dicts and lists: from a program's values, and to YAML."""

import io
import os
from collections.abc import Mapping
from itertools import count
from typing import Any

import numpy as np
from pydantic import BaseModel
from ruamel.yaml import YAML

from cmrse_ros.common.errors import SystemFileError
from cmrse_ros.model import limits


def plain(given: Any) -> Any:
    """Return a copy without arrays, tuples, paths or a system's entries, within a file's limits."""
    values = count(1)

    def copied(value: Any, depth: int) -> Any:
        if depth > limits.NESTING:
            raise SystemFileError(f"the system nests deeper than the limit of {limits.NESTING}")
        if next(values) > limits.YAML_VALUES:
            raise SystemFileError(f"the system has over the limit of {limits.YAML_VALUES} values")
        if isinstance(value, BaseModel):
            value = value.model_dump(exclude_unset=True)
        elif isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, Mapping):
            return {key: copied(item, depth + 1) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [copied(item, depth + 1) for item in value]
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    return copied(given, 0)


def as_yaml(document: Any) -> str:
    """Return plain values as YAML, in their order, with each innermost list or mapping on one line."""
    yaml, stream = YAML(typ="safe", pure=True), io.StringIO()
    yaml.width, yaml.sort_base_mapping_type_on_output = limits.FILE_BYTES, False  # type: ignore[assignment]
    yaml.dump(document, stream)
    return stream.getvalue()
