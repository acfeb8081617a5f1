"""Encoder readings to and from their messages: one `JointState` or `Float64MultiArray` a topic.

Readings are raw, before `zero` and `scale`. A tension or a pressure is a joint's `effort`, and all else
its `position`. With a topic of its own, a pressure may also be a `FluidPressure`, and a switch a `Bool`.
A `pose` actuator is read and written as a sensor is.
"""

import math
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.messages.arrays import (
    FLOAT_ARRAY,
    JOINT_STATE,
    ArrayReader,
    float_array,
    joint_state,
)
from cmrse_ros.messages.flat import read_flat
from cmrse_ros.model.actuators import ScalarActuator
from cmrse_ros.model.system import System

ENCODER_TABLE = "actuators"  # the name of their CSV file
FLUID_PRESSURE = "sensor_msgs/FluidPressure"
BOOL = "std_msgs/Bool"
UNSTAMPED = (FLOAT_ARRAY, BOOL)

_LISTED = 30  # joints in a message to the user
_REMEMBERED = 1000  # joints; bounds the memory where a publisher keeps inventing names
_FIELDS = ("position", "effort")
_SINGLE_TYPES = {"pressure": FLUID_PRESSURE, "switch": BOOL}  # with one number, and no joint's name
_BOOL_BYTES = range(5, 9)  # the encapsulation, the value and any padding


def _field(encoder: ScalarActuator) -> str:
    """Return the field of a `JointState` that holds an encoder's reading."""
    return "effort" if encoder.is_effort else "position"


def _read_single(message_type: str, data: bytes) -> tuple[int, float]:
    """Return the stamp and the number of a `FluidPressure` or a `Bool`, or raise `ValueError`."""
    if message_type == FLUID_PRESSURE:
        stamp, _, (pressure, _variance) = read_flat(message_type, data, 2)
        return stamp, pressure
    if len(data) not in _BOOL_BYTES or data[4] > 1:
        raise ValueError(f"is not a valid {BOOL}")
    return 0, float(data[4])


