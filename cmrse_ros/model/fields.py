"""The kinds of value that a system file is made of."""

import math
import re
from collections.abc import Iterable, Mapping, Sized
from types import MappingProxyType
from typing import Annotated, Any, Literal, TypeVar, get_args

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    WrapSerializer,
    field_validator,
    model_validator,
)

from cmrse_ros.common.errors import suggest
from cmrse_ros.common.poses import Array, decode_pose, make_pose, rotation_from_rpy
from cmrse_ros.common.text import parse_number
from cmrse_ros.model import limits

T = TypeVar("T")
Keys = tuple[str | int, ...]  # from some entry down to one of its values

LARGEST_ANGLE = 2 * math.pi + 0.01  # rad, with room for rounding; more is meant as degrees


class MistakeAt(ValueError):
    """A mistake at `keys` below the entry that is being validated."""

    def __init__(self, keys: Keys, problem: str) -> None:
        super().__init__(problem)
        self.keys = keys


def fold(value: Any) -> Any:
    """Make a keyword independent of letter case and padding."""
    return value.strip().lower() if isinstance(value, str) else value


def one_of(words: Any) -> BeforeValidator:
    """Accept the words of a `Literal` in any letter case, and suggest one for anything else."""

    def check(value: Any) -> Any:
        if fold(value) not in get_args(words):
            raise ValueError(f"{value!r} is not known; {suggest(value, get_args(words))}")
        return fold(value)

    return BeforeValidator(check)


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"{str(value).lower()} is not a number; write one such as 0.25")
    return parse_number(value) if isinstance(value, str) else value


def _positive(value: float) -> float:
    if value <= 0:
        raise ValueError(
            f"must be positive, not {value:g}; write a number above zero, such as 0.002"
        )
    if not 1e-15 <= value <= 1e12:
        raise ValueError(f"{value:g} is out of range; use SI units, between 1e-15 and 1e12")
    return value


def _name(value: Any) -> Any:
    if not (isinstance(value, str) and re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9]){0,60}", value)):
        raise ValueError(
            f"{value!r} cannot be part of a ROS topic; start with a letter, and go on with up "
            "to 60 letters, digits and single underscores, as in 'left_arm'"
        )
    return value


def _frame(value: str) -> str:
    if not re.fullmatch(r"[\w.-][\w./-]{0,127}", value, re.ASCII):
        raise ValueError(f"{value!r} is not a TF frame; write one such as 'world' or 'lab/table'")
    return value


def _topic(value: str) -> str:
    if not re.fullmatch(r"/?([A-Za-z](_?[A-Za-z0-9])*)(/[A-Za-z](_?[A-Za-z0-9])*)*", value):
        raise ValueError(f"{value!r} is not a ROS topic; write one such as 'aurora/tool'")
    if value.lstrip("/") in ("tf", "tf_static"):
        raise ValueError("carries many frames; name the one to read with 'tf', in place of 'topic'")
    return value


def _arclength(value: Any) -> float | str:
    if fold(value) in ("base", "tip"):
        return str(fold(value))
    try:
        return NUMBER.validate_python(value)
    except ValidationError:
        hint = suggest(value, ["base", "tip"])
        raise ValueError(
            f"{value!r} is neither an arclength in metres nor an end; {hint}"
        ) from None


def _arclength_or_stretch(value: Any) -> Any:
    if not is_list(value):
        return None if value is None else _arclength(value)
    if len(value) != 2:
        raise ValueError("give one arclength, or the two ends of a stretch, as in [0.05, tip]")
    return tuple(map(_arclength, value))


def not_zero(value: Any) -> Any:
    """Refuse a number or a vector that is zero."""
    if not np.any(value):
        raise ValueError("must not be zero")
    return value


def is_list(value: Any) -> bool:
    """Return whether a value is a list, as a file or a program may give one."""
    return isinstance(value, list | tuple | np.ndarray)


def as_list(value: Any) -> Any:
    """Let a lone value stand for a list of one."""
    return value if is_list(value) else [value]


def count(*allowed: int) -> AfterValidator:
    """Require one of some lengths."""

    def check(values: tuple[Any, ...]) -> tuple[Any, ...]:
        if len(values) not in allowed:
            raise ValueError(f"needs {' or '.join(map(str, allowed))} numbers, not {len(values)}")
        return values

    return AfterValidator(check)


def distinct(values: tuple[T, ...]) -> tuple[T, ...]:
    """Require at least one entry, and none twice."""
    if not values or len(set(values)) < len(values):
        raise ValueError("list at least one entry, and each only once")
    return values


def check_radians(key: str, angles: Iterable[float]) -> None:
    """Refuse angles beyond one turn."""
    if max(map(abs, angles)) > LARGEST_ANGLE:
        raise MistakeAt((key,), "looks like degrees; give radians, within one turn")


def check_size(key: str, entries: Sized, most: int) -> None:
    """Refuse more than `most` entries."""
    if len(entries) > most:
        raise MistakeAt((key,), f"has {len(entries)} entries; the limit is {most}")


_AxisWord = Literal["x", "y", "z", "rx", "ry", "rz"]
AXES: tuple[str, ...] = get_args(_AxisWord)

