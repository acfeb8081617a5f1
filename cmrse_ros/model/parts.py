"""Rods, rigid bodies and the joints between them."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from cmrse_ros.common.errors import suggest
from cmrse_ros.common.poses import Array
from cmrse_ros.model import limits
from cmrse_ros.model.fields import (
    AXES,
    Axes,
    Entry,
    MistakeAt,
    NonNegative,
    Number,
    Pose,
    PoseSigma,
    Positive,
    Sigma,
    as_list,
    count,
    fold,
    one_of,
    row_weights,
)

_End = Literal["base_pose", "tip_pose", "base_strain", "tip_strain"]
_Model = Literal["kirchhoff", "cosserat"]
_JointType = Literal["rigid", "spherical", "revolute"]
_JOINT_AXES = {"rigid": AXES, "spherical": AXES[:3], "revolute": ("x", "y", "z", "ry", "rz")}
_NUMBER: TypeAdapter[float] = TypeAdapter(Number)
_ROUNDING = 1e-6  # of a rod's length: 0.1 + 0.2 is still on a rod of 0.3


def _arclength(value: Any) -> float | str:
    if fold(value) in ("base", "tip"):
        return str(fold(value))
    try:
        return _NUMBER.validate_python(value)
    except ValidationError:
        hint = suggest(value, ["base", "tip"])
        raise ValueError(
            f"{value!r} is neither an arclength in metres nor an end; {hint}"
        ) from None


def _nodes(value: Any) -> int | tuple[float, ...]:
    try:
        numbers = tuple(_NUMBER.validate_python(item) for item in as_list(value))
    except ValidationError:
        raise ValueError("give a count, such as 11, or a list of arclengths") from None
    counted = as_list(value) is not value
    total = numbers[0] if counted else len(numbers)
    if total != int(total) or not 2 <= total <= limits.ROD_NODES:
        raise ValueError(f"a rod takes 2 to {limits.ROD_NODES} nodes, not {total:g}")
    return int(total) if counted else numbers


Arclength = Annotated[Any, PlainValidator(_arclength)]


class Rod(Entry):
    """A continuum rod along its own x axis."""

    length: Positive
    nodes: Annotated[Any, PlainValidator(_nodes)]
    qc: Annotated[tuple[Positive, ...], count(6)] = (0.02, 0.02, 0.02, 2000.0, 2000.0, 2000.0)
    base: Pose = Pose()
    tip: Pose | None = None
    fixed: Annotated[tuple[Annotated[_End, one_of(_End)], ...], BeforeValidator(as_list)] = (
        "base_pose",
    )
    model: Annotated[_Model, one_of(_Model)] = "kirchhoff"
    twist: bool = True
    length_sigma: NonNegative | None = None
    base_sigma: PoseSigma | None = None
    stiffness: Annotated[tuple[Positive, ...], count(3)] | None = None  # GJ, EIy, EIz in N m^2
    density: NonNegative = 0.0  # kg/m
    rest_curvature: Annotated[tuple[Number, ...], count(3)] = (0.0, 0.0, 0.0)  # rad/m
    model_error: Annotated[Positive, Field(ge=1e-4, le=10)] | None = None  # rad

    @model_validator(mode="after")
    def _consistent(self) -> "Rod":
        if not 1e-4 <= self.length <= limits.ROD_LENGTH:
            raise MistakeAt(
                ("length",),
                f"{self.length:g} is not between 0.0001 and {limits.ROD_LENGTH:g}; "
                "give metres, not millimetres",
            )
        if "tip_pose" in self.fixed and self.tip is None:
            raise MistakeAt(("fixed",), "'tip_pose' needs a pose to hold; add the key 'tip'")
        if "tip_pose" not in self.fixed and self.tip is not None:
            raise MistakeAt(("tip",), "has no effect; add 'tip_pose' to 'fixed', or remove it")
        if self.base_sigma and "base_pose" not in self.fixed:
            raise MistakeAt(
                ("base_sigma",), "has no effect; add 'base_pose' to 'fixed', or remove it"
            )
        nodes = self.arclengths()
        if nodes[0] != 0 or abs(nodes[-1] / self.length - 1) > _ROUNDING:
            raise MistakeAt(("nodes",), f"must run from 0 to the rod's length, {self.length:g}")
        closest = limits.NODE_SPACING * self.length
        if np.diff(nodes).min() < closest * (1 - _ROUNDING):
            raise MistakeAt(("nodes",), f"must rise in steps of at least {closest:g} m")
        return self

    @model_validator(mode="after")
    def _statics_apply(self) -> "Rod":
        for key in ("rest_curvature", "model_error"):
            if not self.stiffness and np.any(getattr(self, key) or 0):
                raise MistakeAt((key,), "has no effect; add 'stiffness', or remove it")
        if self.stiffness and not self.twist:
            raise MistakeAt(("twist",), "is settled by 'stiffness'; remove it, and give a large GJ")
        if self.stiffness and {"base_strain", "tip_strain"} & set(self.fixed):
            raise MistakeAt(
                ("fixed",), "'stiffness' settles the strain at the ends; list only poses"
            )
        return self

    def arclengths(self) -> Array:
        """Return the arclengths of the nodes."""
        if isinstance(self.nodes, int):
            return np.linspace(0.0, self.length, self.nodes)
        return np.array(self.nodes)

    def free_strains(self) -> Array:
        """Return which of the six strains can differ from those of a straight rod."""
        return np.array([self.model == "cosserat"] * 3 + [self.twist, True, True])

    def locate(self, at: float | str) -> float:
        """Return `at` in metres."""
        if isinstance(at, str):
            return 0.0 if at == "base" else self.length
        if not -_ROUNDING <= at / self.length <= 1 + _ROUNDING:
            side = "before the base" if at < 0 else "past the tip"
            raise ValueError(
                f"{at:g} is {side}; give 0 to {self.length:g} (metres), 'base' or 'tip'"
            )
        return min(max(at, 0.0), self.length)


class Body(Entry):
    """A rigid body; `pose` is only a first guess."""

    pose: Pose | None = None
    mass: NonNegative = 0.0  # kg, at its origin


class Place(Entry):
    """A frame fixed to a rod or a body."""

    part: str
    at: Arclength | None = None
    offset: Pose = Pose()


class Joint(Entry):
    """A constraint between two places."""

    a: Place
    b: Place
    type: Annotated[_JointType, one_of(_JointType)] | None = None
    axes: Axes | None = None
    sigma: Sigma = (2e-6**0.5,)

    @model_validator(mode="after")
    def _consistent(self) -> "Joint":
        if self.type and self.axes:
            raise MistakeAt(("axes",), "stands beside 'type'; keep one of the two")
        self.weights()
        return self

    def weights(self) -> Array:
        """Return 1/sigma for each of the six axes, and zero for a free one."""
        return row_weights(self.sigma, self.axes or _JOINT_AXES[self.type or "rigid"], AXES)
