"""Loads: the unknown forces and moments that the estimator solves for."""

from typing import Annotated

import numpy as np
from pydantic import model_validator

from cmrse_ros.common.poses import Array
from cmrse_ros.model.fields import ArclengthOrStretch, MistakeAt, SigmaOrZero, count
from cmrse_ros.model.parts import Place


class Load(Place):
    """A wrench along the axes of the system's frame. `sigma` is its usual size.

    It acts at a place, or it is a *touch*: a force somewhere on a stretch of rod.
    """

    at: ArclengthOrStretch = None
    sigma: Annotated[SigmaOrZero, count(1, 3, 6)]

    @model_validator(mode="after")
    def _can_act(self) -> "Load":
        if not any(self.sigma):
            raise MistakeAt(("sigma",), "is zero; give the load's usual size in newtons")
        if self.is_touch and self.sigmas()[3:].any():
            raise MistakeAt(
                ("sigma",), "a moment would hide where the force acts; give newtons alone"
            )
        if self.is_touch and not self.is_default("offset"):
            raise MistakeAt(("offset",), "needs one place; remove it, or give 'at' one arclength")
        return self

    @property
    def is_touch(self) -> bool:
        """Whether its place is to be found."""
        return isinstance(self.at, tuple)

    def places(self) -> list[Place]:
        """Return its place, or the ends of its stretch."""
        return [Place(part=self.part, at=at) for at in self.at] if self.is_touch else [self]

    def sigmas(self) -> Array:
        """Return the sigmas of the force and the moment, with zero for what cannot act."""
        sigmas = np.zeros(6)
        sigmas[: max(len(self.sigma), 3)] = self.sigma
        return sigmas
