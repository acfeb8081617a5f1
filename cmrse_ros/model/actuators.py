"""Actuators: what changes a rod's length or moves its base, and how that is measured."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    model_validator,
)

from cmrse_ros.common.errors import suggest
from cmrse_ros.common.poses import Array
from cmrse_ros.model import limits
from cmrse_ros.model.fields import (
    Entry,
    Integer,
    MistakeAt,
    Number,
    Positive,
    as_list,
    count,
    fold,
)
from cmrse_ros.model.sensors import PoseSensor, Topic
from cmrse_ros.model.tables import Table

JOINT_STATES = "joint_states"  # the topic of a scalar actuator, unless it names another


def _axis(value: Any) -> Any:
    """Let `x`, `y` or `z` stand for its unit vector."""
    names = ("x", "y", "z")
    return (
        np.eye(3)[names.index(fold(value))].tolist()
        if isinstance(value, str) and fold(value) in names
        else value
    )


def _not_zero(value: Any) -> Any:
    if not np.any(value):
        raise ValueError("must not be zero")
    return value


class ScalarActuator(Entry):
    """An actuator with one encoder. Its value is `zero + scale * reading`, in metres or radians."""

    type: Annotated[Literal["length", "slide", "turn"], BeforeValidator(fold)]
    part: str
    sigma: Positive
    zero: Number = 0.0
    scale: Annotated[Number, AfterValidator(_not_zero)] = 1.0
    axis: (
        Annotated[tuple[Number, ...], BeforeValidator(_axis), count(3), AfterValidator(_not_zero)]
        | None
    ) = None
    delay: Number = 0.0
    topic: Topic | None = None
    joint: Annotated[str, Field(min_length=1, max_length=256)] | None = None
    index: Annotated[Integer, Field(ge=0, lt=limits.SENSORS)] | None = None
    table: Table = Table()

    @model_validator(mode="after")
    def _consistent(self) -> "ScalarActuator":
        if self.type == "length" and self.axis:
            raise MistakeAt(("axis",), "has no effect on a length; remove it")
        if self.type != "length" and not self.axis:
            raise MistakeAt(
                ("axis",), "is missing; give one in the base's frame, such as [0, 1, 0]"
            )
        if self.index is not None and self.topic is None:
            raise MistakeAt(("index",), "needs 'topic', which names the Float64MultiArray")
        return self

    def twist(self) -> Array:
        """Return the twist by which one unit of its value moves the base."""
        twist = np.zeros(6)
        if self.axis:
            start = 3 * (self.type == "turn")
            twist[start : start + 3] = np.array(self.axis) / np.linalg.norm(self.axis)
        return twist


class PoseActuator(PoseSensor):
    """Whatever carries a rod, such as an arm's flange. It is read as a `pose` sensor is."""

    sigma: Annotated[tuple[Positive, ...], BeforeValidator(as_list), count(1, 2, 6)]

    @model_validator(mode="after")
    def _keys_apply(self) -> "PoseActuator":
        for key in ("at", "offset", "offset_sigma", "axes", "gate"):
            if getattr(self, key) != type(self).model_fields[key].default:
                raise MistakeAt(
                    (key,),
                    "has no effect on an actuator; the rod's 'base' says where it is carried",
                )
        return self

    def weights(self) -> Array:
        """Return 1/sigma for each of the six axes."""
        return 1 / np.repeat(self.sigma, 6 // len(self.sigma))


Actuator = ScalarActuator | PoseActuator
_TYPES: dict[str, type[Actuator]] = {
    **dict.fromkeys(("length", "slide", "turn"), ScalarActuator),
    "pose": PoseActuator,
}


def _by_type(value: Any) -> Actuator:
    if isinstance(value, Actuator):
        return value
    keys = {fold(key): item for key, item in value.items()} if isinstance(value, Mapping) else {}
    if "type" not in keys:
        raise ValueError(f"needs the key 'type'; {suggest('', _TYPES)}")
    if (kind := str(fold(keys["type"]))) not in _TYPES:
        raise MistakeAt(("type",), f"{keys['type']!r} is not known; {suggest(kind, _TYPES)}")
    return _TYPES[kind].model_validate(value)


AnyActuator = Annotated[
    Actuator,
    PlainValidator(_by_type),
    PlainSerializer(lambda actuator: actuator.model_dump(exclude_unset=True)),
]
