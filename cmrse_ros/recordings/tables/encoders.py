"""The encoders' readings in a table: under a column for each, or beside their joints' names."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache, partial
from itertools import chain, count, takewhile
from pathlib import Path

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.messages.encoders import encoder_columns
from cmrse_ros.model.actuators import ScalarActuator, Tendon
from cmrse_ros.model.system import System
from cmrse_ros.recordings.source import Reader, Warn, listed
from cmrse_ros.recordings.tables import units
from cmrse_ros.recordings.tables.header import Header, read_header
from cmrse_ros.recordings.tables.layouts import JOINT_ARRAYS, label
from cmrse_ros.recordings.tables.rows import RowDecoder, cells_of, read_rows
from cmrse_ros.recordings.tables.text import filled, is_name, open_lines, reading
from cmrse_ros.recordings.tables.tracks import best_column

_LISTED = 30  # columns or joints in a message
_REMEMBERED = 1000  # joints; bounds the memory where a table keeps inventing names
_ARRAY_COLUMN = re.compile(rf"({'|'.join(JOINT_ARRAYS)})(\d{{1,9}})")
_STATES = {"true": "1", "false": "0"}


def encoder_readers(
    path: Path, system: System, names: Sequence[str], warn: Warn
) -> dict[str, Reader]:
    """Return a reader for each encoder that a file has, of some with the same `table.columns`."""
    encoders, usual = system.encoders(), encoder_columns(system)
    wanted = {name: encoders[name].table.name or usual[name] for name in names}
    header = read_header(path, encoders[names[0]].table.columns, list(wanted.values()))
    fields = [own.field for own in header.labels if own.field not in ("time", "")]
    is_export = "name0" in fields and ("position0" in fields or "effort0" in fields)
    states = _JointStates(header) if is_export else None
    readers: dict[str, Reader] = {}
    decoder: RowDecoder | None
    for name, encoder in ((name, encoders[name]) for name in names):
        with reading(header):
            if states:
                joint, array = states.source(name, encoder)
                lack = f"joint {joint}; it has {listed(states.joints, _LISTED) or 'no other'}"
                decoder = (
                    _ByJoint(encoder, states, joint, array) if joint in states.joints else None
                )
            else:
                lack = f"column {wanted[name]}; it has {listed(fields, _LISTED) or 'no other'}"
                places = _places(header, name, encoder, wanted[name], system.topic(name))
                decoder = _ByColumn(encoder, header, name, wanted[name], places) if places else None
        if decoder:
            readers[name] = partial(read_rows, header, [decoder], name, warn)
        else:
            warn(f"{path}: has no {lack}; going on without {name}")
    return readers


def _array(encoder: ScalarActuator) -> str:
    return "effort" if encoder.is_effort else "position"


def _places(
    header: Header, name: str, encoder: ScalarActuator, column: str, topic: str
) -> list[int]:
    """Return the columns of a name, or else those that an export of the encoder's topic has."""
    places = [place for place, own in enumerate(header.labels) if own.bears(label(column))]
    if places or encoder.table.name:
        return places
    fields = [f"{(encoder.joint or name).lower()}/{_array(encoder)}", "fluid_pressure", "data"]
    fields = fields if encoder.index is None else [f"data[{encoder.index}]"]
    ends = tuple(f"/{topic.strip('/').lower()}/{field}" for field in fields)
    return [
        place
        for place, (_, field, _) in enumerate(header.labels)
        if f"/{field}".endswith(ends) or (encoder.table.file and field in fields)
    ]


class _ByColumn(RowDecoder):
    """Reads a column, with the stamps of the message that it is in."""

    def __init__(
        self, encoder: ScalarActuator, header: Header, name: str, column: str, places: list[int]
    ) -> None:
        best = best_column((0, place, header.labels[place].unit) for place in places)
        (owner, self._field, unit), self._place = header.labels[best.place], best.place
        path = f"{owner}/" if owner else self._field
        topic = max(
            (own for own in header.tracks if not own or path.startswith(f"{own}/")), key=len
        )
        super().__init__(encoder.table, header, header.tracks[topic], {f"'{name}'": best})
        if unit == label(column).unit and not units.is_unit(unit):
            unit = ""  # the brackets are part of a joint's name
        known = units.OF_ENCODER[encoder.quantity]
        if isinstance(encoder, Tendon) and unit in (units.FORCE | units.LENGTH).keys() - known:
            raise ValueError(
                f"column {self._field}: is in {units.symbol(unit)!r}; give its tendon "
                f"'reading: {'displacement' if encoder.is_tension else 'tension'}', or another column"
            )
        self._factor = units.before_scale(self._field, unit, known, units.scale_of(encoder))

    def decode(self, cells: list[str]) -> Array | None:
        if not (cell := cells[self._place].strip()):
            return None
        number = self._number(self._field, _STATES.get(cell.lower(), cell))
        return None if math.isnan(number) else np.array([self._factor * number])


