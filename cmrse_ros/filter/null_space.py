"""The shapes that no sensor and no joint can see from where the robot is.

A filter learns about those too, and wrongly: its Jacobians jitter with its estimate, and each jitter
passes for a new point of view. So in every update a part of what it believes of them is drawn afresh
from the rods' prior, which leaves all that can be seen as it is.
"""

from collections.abc import Iterable

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from cmrse_ros.common.poses import Array
from cmrse_ros.core.linalg.blocks import allocate
from cmrse_ros.core.solver.solver import copied
from cmrse_ros.filter.kernels.tables import Belief
from cmrse_ros.filter.measurement_model import Linearization
from cmrse_ros.filter.state import Coordinates

_SEEN = 0.01  # the information of one frame, beside the prior's, from which a shape counts as seen
_FAINT = 1e-3  # the prior information given to what the prior leaves free


class Survey:
    """What all sensors together can see. One that is away counts too, so that its dropout is bridged."""

    def __init__(self, coordinates: Coordinates) -> None:
        graph, stations = coordinates.solver.graph, coordinates.solver.graph.stations
        self._basis = coordinates.basis
        self._heard = np.full(len(stations.values), np.nan)
        own = stations._replace(
            values=self._heard,
            residuals=stations.residuals.copy(),
            jacobians=allocate(*stations.jacobians.shape),
        )
        self._slots, self._residuals = coordinates.solver.slots, own.residuals
        state = copied(coordinates.solver.state)
        self._linearization = Linearization(coordinates, graph._replace(stations=own), state)

    def forget(self) -> None:
        """Count no sensor until it is heard."""
        self._heard.fill(np.nan)

    def hear(self, values: Array) -> None:
        """Take the values that an update has used."""
        np.copyto(self._heard, values, where=~np.isnan(values))

    def information(self, belief: Belief, without: Iterable[str] = ()) -> Array:
        """Return what the joints and one reading of each value heard say of the basis, near a mean."""
        self._linearization.move_to(belief.roots, belief.mean)
        for name in without:
            self._residuals[self._slots[name].stations] = np.nan
        self._linearization.gather()
        seen = self._linearization.matrix()[:, : len(self._basis)] @ self._basis
        return seen.T @ seen


def unseen_shapes(information: Array, bound: Array) -> Array:
    """Return as columns the unseen combinations of modes, each with unit variance under the prior.

    `information` is that of one frame with every sensor, and `bound` marks modes that have a prior.
    """
    scale = np.where(bound, 1.0, _FAINT**-0.5)
    scaled = scale[:, None] * information * scale
    if not lapack.dpotrf(scaled - _SEEN * np.eye(len(bound)))[1]:  # a quick proof that all are seen
        return np.zeros((len(bound), 0))
    values, vectors = linalg.eigh(scaled, check_finite=False)
    shapes = scale[:, None] * vectors[:, values < _SEEN]
    # A shape that hardly involves the prior is undetermined, and has nothing to be drawn from.
    shares, mixes = np.linalg.eigh(shapes[bound].T @ shapes[bound])
    return shapes @ (mixes[:, shares > 0.5] / np.sqrt(shares[shares > 0.5]))
