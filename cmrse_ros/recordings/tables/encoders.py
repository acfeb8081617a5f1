"""The encoders' readings in a table: under a column for each, or beside their joints' names."""

import math
import re
from collections.abc import Iterator, Mapping
from itertools import chain, count, takewhile
from pathlib import Path

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.messages.encoders import encoder_columns
from cmrse_ros.model.actuators import ScalarActuator, Tendon
from cmrse_ros.model.system import System
from cmrse_ros.model.tables import Table
from cmrse_ros.recordings.source import Warn, listed
from cmrse_ros.recordings.tables import units
from cmrse_ros.recordings.tables.header import Header, read_header
from cmrse_ros.recordings.tables.layouts import JOINT_ARRAYS, label
from cmrse_ros.recordings.tables.reader import data_rows, read_rows, reading
from cmrse_ros.recordings.tables.rows import Decoder
from cmrse_ros.recordings.tables.text import filled, is_name
from cmrse_ros.recordings.tables.tracks import Column, Track

_LISTED = 30  # columns or joints in a message
_REMEMBERED = 1000  # joints; bounds the memory where a table keeps inventing names
_UNITS = {
    "length": units.LENGTH,
    "angle": units.ANGLE,
    "force": units.FORCE,
    "pressure": units.PRESSURE,
    "state": units.STATE,
}
_ARRAY_COLUMN = re.compile(rf"({'|'.join(JOINT_ARRAYS)})(\d{{1,9}})")
_STATES = {"true": "1", "false": "0"}


class EncoderTable:
    """Some encoders with the same key `table`, in one file. `names` are those that it has."""

    def __init__(self, path: Path, system: System, names: list[str], warn: Warn) -> None:
        self.path, self._warn = path, warn
        encoders, usual = {n: system.encoders()[n] for n in names}, encoder_columns(system)
        wanted = {name: own.table.name or usual[name] for name, own in encoders.items()}
        table = encoders[names[0]].table
        with reading(path):
            header = read_header(path, table.columns, list(wanted.values()))
        self._header, fields = header, [own.field for own in header.labels]
        with reading(f"{path}:{header.lines}" if header.lines else path):
            if "name0" in fields and {"position0", "effort0"}.intersection(fields):
                decoder = _ByName(table, header)
                present = decoder.survey(path)
                sources = {name: _source(name, own, present) for name, own in encoders.items()}
                wanted = {name: joint for name, (joint, _) in sources.items()}
                self.names = [name for name in names if wanted[name] in present]
                decoder.joints = [sources[name] for name in self.names]
                self._decoders: list[tuple[list[str], Decoder]] = [(self.names, decoder)]
                kind, others = "joint", list(present)
            else:
                self._decoders = _by_column(header, system, wanted)
                self.names = [name for own, _ in self._decoders for name in own]
                kind, others = "column", [field for field in fields if field not in ("time", "")]
        if missing := [name for name in names if name not in self.names]:
            warn(
                f"{path}: has no {kind} {', '.join(wanted[name] for name in missing)}; it has "
                f"{listed(others, _LISTED) or 'no other'}; going on without {', '.join(missing)}"
            )

    def streams(self) -> list[Iterator[tuple[int, int, str, Array | str]]]:
        """Return for each message in the table its lines, stamps, encoders and readings."""
        return [self._readings(*own) for own in self._decoders]

    def _readings(
        self, names: list[str], decoder: Decoder
    ) -> Iterator[tuple[int, int, str, Array | str]]:
        unread = set(names)
        for line, stamp, values, problem in read_rows(
            self.path, self._header, [decoder], names[0], self._warn
        ):
            assert not isinstance(values, str)
            for place, name in enumerate(names):
                if not math.isnan(values[place]):
                    unread.discard(name)
                    yield line, stamp, name, problem or values[place : place + 1]
        for name in sorted(unread):
            self._warn(f"{self.path}: has no row with a reading of '{name}'")


def _array(encoder: ScalarActuator) -> str:
    return "effort" if encoder.is_effort else "position"


def _by_column(
    header: Header, system: System, wanted: Mapping[str, str]
) -> list[tuple[list[str], Decoder]]:
    """Find each encoder's column, and read together those that share a message's stamp."""
    tracks, groups = header.tracks(), dict[str, dict[str, ScalarActuator]]()
    for name, column in wanted.items():
        encoder, named = system.encoders()[name], label(column)
        places = [place for place, own in enumerate(header.labels) if own.bears(named)]
        if not places and not encoder.table.name:  # as it is on its topic
            topic, joint = system.topic(name).strip("/").lower(), (encoder.joint or name).lower()
            own_fields = [f"{joint}/{_array(encoder)}", "fluid_pressure", "data"]
            own_fields = own_fields if encoder.index is None else [f"data[{encoder.index}]"]
            ends = tuple(f"/{topic}/{own}" for own in own_fields)
            places = [
                place
                for place, own in enumerate(header.labels)
                if f"/{own.field}".endswith(ends)
                or (encoder.table.file and own.field in own_fields)
            ]
        if places:
            own = header.labels[places[0]]
            path = f"{own.owner}/" if own.owner else own.field
            owner = max((o for o in tracks if not o or path.startswith(f"{o}/")), key=len)
            for place in places:  # brackets may be part of a joint's name
                unit = header.labels[place].unit
                unit *= unit != named.unit or units.is_unit(unit)
                tracks[owner].add(Column(place, unit), f"'{name}'")
            groups.setdefault(owner, {})[name] = encoder
    return [(list(own), _ByColumn(header, tracks[owner], own)) for owner, own in groups.items()]


