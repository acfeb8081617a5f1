"""Actuators: what changes a rod's length, moves its base or bends it, and how that is measured."""

import math
from typing import Annotated, Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    model_validator,
)

from cmrse_ros.common.poses import Array
from cmrse_ros.model import limits
from cmrse_ros.model.fields import (
    LARGEST_ANGLE,
    NUMBERS,
    Arclength,
    Index,
    MistakeAt,
    NonNegative,
    NonZero,
    Number,
    Positive,
    Sigma,
    Topic,
    TypedEntry,
    as_list,
    by_type,
    count,
    fold,
    not_zero,
    one_of,
)
from cmrse_ros.model.parts import Place, Rod
from cmrse_ros.model.sensors import PoseSensor
from cmrse_ros.model.tables import Table

JOINT_STATES = "joint_states"  # the topic of a scalar actuator, unless it names another
_MOST_WINDING = 20 * math.pi  # rad between two places of a route; more is meant as degrees
_LEAST_ARM = 0.02  # of the rod's length: stands in for the radius of a chamber on the backbone
_Reading = Literal["tension", "displacement"]


def _axis(value: Any) -> Any:
    """Let `x`, `y` or `z` stand for its unit vector."""
    vectors = {"x": (1, 0, 0), "y": (0, 1, 0), "z": (0, 0, 1)}
    return vectors.get(fold(value), value) if isinstance(value, str) else value


def _route(value: Any) -> float | tuple[float, ...]:
    if not 0 < len(as_list(value)) <= limits.ROUTE_PLACES:
        raise ValueError(f"give a number, or a list of up to {limits.ROUTE_PLACES}")
    numbers = NUMBERS.validate_python(value)
    return numbers if len(numbers) > 1 else numbers[0]


def _square_metres(area: float) -> float:
    if area > 1:
        raise ValueError(f"{area:g} looks like square millimetres; give square metres, as in 2e-4")
    return area


_Axis = Annotated[tuple[Number, ...], BeforeValidator(_axis), count(3), AfterValidator(not_zero)]
_Route = Annotated[Any, PlainValidator(_route)]


class ScalarActuator(TypedEntry):
    """An actuator with one encoder. Its value is `zero + scale * reading`, in SI units."""

    part: str
    sigma: Positive
    zero: Number = 0.0
    scale: NonZero = 1.0
    initial: Number | None = None  # the reading that is assumed until the first one has come
    axis: _Axis | None = None
    tube: str | None = None
    delay: Number = 0.0  # seconds by which its stamps are late
    topic: Topic | None = None
    joint: Annotated[str, Field(min_length=1, max_length=256)] | None = None
    index: Index | None = None
    table: Table = Table()

    @model_validator(mode="after")
    def _consistent(self) -> "ScalarActuator":
        for key in ("axis", "tube"):
            if self.type not in ("slide", "turn") and getattr(self, key):
                raise MistakeAt((key,), f"has no effect on a {self.type}; remove it")
        if self.tube and self.axis:
            raise MistakeAt(("axis",), "stands beside 'tube', which moves along x; remove it")
        if self.moves_base and not self.axis:
            raise MistakeAt(
                ("axis",), "is missing; give one in the base's frame, such as [0, 1, 0]"
            )
        if self.index is not None and self.topic is None:
            raise MistakeAt(("index",), "needs 'topic', which names the Float64MultiArray")
        return self

    @property
    def moves_base(self) -> bool:
        """Whether it moves its rod as a whole."""
        return self.type in ("slide", "turn") and not self.tube

    @property
    def quantity(self) -> str:
        """What its value is: a `length`, an `angle`, a `force`, a `pressure` or a `state`."""
        return "angle" if self.type == "turn" else "length"

    @property
    def is_effort(self) -> bool:
        """Whether its value is a force or a pressure, which ROS calls an effort."""
        return self.quantity in ("force", "pressure")

    @property
    def is_tension(self) -> bool:
        """Whether it is a tendon that is read by its tension."""
        return self.quantity == "force"

    def value(self, reading: float) -> float:
        """Return the value of a raw reading."""
        return self.zero + self.scale * reading

    def twist(self) -> Array:
        """Return the twist by which one unit of its value moves the base."""
        twist = np.zeros(6)
        if self.axis:
            start = 3 * (self.type == "turn")
            twist[start : start + 3] = np.array(self.axis) / np.linalg.norm(self.axis)
        return twist


class Mover(ScalarActuator):
    """What changes a rod's length, or slides or turns its base or one of its tubes."""

    type: Literal["length", "slide", "turn"]