Number = Annotated[float, Field(allow_inf_nan=False, ge=-1e12, le=1e12), BeforeValidator(_number)]
Integer = Annotated[int, BeforeValidator(_number)]
Positive = Annotated[Number, AfterValidator(_positive)]
NonNegative = Annotated[Number, Field(ge=0)]
NonZero = Annotated[Number, AfterValidator(not_zero)]
Index = Annotated[Integer, Field(ge=0, lt=limits.SENSORS)]  # in a message's array
Numbers = Annotated[tuple[Number, ...], BeforeValidator(as_list)]
Sigma = Annotated[tuple[Positive, ...], BeforeValidator(as_list)]
SigmaOrZero = Annotated[tuple[NonNegative, ...], BeforeValidator(as_list)]
# One for all six axes, two for the translations and the rotations, or one for each axis.
PoseSigma = Annotated[SigmaOrZero, count(1, 2, 6)]
Name = Annotated[str, BeforeValidator(_name)]
Frame = Annotated[str, AfterValidator(_frame)]
Topic = Annotated[str, AfterValidator(_topic)]
Axes = Annotated[
    tuple[Annotated[str, one_of(_AxisWord)], ...],
    BeforeValidator(as_list),
    AfterValidator(distinct),
]
NUMBER: TypeAdapter[float] = TypeAdapter(Number)
NUMBERS: TypeAdapter[tuple[float, ...]] = TypeAdapter(Numbers)
Arclength = Annotated[Any, PlainValidator(_arclength)]
ArclengthOrStretch = Annotated[Any, PlainValidator(_arclength_or_stretch)]
Named = Annotated[
    Mapping[Name, T],
    BeforeValidator(lambda value: {} if value is None else value),
    AfterValidator(lambda value: MappingProxyType(dict(value))),
    WrapSerializer(lambda value, serialize: serialize(dict(value))),
]


class Entry(BaseModel):
    """A mapping with fixed keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if data is None:
            return {}
        if not isinstance(data, Mapping):
            return data
        folded, known = {}, [field.alias or name for name, field in cls.model_fields.items()]
        for key, value in data.items():
            if fold(key) not in known:
                raise MistakeAt((str(key),), f"unknown key; {suggest(key, known)}")
            if fold(key) in folded:
                raise MistakeAt((str(key),), "is given twice; keep one")
            folded[fold(key)] = value
        return folded

    def is_default(self, key: str) -> bool:
        """Return whether a key has its default value, be it given or not."""
        return bool(getattr(self, key) == type(self).model_fields[key].default)


class TypedEntry(Entry):
    """An entry whose `type` chooses its schema. Each schema lists its types as a `Literal`."""

    type: str

    @field_validator("type", mode="before")
    @classmethod
    def _any_case(cls, value: Any) -> Any:
        return fold(value)


Typed = TypeVar("Typed", bound=TypedEntry)


def by_type(value: Any, schemas: Mapping[str, type[Typed]]) -> Typed:
    """Validate a mapping with the schema that its `type` names."""
    keys = {fold(key): item for key, item in value.items()} if isinstance(value, Mapping) else {}
    if "type" not in keys:
        raise ValueError(f"needs the key 'type'; {suggest('', schemas)}")
    if (kind := str(fold(keys["type"]))) not in schemas:
        raise MistakeAt(("type",), f"{keys['type']!r} is not known; {suggest(kind, schemas)}")
    return schemas[kind].model_validate(value)


def row_values(
    key: str, given: tuple[float, ...], used: tuple[str, ...], rows: tuple[str, ...]
) -> Array:
    """Return a key's number for each of `rows`, and zero for those that are not `used`."""
    for axis in used:
        if axis not in rows:
            raise MistakeAt(("axes",), f"'{axis}' is not measured here; {suggest('', rows)}")
    if len(given) == 1:
        by_axis = dict.fromkeys(used, given[0])
    elif len(given) == len(used):
        by_axis = dict(zip(used, given, strict=True))
    elif len(given) == len(rows) or (len(given) == len(AXES) and set(rows) <= set(AXES)):
        by_axis = dict(zip(rows, given, strict=False))
    else:
        raise MistakeAt(
            (key,), f"has {len(given)} numbers; give one, or one for each of {', '.join(used)}"
        )
    return np.array([by_axis[row] if row in used else 0.0 for row in rows])


def row_weights(sigma: tuple[float, ...], used: tuple[str, ...], rows: tuple[str, ...]) -> Array:
    """Return 1/sigma for each of `rows`, and zero for those that are not `used`."""
    return row_values("sigma", tuple(1 / own for own in sigma), used, rows)


class Pose(Entry):
    """`xyz` with `quat` or `rpy`, each optional."""

    xyz: Annotated[tuple[Number, ...], count(3)] = (0.0, 0.0, 0.0)
    quat: Annotated[tuple[Number, ...], count(4)] | None = None
    rpy: Annotated[tuple[Number, ...], count(3)] | None = None

    @model_validator(mode="after")
    def _one_rotation(self) -> "Pose":
        if self.quat and self.rpy:
            raise MistakeAt(("rpy",), "stands beside 'quat'; keep one of the two")
        if self.quat and abs((norm := math.hypot(*self.quat)) - 1) > 0.01:
            raise MistakeAt(("quat",), f"has length {norm:.3g}; give a unit quaternion x y z w")
        if self.rpy:
            check_radians("rpy", self.rpy)
        return self

    def matrix(self) -> Array:
        """Return the 4 by 4 pose."""
        if self.quat:
            return decode_pose(*self.xyz, *np.divide(self.quat, math.hypot(*self.quat)))
        return make_pose(
            rotation_from_rpy(*self.rpy) if self.rpy else np.eye(3), np.array(self.xyz)
        )
