"""Names what an estimate knows least, among the values that have no prior."""

from typing import NamedTuple

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.estimator.estimate import Estimate
from cmrse_ros.model.system import System

_LOOSE = 1.0  # radians, or lengths of the longest rod, beyond which a sigma says next to nothing
_STRAINS = ("stretch", "shear", "shear", "twist", "bending", "bending")


class Weakness(NamedTuple):
    """A quantity of one part, which the readings barely determine."""

    size: float  # its sigma, in radians or in lengths of the longest rod
    part: str
    quantity: str
    sigma: str  # with its unit

    def __str__(self) -> str:
        return f"the {self.quantity} of '{self.part}' has a sigma of {self.sigma}"


def weaknesses(system: System, estimate: Estimate) -> list[Weakness]:
    """Return each quantity whose sigma is over a radian or the robot's size, the largest first."""
    metres = max(rod.length for rod in system.rods.values())
    found: dict[tuple[str, str], Weakness] = {}

    def note(part: str, quantities: tuple[str, ...], variances: Array) -> None:
        for axis, (quantity, sigma) in enumerate(zip(quantities, np.sqrt(variances), strict=True)):
            size, unit = (sigma / metres, "m") if axis < 3 else (sigma, "rad")
            if size > (found[part, quantity].size if (part, quantity) in found else _LOOSE):
                found[part, quantity] = Weakness(float(size), part, quantity, f"{sigma:.2g} {unit}")

    pose = ("position",) * 3 + ("orientation",) * 3
    for name, rod in estimate.rods.items():
        variances = np.diagonal(rod.covariances, axis1=1, axis2=2)
        if not system.rods[name].is_elastic:  # or statics gives its strains
            note(name, _STRAINS, variances[:, 6:].max(axis=0) * rod.arclengths[-1] ** 2)
        note(name, pose, variances[:, :6].min(axis=0))  # which the whole rod shares
    for name, body in estimate.bodies.items():
        if name not in estimate.released:
            note(name, pose, body.covariance.diagonal())
    return sorted(found.values(), reverse=True)
