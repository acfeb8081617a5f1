"""The estimate of a load, and the tare that is taken off it."""

import math
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from cmrse_ros.common.errors import InputError, suggest
from cmrse_ros.common.poses import Array
from cmrse_ros.core.optimiser.posterior import Posterior
from cmrse_ros.mechanics.touches import exposed_stretch
from cmrse_ros.supervision.solution import Solution, Status

_BY_CHANCE = 0.01  # how often, at most, a load that is absent counts as significant
TARE_UPDATES = 20  # that a tare averages, so that one update's noise does not stay in it


@dataclass(frozen=True, eq=False)
class LoadEstimate:
    """A load: its `wrench`, force and then moment, and the 6 by 6 `covariance` of that.

    Both are along the axes of the system's frame, and about the load's point. A load that names a
    stretch of rod has its arclength `at`, with the sigma `at_sigma`. Both are None for any other.
    """

    wrench: Array
    covariance: Array
    at: float | None = None
    at_sigma: float | None = None

    @property
    def significant(self) -> bool:
        """Whether it differs from zero by more than noise and the model's error explain."""
        acts = self.covariance.diagonal() > 0
        wrench = self.wrench[acts]
        distance = wrench @ np.linalg.solve(self.covariance[acts][:, acts], wrench)
        return bool(distance > chdtri(len(wrench), _BY_CHANCE))


def load_of(posterior: Posterior, name: str, tare: Array | float) -> LoadEstimate:
    """Return a load less its tare."""
    mesh = posterior.solver.mesh
    load, node = mesh.system.loads[name], mesh.unknowns.loads[name]
    values, covariance = posterior.state.strains[node], posterior.covariance[node, 6:, 6:]
    if not load.is_touch:
        return LoadEstimate(values - tare, covariance)
    is_force = np.arange(6) < 3
    found = LoadEstimate(is_force * (values - tare), np.outer(is_force, is_force) * covariance)
    stretch = exposed_stretch(mesh, name, posterior.arclengths)
    if not found.significant:  # the place of a force that may be noise is noise too
        return replace(found, at=stretch.middle, at_sigma=stretch.sigma)
    at = stretch.origin + float(values[3])
    inside = min(max(at, stretch.start), stretch.end)
    return replace(found, at=inside, at_sigma=math.hypot(covariance[3, 3] ** 0.5, at - inside))


class Tare:
    """Follows the loads of the last updates. `offsets` is replaced, and never changed."""

    def __init__(self, nodes: Mapping[str, int]) -> None:
        self._nodes = dict(nodes)
        self._recent: deque[Array] = deque(maxlen=TARE_UPDATES)
        self.offsets: Mapping[str, Array] = {}

    def add(self, solution: Solution) -> None:
        """Note an update. One that is not good ends the run that a tare would average."""
        if solution.status is Status.OK:
            self._recent.append(solution.posterior.state.strains)
        else:
            self._recent.clear()

    def take(self, names: Iterable[str]) -> None:
        """Make the recent mean of some loads their offset."""
        if not self._nodes:
            raise InputError(
                "there is no load to tare; declare one under 'loads' in the system file"
            )
        offsets = dict(self.offsets)
        for name in names:
            if name not in self._nodes:
                raise InputError(f"no load is named '{name}'; {suggest(name, self._nodes)}")
            if not self._recent:
                raise InputError(
                    "there is nothing to tare; wait until the estimate's status is 'ok'"
                )
            offsets[name] = np.mean(
                [strains[self._nodes[name]] for strains in self._recent], axis=0
            )
        self.offsets = offsets

    def forget(self) -> None:
        """Forget the updates, and keep the offsets."""
        self._recent.clear()
