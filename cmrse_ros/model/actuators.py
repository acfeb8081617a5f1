"""Actuators: what changes a rod's length, moves its base or bends it, and how that is measured."""

import math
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
    NonNegative,
    Number,
    Positive,
    as_list,
    count,
    fold,
    one_of,
)
from cmrse_ros.model.parts import Arclength, Place
from cmrse_ros.model.sensors import PoseSensor, Topic
from cmrse_ros.model.tables import Table

JOINT_STATES = "joint_states"  # the topic of a scalar actuator, unless it names another
MOVE_A_BASE = ("slide", "turn", "pose")
_Reading = Literal["tension", "displacement"]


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
    initial: Number | None = None  # the reading that is assumed until the first one has come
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
        if self.type not in MOVE_A_BASE and self.axis:
            raise MistakeAt(("axis",), f"has no effect on a {self.type}; remove it")
        if self.type in MOVE_A_BASE and not self.axis:
            raise MistakeAt(
                ("axis",), "is missing; give one in the base's frame, such as [0, 1, 0]"
            )
        if self.index is not None and self.topic is None:
            raise MistakeAt(("index",), "needs 'topic', which names the Float64MultiArray")
        return self

    @property
    def is_tension(self) -> bool:
        """Whether its value is in newtons."""
        return getattr(self, "reading", None) == "tension"

    def twist(self) -> Array:
        """Return the twist by which one unit of its value moves the base."""
        twist = np.zeros(6)
        if self.axis:
            start = 3 * (self.type == "turn")
            twist[start : start + 3] = np.array(self.axis) / np.linalg.norm(self.axis)
        return twist


class Tendon(ScalarActuator):
    """A tendon beside a rod. Its value is a tension in newtons, or metres that it is drawn in."""

    type: Annotated[Literal["tendon"], BeforeValidator(fold)]  # type: ignore[assignment]
    reading: Annotated[_Reading, one_of(_Reading)]
    radius: Positive
    angle: Number = 0.0  # from y towards z
    to: Arclength = "tip"
    stretch: NonNegative = 0.0  # m/N

    @model_validator(mode="after")
    def _plausible(self) -> "Tendon":
        if abs(self.angle) > 2 * math.pi + 0.01:
            raise MistakeAt(("angle",), "looks like degrees; give radians, within one turn")
        if self.stretch and self.reading == "tension":
            raise MistakeAt(("stretch",), "has no effect on a tension; remove it")
        return self

    def end(self) -> Place:
        """Return where it ends."""
        return Place(part=self.part, at=self.to)

    def lever(self) -> tuple[float, float]:
        """Return its y and z in the rod's cross-section."""
        return self.radius * math.cos(self.angle), self.radius * math.sin(self.angle)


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
    "tendon": Tendon,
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