class EncoderCodec:
    """Converts the readings of the encoders `names`, which share a topic.

    It writes `message_type`, and reads all of `accepted_types`. With `has_switch`, a message may
    be the only one to tell of a change.
    """

    def __init__(self, system: System, names: Collection[str]) -> None:
        encoders = {name: system.encoders()[name] for name in names}
        self.names, self.topic = list(names), system.topic(next(iter(names)))
        self._indices = {n: e.index for n, e in encoders.items() if e.index is not None}
        self._joints = {name: encoder.joint or name for name, encoder in encoders.items()}
        self._fields = {name: _field(encoder) for name, encoder in encoders.items()}
        self._needs_efforts = not self._indices and "effort" in self._fields.values()
        self.message_type = FLOAT_ARRAY if self._indices else JOINT_STATE
        self.has_switch = not system.switches().keys().isdisjoint(names)
        on_topic = {
            name: other
            for name, other in system.encoders().items()
            if system.topic(name).lstrip("/") == self.topic.lstrip("/")
        }
        self._size = 1 + max(other.index or 0 for other in on_topic.values())
        self._single = _SINGLE_TYPES.get(encoders[self.names[0]].type)
        self.accepted_types: tuple[str, ...] = (self.message_type,)
        sources = {(other.type, other.joint or name) for name, other in on_topic.items()}
        if self._single and len(sources) == 1 and not self._indices:
            self.accepted_types += (self._single,)
        self._reader = ArrayReader(self.message_type)
        self._places = lru_cache(_LISTED)(self._find_places)
        self._seen: dict[str, None] = {}  # the joints of all messages so far
        self._heard = False
        self.unread = set(names)  # the encoders for which no message has had a number

    def needs(self) -> str:
        """Say which type would be right."""
        if self._indices:
            return f"'{self.names[0]}', with its 'index', needs {FLOAT_ARRAY}"
        types = " or ".join(self.accepted_types)
        needs = f"'{self.names[0]}' needs {types}, or an 'index' for a {FLOAT_ARRAY}"
        if self._single and self._single not in self.accepted_types:
            return f"{needs}, or a 'topic' of its own for a {self._single}"
        return needs

    def encode(self, stamp: int, readings: Mapping[str, Any]) -> bytes | None:
        """Return the message with this topic's share of some readings, or None if it has none."""
        own = {name: np.asarray(readings[name]).item() for name in self.names if name in readings}
        if not own:
            return None
        if self._indices:
            numbers = np.full(self._size, np.nan)
            numbers[[self._indices[name] for name in own]] = list(own.values())
            return float_array(numbers)
        joints = list(dict.fromkeys(self._joints[name] for name in own))
        fields = []
        for field in _FIELDS:  # each is empty, or has a number for every joint
            given = {self._joints[n]: value for n, value in own.items() if self._fields[n] == field}
            fields.append(np.array([given.get(j, np.nan) for j in joints if given], float))
        return joint_state(stamp, joints, *fields)

    def decode(self, data: bytes, message_type: str = "") -> tuple[int, dict[str, Array | str]]:
        """Return the stamp, and for each encoder in a message its reading or what is wrong.

        The type is `message_type` unless given.
        """
        self._heard = True
        try:
            if message_type in self.accepted_types[1:]:
                stamp, number = _read_single(message_type, data)
                self.unread.clear()
                return stamp, {name: np.array([number]) for name in self.names}
            stamp, joints, numbers = self._reader.read(data)
            counts = len(numbers), 0
            if self._needs_efforts:
                efforts = self._reader.efforts(data)
                counts, numbers = (len(numbers), len(efforts)), np.concatenate([numbers, efforts])
        except ValueError as error:
            return 0, dict.fromkeys(self.names, str(error))
        readings: dict[str, Array | str] = {}
        for name, place in self._places(joints, *counts).items():
            if isinstance(place, str):
                readings[name] = place
            elif not (self._indices and math.isnan(numbers[place])):  # NaN fills an array's gaps
                readings[name] = numbers[place : place + 1]
        if self.unread:
            self.unread.difference_update(readings)
        return stamp, readings

    def absence(self, name: str) -> str:
        """Say why the messages so far have held nothing for an encoder, if there were any."""
        if not self._heard or name not in self.unread:
            return ""
        if self._indices:
            return f"has no number at index {self._indices[name]}"
        if (joint := self._joints[name]) in self._seen:
            return f"gives no {self._fields[name]} for the joint '{joint}'"
        listed = [repr(other[:64]) for other in self._seen]
        listed[_LISTED:] = ["..."] * (len(listed) > _LISTED)
        return (
            f"has no joint '{joint}', only {', '.join(listed) or 'messages without names'}; "
            f"set the key 'actuators.{name}.joint'"
        )

    def _find_places(
        self, joints: tuple[str, ...], count: int, efforts: int
    ) -> dict[str, int | str]:
        """Return where each encoder is among `count` numbers and the efforts, or why that is unclear."""
        if self._indices:
            return {
                name: index
                if index < count
                else f"has only {count} numbers, and 'index' is {index}, counted from 0"
                for name, index in self._indices.items()
                if count
            }
        self._seen |= dict.fromkeys(joints[: _REMEMBERED - len(self._seen)])
        places: dict[str, int | str] = {}
        for name, joint in self._joints.items():
            field = self._fields[name]
            start, size = (count, efforts) if field == "effort" else (0, count)
            if not size or joint not in joints:  # another publisher may have its number
                continue
            if size != len(joints):
                places[name] = f"has {len(joints)} names and {size} {field}s; give one for each"
            elif joints.count(joint) > 1:
                places[name] = f"names the joint '{joint}' twice; give each joint its own name"
            else:
                places[name] = start + joints.index(joint)
        return places


def encoder_codecs(system: System, names: Collection[str] | None = None) -> list[EncoderCodec]:
    """Return a codec for each topic of the encoders, or of those that are among `names`."""
    topics: dict[str, list[str]] = {}
    for name in system.encoders():
        if names is None or name in names:
            topics.setdefault(system.topic(name), []).append(name)
    return [EncoderCodec(system, own) for own in topics.values()]


def encoder_columns(system: System) -> dict[str, str]:
    """Return each encoder's CSV column: its `joint`, or its name if that would be another's too."""
    encoders = system.encoders()
    sources: dict[str, set[object]] = {"time": {None}}  # by column, which has no letter case
    for name, encoder in encoders.items():
        joint = encoder.joint or name
        source = system.topic(name), joint, encoder.index, _field(encoder)
        sources.setdefault(joint.lower(), set()).add(source)
    return {
        name: encoder.joint if encoder.joint and len(sources[encoder.joint.lower()]) == 1 else name
        for name, encoder in encoders.items()
    }