class _JointStates:
    """An export of `JointState`. Its header has the arrays of the first message, and others may differ."""

    def __init__(self, header: Header) -> None:
        places = {own.field: place for place, own in enumerate(header.labels)}
        self._places = {
            array: list(map(places.__getitem__, takewhile(places.__contains__, items)))
            for array in ("name", *JOINT_ARRAYS)
            if f"{array}0" in places and (items := (f"{array}{k}" for k in count()))
        }
        self.header, self.arrays = header, lru_cache(1)(self._arrays)  # each encoder asks in turn
        self.joints: dict[str, set[int]] = {}  # of all rows, with the places at which each comes
        with open_lines(header.path) as lines:
            for cells in cells_of(lines, header, 1, True, lambda _: None):
                for place, joint in enumerate(self.arrays(*cells)["name"][:_REMEMBERED]):
                    if joint in self.joints or len(self.joints) < _REMEMBERED:
                        self.joints.setdefault(joint, set()).add(place)

    def source(self, name: str, encoder: ScalarActuator) -> tuple[str, str]:
        """Return an encoder's joint and array. Its `table.name` may be a joint, or a column of one."""
        joint, column = encoder.joint or name, encoder.table.name
        if not (found := _ARRAY_COLUMN.fullmatch(label(column or "").field)):
            return column or joint, _array(encoder)
        there = [other for other, places in self.joints.items() if int(found[2]) in places]
        if joint not in self.joints and len(there) > 1:
            raise ValueError(
                f"{column} holds the joints {listed(there)}; name that of '{name}' in "
                f"the key 'actuators.{name}.joint'"
            )
        return there[0] if there and joint not in self.joints else joint, found[1]

    def _arrays(self, *row: str) -> dict[str, list[str]]:
        """Return a row's arrays: as the header has them if that fits, or else by counting its names."""
        cells = [cell.strip() for cell in row]
        if len(cells) >= len(self.header.labels) >= len(filled(cells)):
            found = {array: [cells[place] for place in own] for array, own in self._places.items()}
            names, *numbers = found.values()
            is_named = all(map(is_name, names)) or all(map(str.isdecimal, names))
            if is_named and len({*names}) == len(names) and not any(map(is_name, chain(*numbers))):
                return found
        rest = filled(cells)[self._places["name"][0] :]
        if not (size := len(names := list(takewhile(is_name, rest)))):
            return {"name": []}
        if len(rest) % size or len(rest) > size * (1 + len(JOINT_ARRAYS)) or len(set(names)) < size:
            raise ValueError(
                f"has {size} joints and {len(rest) - size} numbers; each joint needs its own name, "
                "and one number in each array"
            )
        parts = [rest[start : start + size] for start in range(0, len(rest), size)]
        arrays = list(self._places) if len(parts) == len(self._places) else ["name", *JOINT_ARRAYS]
        if 2 < len(parts) < len(arrays):  # the second of two arrays may be either
            del arrays[2:]
        return dict(zip(arrays, parts, strict=False))


class _ByJoint(RowDecoder):
    """Reads one joint's item of an array, wherever a row has that joint."""

    is_ragged = True

    def __init__(self, encoder: ScalarActuator, states: _JointStates, joint: str, array: str):
        super().__init__(encoder.table, states.header, states.header.tracks[""], {})
        self._states, self._joint, self._array = states, joint, array

    def decode(self, cells: list[str]) -> Array | None:
        arrays = self._states.arrays(*cells)
        by_joint = dict(zip(arrays["name"], arrays.get(self._array, ()), strict=False))
        number = self._number(self._joint, by_joint.get(self._joint, ""))
        return None if math.isnan(number) else np.array([number])
