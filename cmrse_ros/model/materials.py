"""What a rod is made of: sections one after the other, or tubes one inside the other."""

from typing import Annotated, NamedTuple

from pydantic import model_validator

from cmrse_ros.model import limits
from cmrse_ros.model.fields import (
    Arclength,
    Entry,
    MistakeAt,
    NonNegative,
    Number,
    Positive,
    count,
)

Stiffness = Annotated[tuple[Positive, ...], count(3)]  # GJ, EIy, EIz in N m^2
Curvature = Annotated[tuple[Number, ...], count(3)]  # the twist and two curvatures, in rad/m


class Material(NamedTuple):
    """The values of a rod from the end of the section before up to `end`."""

    end: float
    stiffness: tuple[float, ...] | None
    axial_stiffness: float | None
    density: float
    rest_curvature: tuple[float, ...]
    radius: float | None


class Section(Entry):
    """A stretch of rod. What it leaves out comes from the rod."""

    to: Arclength
    stiffness: Stiffness | None = None
    axial_stiffness: Positive | None = None
    density: NonNegative | None = None
    rest_curvature: Curvature | None = None
    radius: Positive | None = None

    def material(self, of_rod: Material, end: float) -> Material:
        """Return its own values, and the rod's for the rest."""
        own = {key: getattr(self, key) for key in Material._fields[1:]}
        return of_rod._replace(end=end, **{k: v for k, v in own.items() if v is not None})


class Tube(Entry):
    """A tube that is straight but for its far end, which curves towards its own y."""

    length: Positive
    curved_length: NonNegative = 0.0
    curvature: Number = 0.0  # 1/m
    stiffness: Stiffness
    start: Number = 0.0  # the arclength of its held end

    @property
    def end(self) -> float:
        """The arclength of its far end, while its slide is at zero."""
        return self.start + self.length

    @model_validator(mode="after")
    def _plausible(self) -> "Tube":
        if self.length > limits.ROD_LENGTH:
            raise MistakeAt(
                ("length",), f"is over {limits.ROD_LENGTH:g}; give metres, not millimetres"
            )
        if self.curved_length > self.length:
            raise MistakeAt(("curved_length",), f"must not exceed 'length', {self.length:g} m")
        if self.curvature and not self.curved_length:
            raise MistakeAt(("curvature",), "has no effect; add 'curved_length', or remove it")
        if self.stiffness[1] != self.stiffness[2]:
            raise MistakeAt(("stiffness",), "a tube is round; give it the same EI twice")
        return self