class BendingActuator(ScalarActuator):
    """What pulls or pushes beside a rod, along a route. Its *effort* is a tension or a pressure."""

    radius: _Route
    angle: _Route = 0.0  # from y towards z
    to: Arclength = "tip"

    @model_validator(mode="after")
    def _route_fits(self) -> "BendingActuator":
        angles = as_list(self.angle)
        if abs(angles[0]) > LARGEST_ANGLE or (abs(np.diff(angles)) > _MOST_WINDING).any():
            raise MistakeAt(
                ("angle",), "looks like degrees; give radians, starting within one turn"
            )
        if min(as_list(self.radius)) < 0:
            raise MistakeAt(("radius",), "must not be negative; turn 'angle' by 3.1416 instead")
        return self

    @property
    def reach(self) -> float:
        """Its largest distance from the backbone."""
        return float(max(as_list(self.radius)))

    @property
    def is_parallel(self) -> bool:
        """Whether it keeps its place in the rod's cross-section."""
        return not (isinstance(self.radius, tuple) or isinstance(self.angle, tuple))

    def start(self) -> Place:
        """Return where it begins."""
        return Place(part=self.part, at="base")

    def end(self) -> Place:
        """Return where it ends."""
        return Place(part=self.part, at=self.to)

    def lever(self, fractions: ArrayLike = 0.0) -> Array:
        """Return its y and z in the rod's cross-section, at fractions of the way from start to end."""
        radius, angle = (
            np.interp(np.asarray(fractions), np.linspace(0.0, 1.0, len(own)), own)
            for own in map(as_list, (self.radius, self.angle))
        )
        return np.stack([radius * np.cos(angle), radius * np.sin(angle)], axis=-1)

    def pull(self) -> float:
        """Return the newtons with which one unit of its effort pulls."""
        return 1.0

    def usual_effort(self, rod: Rod, gravity: float) -> float:
        """Return the effort that bends an elastic rod by a radian, against its weight too."""
        moment = (
            rod.usual_stiffness()[1:].max() / rod.length + gravity * rod.mass() * rod.length / 2
        )
        arm = self.reach or _LEAST_ARM * rod.length
        return float(moment / (arm * abs(self.pull())))


class Tendon(BendingActuator):
    """A tendon beside a rod. Its value is a tension in newtons, or metres that it is drawn in."""

    type: Literal["tendon"]
    reading: Annotated[_Reading, one_of(_Reading)]
    stretch: NonNegative = 0.0  # m/N

    @model_validator(mode="after")
    def _plausible(self) -> "Tendon":
        if self.reach < 1e-15:
            raise MistakeAt(("radius",), "must be positive; write a number such as 0.008")
        if self.stretch and self.reading == "tension":
            raise MistakeAt(("stretch",), "has no effect on a tension; remove it")
        return self

    @property
    def quantity(self) -> str:
        """A `force` or a `length`."""
        return "force" if self.reading == "tension" else "length"


class Chamber(BendingActuator):
    """A pressure chamber, which pushes where a tendon would pull. Its value is in pascals."""

    type: Literal["pressure"]
    area: Annotated[Positive, AfterValidator(_square_metres)]
    from_: Arclength = Field(default="base", alias="from")

    @property
    def quantity(self) -> str:
        """A `pressure`."""
        return "pressure"

    def start(self) -> Place:
        """Return where it begins."""
        return Place(part=self.part, at=self.from_)

    def pull(self) -> float:
        """Return the newtons with which one pascal pulls."""
        return -self.area


class Switch(ScalarActuator):
    """Says whether a joint holds, which it does while the value is over a half."""

    type: Literal["switch"]
    holds: str
    part: str = ""
    sigma: Positive = 1.0
    initial: Annotated[
        Number | None, BeforeValidator(lambda v: float(v) if isinstance(v, bool) else v)
    ] = None

    @property
    def quantity(self) -> str:
        """A `state`."""
        return "state"


class PoseActuator(PoseSensor):
    """Whatever carries a rod, such as an arm's flange. It is read as a `pose` sensor is."""

    sigma: Annotated[Sigma, count(1, 2, 6)]

    @model_validator(mode="after")
    def _keys_apply(self) -> "PoseActuator":
        for key in ("at", "offset", "offset_sigma", "axes", "gate"):
            if not self.is_default(key):
                raise MistakeAt(
                    (key,),
                    "has no effect on an actuator; the rod's 'base' says where it is carried",
                )
        return self

    @property
    def moves_base(self) -> bool:
        """Whether it moves its rod as a whole, which it does."""
        return True

    def weights(self) -> Array:
        """Return 1/sigma for each of the six axes."""
        return 1 / np.repeat(self.sigma, 6 // len(self.sigma))


Actuator = ScalarActuator | PoseActuator
_TYPES: dict[str, type[Actuator]] = {
    name: schema
    for schema in (Mover, PoseActuator, Tendon, Chamber, Switch)
    for name in get_args(schema.model_fields["type"].annotation)
}


def _by_type(value: Any) -> Actuator:
    return value if isinstance(value, Actuator) else by_type(value, _TYPES)


AnyActuator = Annotated[
    Actuator,
    PlainValidator(_by_type),
    PlainSerializer(lambda actuator: actuator.model_dump(exclude_unset=True, by_alias=True)),
]
