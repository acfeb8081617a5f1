"""The poses of one rod or body, from its coordinates.

A rod's twist and curvatures are Legendre series over its free length, in radians for each length of
the whole rod. A loose part adds a twist that moves it from its first pose, and a driven rod adds the
coordinates of its actuators.
"""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import legendre

from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.model.parts import Place
from cmrse_ros.model.system import System
from cmrse_ros.simulation.drives import Drive

TERMS = 4
_STEPS = 8  # at least, of a fourth-order integrator
_GAUSS = 0.5 + np.array([-1, 1]) / 12**0.5  # where it samples each step
_AT_THE_BASE = -1.0  # the mark of the place that stays there while a driven rod slides through


def _basis(fractions: Array) -> Array:
    return legendre.legvander(2 * fractions - 1, TERMS - 1) * np.sqrt(2 * np.arange(TERMS) + 1)


class Part:
    """A rod, a body or the world, at some of its places.

    `bends`, `shift` and `driven` are its coordinates among those of the system, and `own` is all.
    """

    def __init__(
        self,
        system: System,
        name: str,
        places: Sequence[Place],
        start: int,
        first: Array,
        loose: bool,
    ) -> None:
        self._system, self._first, rod = system, first, system.rods.get(name)
        self.length = rod.length if rod else 0.0
        self.drive = Drive(system, name)
        sizes = [start, 3 * TERMS * bool(rod), 6 * loose, len(self.drive.types)]
        edges = np.cumsum(sizes).tolist()
        self.bends, self.shift, self.driven = map(slice, edges[:-1], edges[1:])
        self.own = slice(start, edges[-1])
        self._free = np.array([bool(rod and rod.twist), True, True])
        self._units = np.repeat([max(other.length for other in system.rods.values()), 1.0], 3)
        marks = [self._mark(place) for place in places]
        if self.drive.changes_length:  # twice the steps, since some are behind the base
            marks += [_AT_THE_BASE, *np.linspace(0.0, self.length, 2 * _STEPS + 1)]
        self._marks = np.union1d(marks, np.linspace(0.0, self.length, _STEPS + 1))
        self._fixed_steps = self._steps(self._marks[None]) if rod else None

    def index(self, place: Place) -> int:
        """Return where a place is among the results."""
        return int(np.abs(self._marks - self._mark(place)).argmin())

    def poses(self, coordinates: Array) -> Array:
        """Return the poses for each row of coordinates. What is behind the base counts as on it."""
        result = np.empty((len(coordinates), len(self._marks), 4, 4))
        result[:, 0] = self.drive.base(self._first, coordinates[:, self.driven])
        if (shift := coordinates[:, self.shift]).size:
            result[:, 0] = result[:, 0] @ poses.exp(shift * self._units)
        if self._fixed_steps:
            h, bases = self._fixed_steps
            if self.drive.changes_length:
                h, bases = self._steps(self._arclengths(coordinates).clip(0.0))
            early, late = self._curvatures(coordinates, bases)
            twist = 3**0.5 / 12 * h**2  # Magnus's expansion
            linear = h * [1.0, 0.0, 0.0] + twist * poses.hat(early - late)[..., 0]
            angular = h * (early + late) / 2 + twist * (poses.hat(early) @ late[..., None])[..., 0]
            steps = poses.exp(np.concatenate([linear, angular], axis=-1))
            for k in range(steps.shape[1]):
                result[:, k + 1] = result[:, k] @ steps[:, k]
        return result

    def shape(self, coordinates: Array) -> tuple[Array, Array, Array]:
        """Return arclengths, poses and strains. Behind its base, a rod lies in a straight guide."""
        at, frames = self._arclengths(coordinates[None])[0], self.poses(coordinates[None])[0]
        strains = np.tile([1.0, 0, 0, 0, 0, 0], (len(at), 1))
        if self.length:
            curvatures = self._curvatures(coordinates[None], _basis(at / at[-1]))[0]
            strains[:, 3:] = curvatures * (at >= 0)[:, None]
            frames[:, :3, 3] += at.clip(max=0.0)[:, None] * frames[:, :3, 0]
        return at, frames, strains

    def _mark(self, place: Place) -> float:
        """Return a place's arclength on the rod at its longest."""
        stays = self.drive.changes_length and place.at == "base"
        return _AT_THE_BASE if stays else self._system.locate(place)

    def _arclengths(self, coordinates: Array) -> Array:
        drawn_in = self.length - self.drive.length(coordinates[:, self.driven])
        return np.where(self._marks == _AT_THE_BASE, 0.0, self._marks - drawn_in[:, None])

    def _steps(self, at: Array) -> tuple[Array, Array]:
        """Return the steps between rows of arclengths, and the basis at their two Gauss points."""
        h = np.diff(at)
        return h[..., None], _basis((at[:, :-1] + _GAUSS[:, None, None] * h) / at[:, -1:])

    def _curvatures(self, coordinates: Array, basis: Array) -> Array:
        series = coordinates[:, self.bends].reshape(-1, TERMS, 3) * self._free
        return basis @ series / self.length
