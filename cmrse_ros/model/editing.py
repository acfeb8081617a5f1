"""Changes to a system, and to its file with the comments kept."""

import copy
import io
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq

from cmrse_ros.common.errors import SystemFileError
from cmrse_ros.common.files import staged
from cmrse_ros.model.document import parse_document, read_source
from cmrse_ros.model.fields import fold
from cmrse_ros.model.loader import parse_system
from cmrse_ros.model.materials import Material
from cmrse_ros.model.sensors import LoadSensor
from cmrse_ros.model.system import System

# New values by their keys, such as ("rods", "left", "qc").
Changes = Mapping[tuple[str, ...], Any]
_LONGEST_LINE = 100  # characters


def edited(system: System, changes: Changes) -> System:
    """Return a system with some values replaced."""
    data = system.model_dump(exclude_unset=True)
    for (*parents, last), value in changes.items():
        entry = data
        for key in parents:
            entry = entry.setdefault(key, {})
        entry[last] = value
    return System.model_validate(data)


def write_edited(source: Path, changes: Changes, target: Path, *, replace: bool = False) -> None:
    """Write the system file `source`, with some values replaced, to `target`."""
    text = read_source(source)
    wanted = edited(parse_system(text, source), changes)
    document = parse_document(text, source)
    for keys, value in changes.items():
        _assign(document, keys, value)
    # An entry that merges a changed one must keep its old value.
    drifted = parse_system(_dump(document), source).model_dump()
    for section, last in {(keys[0], keys[2]) for keys in changes if len(keys) >= 3}:
        for name, entry in wanted.model_dump()[section].items():
            if drifted[section][name].get(last) != entry.get(last):
                _assign(document, (section, name, last), entry[last])
    for keys in changes:
        _unfold(document, keys[:2])
    text = _dump(document)
    if parse_system(text, source).model_dump() != wanted.model_dump():
        raise SystemFileError(
            f"{source}: its aliases keep the new values from being written; spell them out"
        )
    with staged(target, replace=replace) as draft:
        draft.write_text(text, "utf-8")


def _dump(document: Any) -> str:
    yaml, stream = YAML(), io.StringIO()
    yaml.width = sys.maxsize  # or a line may break between a key and its value
    yaml.indent(mapping=2, sequence=4, offset=2)
    yaml.dump(document, stream)
    return "".join(line.rstrip() + "\n" for line in stream.getvalue().splitlines())


def _unfold(document: Any, keys: tuple[str, ...]) -> None:
    """Give each key of an entry a line of its own, if they would make one line too long."""
    entry = document
    for wanted in keys:
        entry = next((value for key, value in entry.items() if wanted in (key, fold(key))), None)
        if not isinstance(entry, CommentedMap):
            return
    if entry.fa.flow_style() and len(_dump({keys[-1]: entry})) > _LONGEST_LINE:
        entry.fa.set_block_style()


def _assign(document: Any, keys: tuple[str, ...], value: Any) -> None:
    entry = document
    for depth, wanted in enumerate(keys, 1):
        key = wanted if wanted in entry else next((k for k in entry if fold(k) == wanted), wanted)
        old = entry.get(key)
        if depth < len(keys):
            shared = sum(other is old for other in entry.values()) > 1
            if not isinstance(old, Mapping) or shared:
                entry[key] = copy.deepcopy(old) if isinstance(old, Mapping) else CommentedMap()
                entry[key].yaml_set_anchor(None)
            entry = entry[key]
        elif (
            _is_own_list(entry, key) and isinstance(value, list | tuple) and len(old) == len(value)
        ):
            for index, item in enumerate(value):  # in place, for the comments between the items
                old[index] = item
        else:
            entry[key] = _flow(value)


def _is_own_list(entry: Any, key: str) -> bool:
    own = key in dict(entry.non_merged_items())
    return own and isinstance(entry[key], CommentedSeq) and entry[key].anchor.value is None


def _flow(value: Any) -> Any:
    result: Any = value
    if isinstance(value, Mapping):
        result = CommentedMap({key: _flow(item) for key, item in value.items() if item is not None})
    elif isinstance(value, list | tuple):
        result = CommentedSeq(value)
    if result is not value:
        result.fa.set_flow_style()
    return result


def without_mechanics(system: System) -> System:
    """Return a system without its statics, its tendons, its loads and its truth."""
    document: dict[str, Any] = system.model_dump(exclude_unset=True) | {"loads": {}, "truth": {}}
    for rod in document["rods"].values():
        for key in (*Material._fields, "sections", "model_error"):
            rod.pop(key, None)
    for name in system.bending_actuators():
        del document["actuators"][name]
    for name, sensor in system.sensors.items():
        if isinstance(sensor, LoadSensor):
            del document["sensors"][name]
    return system.model_validate(document)
