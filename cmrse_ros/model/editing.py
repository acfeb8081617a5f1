"""Changes to a system, and to its file with the comments kept."""

import copy
import io
import keyword
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq

from cmrse_ros.common.errors import SystemFileError
from cmrse_ros.common.files import staged
from cmrse_ros.model import defaults
from cmrse_ros.model.document import parse_document, read_source
from cmrse_ros.model.fields import fold
from cmrse_ros.model.loader import parse_system
from cmrse_ros.model.materials import Material
from cmrse_ros.model.sensors import LoadSensor
from cmrse_ros.model.system import System

# New values by their keys, such as ("rods", "left", "qc") or ("rods", "left", "sections", "0", "to").
Changes = Mapping[tuple[str, ...], Any]
_LONGEST_LINE = 100  # characters
_STRETCHING = 0.2  # of its length, by which a soft rod may lengthen


def value_at(system: System, keys: tuple[str, ...]) -> Any:
    """Return the value under some keys as the file spells them, with its default filled in."""
    value: Any = system
    for key in keys:
        if isinstance(value, BaseModel):
            value = getattr(value, _attribute(key))
        else:
            value = value[key if isinstance(value, Mapping) else int(key)]
    return value


def edited(system: System, changes: Changes) -> System:
    """Return a system with some values replaced."""
    data = system.model_dump(exclude_unset=True)
    for (*parents, last), value in changes.items():
        entry = data
        for key in parents:
            entry = entry.setdefault(key, {}) if isinstance(entry, dict) else entry[int(key)]
        entry[last] = value
    return System.model_validate(data)


def write_edited(source: Path, changes: Changes, target: Path, *, replace: bool = False) -> None:
    """Write the system file `source`, with some values replaced, to `target`."""
    text = read_source(source)
    wanted = edited(parse_system(text, source), changes)
    document = parse_document(text, source)
    for keys, value in changes.items():
        _assign(document, keys, value)
    for keys in changes:
        if len(keys) >= 3:
            _unmerge(document, wanted, keys[0], keys[2])
    _undo_spread(document, wanted, parse_system(_dump(document), source), changes)
    for keys in changes:
        _unfold(document, keys[:2])
    text = _dump(document)
    if parse_system(text, source).model_dump() != wanted.model_dump():
        raise SystemFileError(
            f"{source}: its aliases keep the new values from being written; spell them out"
        )
    with staged(target, replace=replace) as draft:
        draft.write_text(text, "utf-8")


def _undo_spread(document: Any, wanted: System, written: System, changes: Changes) -> None:
    """Give its old value back to each entry that has taken a new one through a merge key."""
    values, given = wanted.model_dump(), wanted.model_dump(exclude_unset=True)
    spread = written.model_dump()
    for section, key in {(keys[0], keys[2]) for keys in changes if len(keys) >= 3}:
        for name, entry in values[section].items():
            if spread[section][name].get(key) != entry.get(key):
                keys, own = (section, name, key), entry | given[section][name]
                _assign(document, keys, own[key] if key in own else value_at(wanted, keys))


def _unmerge(document: Any, system: System, section: str, key: str) -> None:
    """Spell out each entry that would merge a key which its own type does not have."""
    entries = document[_spelled(document, section)]
    for name, entry in entries.items():
        with suppress(KeyError):
            entry[key]  # which looks into the merged entries too
            if not hasattr(value_at(system, (section, str(name))), _attribute(key)):
                entries[name] = _flow(dict(entry))


def _attribute(key: str) -> str:
    """Return the name of a key's field, which for `from` is `from_`."""
    return f"{key}_" if keyword.iskeyword(key) else key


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
    """Set a value. What an alias shares with other entries on the way there is copied first."""
    entry = document
    for wanted in keys[:-1]:
        key = _spelled(entry, wanted)
        siblings = dict(enumerate(entry)) if isinstance(entry, list) else entry
        if not isinstance(old := siblings.get(key), Mapping | list):
            entry[key] = CommentedMap()
        elif sum(other is old for other in siblings.values()) > 1 or (
            isinstance(entry, CommentedMap) and key not in dict(entry.non_merged_items())
        ):
            entry[key] = copy.deepcopy(old)
            entry[key].yaml_set_anchor(None)
        entry = entry[key]
    old = entry.get(key := _spelled(entry, keys[-1]))
    if _is_own_list(entry, key) and isinstance(value, list | tuple) and len(old) == len(value):
        for index, item in enumerate(value):  # in place, for the comments between the items
            old[index] = _flow(item)
    else:
        entry[key] = _flow(value)


def _spelled(entry: Any, wanted: str) -> Any:
    """Return a key in the letter case of the document, or the index that it stands for."""
    if isinstance(entry, list):
        return int(wanted)
    return wanted if wanted in entry else next((k for k in entry if fold(k) == wanted), wanted)


def _is_own_list(entry: Any, key: str) -> bool:
    own = key in dict(entry.non_merged_items())
    return own and isinstance(entry[key], CommentedSeq) and entry[key].anchor.value is None


def _flow(value: Any) -> Any:
    """Return a value that is written on one line, without its keys that are None."""
    result: Any = value
    if isinstance(value, Mapping):
        result = CommentedMap({key: _flow(item) for key, item in value.items() if item is not None})
    elif isinstance(value, list | tuple):
        result = CommentedSeq(map(_flow, value))
    if result is not value:
        result.fa.set_flow_style()
    return result


def without_mechanics(system: System) -> System:
    """Return a system without its statics, its tendons and chambers, its loads and its truth.

    Tubes stay, since they give their rod its length, but with the largest model error.
    """
    document: dict[str, Any] = system.model_dump(exclude_unset=True) | {"loads": {}, "truth": {}}
    for name, rod in document["rods"].items():
        for key in (*Material._fields, "sections", "discs", "model_error"):
            rod.pop(key, None)
        if system.rods[name].is_extensible:
            rod["length_sigma"] = _STRETCHING * rod["length"]
        if system.rods[name].tubes:
            rod["model_error"] = defaults.LARGEST_MODEL_ERROR
    for name in system.bending_actuators():
        del document["actuators"][name]
    for name, sensor in system.sensors.items():
        if isinstance(sensor, LoadSensor):
            del document["sensors"][name]
    return system.model_validate(document)