class _ByColumn(Decoder):
    """Gives a row one number for each encoder, and NaN for an empty cell."""

    def __init__(self, header: Header, track: Track, encoders: dict[str, ScalarActuator]) -> None:
        keys = [f"'{name}'" for name in encoders]  # the quotes keep them apart from all other keys
        super().__init__(next(iter(encoders.values())).table, header, track, keys)
        self._columns = [
            (header.labels[track.columns[key].place].field, track.columns[key]) for key in keys
        ]
        pairs = zip(self._columns, encoders.values(), strict=True)
        self._factors = np.array(
            [_factor(name, own.unit, encoder) for (name, own), encoder in pairs]
        )

    def decode(self, cells: list[str]) -> Array | None:
        texts = [(name, cells[own.place].strip()) for name, own in self._columns]
        if not any(text for _, text in texts):
            return None
        numbers = [self._number(name, _STATES.get(text.lower(), text)) for name, text in texts]
        with np.errstate(over="ignore"):
            return self._factors * numbers


def _source(name: str, encoder: ScalarActuator, joints: Mapping[str, set[int]]) -> tuple[str, str]:
    """Return an encoder's joint and array. Its `table.name` may be a joint, or a column of one."""
    joint, column = encoder.joint or name, encoder.table.name
    if not (found := _ARRAY_COLUMN.fullmatch(label(column or "").field)):
        return column or joint, _array(encoder)
    there = [other for other, places in joints.items() if int(found[2]) in places]
    if joint not in joints and len(there) > 1:
        raise ValueError(
            f"{column} holds the joints {listed(there)}; name that of '{name}' in "
            f"the key 'actuators.{name}.joint'"
        )
    return there[0] if there and joint not in joints else joint, found[1]


class _ByName(Decoder):
    """Reads an export of `JointState`. `joints` are the names and the arrays to read."""

    is_ragged = True

    def __init__(self, table: Table, header: Header) -> None:
        super().__init__(table, header, header.tracks()[""], [])
        self.joints: list[tuple[str, str]] = []
        places = {own.field: place for place, own in enumerate(header.labels)}
        self._places = {
            array: [
                places[own]
                for own in takewhile(places.__contains__, (f"{array}{k}" for k in count()))
            ]
            for array in ("name", *JOINT_ARRAYS)
            if f"{array}0" in places
        }

    def survey(self, path: Path) -> dict[str, set[int]]:
        """Return the joints of all rows, each with the places at which it comes."""
        joints: dict[str, set[int]] = {}
        for line, cells in data_rows(path, self._header, self.width, math.inf, lambda _: None):
            with reading(f"{path}:{line}"):
                for place, joint in enumerate(self._arrays(cells)["name"][:_REMEMBERED]):
                    if joint in joints or len(joints) < _REMEMBERED:
                        joints.setdefault(joint, set()).add(place)
        return joints

    def decode(self, cells: list[str]) -> Array | None:
        arrays = self._arrays(cells)
        by_joint = {
            (joint, array): text
            for array, texts in arrays.items()
            for joint, text in zip(arrays["name"], texts, strict=False)
        }
        if not any(own in by_joint for own in self.joints):
            return None
        return np.array([self._number(own[0], by_joint.get(own, "")) for own in self.joints])

    def _arrays(self, cells: list[str]) -> dict[str, list[str]]:
        """Return a row's arrays. The header has those of the first message, and others may differ."""
        cells = [cell.strip() for cell in cells]
        if len(cells) >= len(self._header.labels) >= len(filled(cells)):
            found = {array: [cells[place] for place in own] for array, own in self._places.items()}
            names, *numbers = found.values()
            is_named = all(map(is_name, names)) or all(map(str.isdecimal, names))
            if (
                is_named
                and len(set(names)) == len(names)
                and not any(map(is_name, chain(*numbers)))
            ):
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


def _factor(column: str, unit: str, encoder: ScalarActuator) -> float:
    known = _UNITS[encoder.quantity]
    if isinstance(encoder, Tendon) and unit in (units.FORCE | units.LENGTH).keys() - known:
        raise ValueError(
            f"column {column}: is in {units.symbol(unit)!r}; give its tendon "
            f"'reading: {'displacement' if encoder.is_tension else 'tension'}', or another column"
        )
    scale = encoder.scale if "scale" in encoder.model_fields_set else None
    return units.before_scale(column, unit, known, scale)
