"""Rods, rigid bodies and the joints between them."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    ValidationError,
    model_validator,
)

from cmrse_ros.common.poses import Array
from cmrse_ros.model import limits
from cmrse_ros.model.fields import (
    AXES,
    NUMBERS,
    Arclength,
    Axes,
    Entry,
    Keys,
    MistakeAt,
    Named,
    NonNegative,
    Pose,
    PoseSigma,
    Positive,
    Sigma,
    as_list,
    check_size,
    count,
    is_list,
    one_of,
    row_weights,
)
from cmrse_ros.model.materials import Curvature, Material, Section, Stiffness, Tube

_End = Literal["base_pose", "tip_pose", "base_strain", "tip_strain"]
_Model = Literal["kirchhoff", "cosserat"]
_JointType = Literal["rigid", "spherical", "revolute"]
_JOINT_AXES = {"rigid": AXES, "spherical": AXES[:3], "revolute": ("x", "y", "z", "ry", "rz")}
_ROUNDING = 1e-6  # of a rod's length: 0.1 + 0.2 is still on a rod of 0.3


def _places(what: str, most: int, *, optional: bool = False) -> PlainValidator:
    """Accept a count of evenly spaced places, or a list of arclengths."""

    def check(value: Any) -> int | tuple[float, ...]:
        if optional and (value is None or not len(as_list(value))):
            return ()
        try:
            numbers = NUMBERS.validate_python(value)
        except ValidationError:
            raise ValueError("give a count, such as 11, or a list of arclengths") from None
        counted = not is_list(value)
        total = numbers[0] if counted else len(numbers)
        if total != int(total) or not 2 <= total <= most:
            raise ValueError(f"a rod takes 2 to {most} {what}, not {total:g}")
        return int(total) if counted else numbers

    return PlainValidator(check)


def _listed(sections: Any) -> Any:
    if not is_list(sections):
        raise ValueError(
            "give a list from the base on, such as [{to: 0.1, density: 0.2}, {to: tip}]"
        )
    return sections


_Ends = Annotated[tuple[Annotated[_End, one_of(_End)], ...], BeforeValidator(as_list)]


class Rod(Entry):
    """A continuum rod along its own x axis. Ask `defaults.py` for its `qc` and its sigmas."""

    length: Positive
    nodes: Annotated[Any, _places("nodes", limits.ROD_NODES)]
    qc: Annotated[tuple[Positive, ...], count(6)] = (0.02, 0.02, 0.02, 2000.0, 2000.0, 2000.0)
    base: Pose = Pose()
    tip: Pose | None = None
    fixed: _Ends = ("base_pose",)
    model: Annotated[_Model, one_of(_Model)] = "kirchhoff"
    twist: bool = True
    length_sigma: NonNegative | None = None
    base_sigma: PoseSigma | None = None
    stiffness: Stiffness | None = None
    axial_stiffness: Positive | None = None  # N
    density: NonNegative = 0.0  # kg/m
    rest_curvature: Curvature = (0.0, 0.0, 0.0)
    radius: Positive | None = None  # m, for drawing
    sections: Annotated[tuple[Section, ...], BeforeValidator(_listed)] = ()
    discs: Annotated[Any, _places("discs", limits.DISCS, optional=True)] = ()
    tubes: Named[Tube] = Field(default={}, validate_default=True)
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
    def _parts_fit(self) -> "Rod":
        check_size("sections", self.sections, limits.SECTIONS)
        check_size("tubes", self.tubes, limits.TUBES)
        if (self.radius or 0) > self.length:
            raise MistakeAt(("radius",), "is longer than the rod; give metres")
        ends = [(("sections", k, "to"), own.to) for k, own in enumerate(self.sections)]
        self._check_rising(ends, 0.0)
        self._check_rising([(("discs",), at) for at in self.disc_places()], -self.length)
        for key in ("stiffness", "axial_stiffness", "rest_curvature", "sections", "discs"):
            if self.tubes and not self.is_default(key):
                raise MistakeAt((key,), "does not apply to a rod of 'tubes'; remove it")
        if self.tubes and not self.is_default("fixed"):
            raise MistakeAt(("fixed",), "tubes are held at their base alone; remove this key")
        return self

    def _check_rising(self, places: Iterable[tuple[Keys, Any]], last: float) -> None:
        """Require arclengths on the rod, each clearly beyond the `last` one before it."""
        for keys, place in places:
            try:
                at = self.locate(place)
            except ValueError as error:
                raise MistakeAt(keys, str(error)) from None
            if at - last < (closest := limits.NODE_SPACING * self.length):
                raise MistakeAt(keys, f"must rise from the base on, by at least {closest:g} m")
            last = at

    @model_validator(mode="after")
    def _statics_apply(self) -> "Rod":
        if not self.is_elastic:
            entries = [((), self), *((("sections", k), s) for k, s in enumerate(self.sections))]
            for keys, entry in entries:
                for key in ("rest_curvature", "axial_stiffness", "model_error"):
                    if np.any(getattr(entry, key, None) or 0):
                        raise MistakeAt(
                            (*keys, key), "has no effect; add 'stiffness', or remove it"
                        )
            return self
        for material in self.materials():
            if not material.stiffness:
                raise MistakeAt(
                    ("stiffness",),
                    f"is missing for the stretch that ends at {material.end:g} m; "
                    "give it to the rod, or to sections that reach the tip",
                )
        if not self.twist:
            raise MistakeAt(("twist",), "is settled by 'stiffness'; remove it, and give a large GJ")
        if {"base_strain", "tip_strain"} & set(self.fixed):
            raise MistakeAt(
                ("fixed",), "'stiffness' settles the strain at the ends; list only poses"
            )
        return self

    @property
    def is_elastic(self) -> bool:
        """Whether it has a stiffness, and so obeys statics."""
        return bool(self.stiffness or self.tubes or any(own.stiffness for own in self.sections))

    @property
    def is_extensible(self) -> bool:
        """Whether statics lengthens it."""
        return bool(self.axial_stiffness or any(own.axial_stiffness for own in self.sections))

    def materials(self) -> list[Material]:
        """Return what each section is made of. Tubes, which slide, count as one mean material."""
        whole = Material(self.length, *(getattr(self, key) for key in Material._fields[1:]))
        if self.tubes:
            tubes = np.array([tube.stiffness for tube in self.tubes.values()])
            return [whole._replace(stiffness=tuple(np.sqrt(tubes.sum(axis=0) * tubes[-1])))]
        found = [section.material(whole, self.locate(section.to)) for section in self.sections]
        if found and self.length - found[-1].end < limits.NODE_SPACING * self.length:
            whole = found.pop()._replace(end=self.length)
        return [*found, whole]

    def usual_stiffness(self) -> Array:
        """Return the `stiffness` of a uniform rod that a moment bends as far."""
        materials = self.materials()
        lengths = np.diff([0.0, *(own.end for own in materials)])
        return self.length / (lengths @ np.reciprocal([own.stiffness or () for own in materials]))

    def mass(self) -> float:
        """Return its mass in kg."""
        materials = self.materials()
        lengths = np.diff([0.0, *(own.end for own in materials)])
        return float(lengths @ [own.density for own in materials])

    def possible_length(self, length: float) -> float:
        """Return the nearest length that an actuator can give it."""
        return min(max(length, limits.SHORTEST_ROD * self.length), self.length)

    def arclengths(self) -> Array:
        """Return the arclengths of the nodes."""
        return self._spread(self.nodes)

    def disc_places(self) -> Array:
        """Return the arclengths of the discs."""
        return self._spread(self.discs)

    def _spread(self, places: int | tuple[float, ...]) -> Array:
        if isinstance(places, int):
            return np.linspace(0.0, self.length, places)
        return np.array(places, float)

    def free_strains(self) -> Array:
        """Return which of the six strains can differ from those of a straight rod."""
        shears = self.model == "cosserat"
        return np.array([shears or self.is_extensible, shears, shears, self.twist, True, True])

    def strains_in_statics(self) -> Array:
        """Return which of the six strains statics gives."""
        return np.array([self.is_extensible, False, False, *[self.is_elastic] * 3])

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
    sigma: Sigma = (2e-6**0.5,)  # the paper's; see `defaults.joint_weights`

    @model_validator(mode="after")
    def _consistent(self) -> "Joint":
        if self.type and self.axes:
            raise MistakeAt(("axes",), "stands beside 'type'; keep one of the two")
        self.weights()  # refuses a sigma that does not suit the axes
        return self

    def weights(self) -> Array:
        """Return 1/sigma for each of the six axes, and zero for a free one."""
        return row_weights(self.sigma, self.axes or _JOINT_AXES[self.type or "rigid"], AXES)
