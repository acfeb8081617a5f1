"""Loads: the unknown forces and moments that the estimator solves for."""

from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, model_validator

from cmrse_ros.common.poses import Array
from cmrse_ros.model.fields import MistakeAt, NonNegative, as_list, count
from cmrse_ros.model.parts import Place


class Load(Place):
    """A wrench at a place, along the axes of the system's frame. `sigma` is its usual size."""

    sigma: Annotated[tuple[NonNegative, ...], BeforeValidator(as_list), count(1, 3, 6)]

    @model_validator(mode="after")
    def _can_act(self) -> "Load":
        if not any(self.sigma):
            raise MistakeAt(("sigma",), "is zero; give the load's usual size in newtons")
        return self

    def sigmas(self) -> Array:
        """Return the sigmas of the force and the moment, with zero for what cannot act."""
        sigmas = np.zeros(6)
        sigmas[: max(len(self.sigma), 3)] = self.sigma
        return sigmas
