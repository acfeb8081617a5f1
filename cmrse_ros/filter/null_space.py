"""Observability analysis: the shapes that no sensor and no joint measures, where the robot now is.

An extended Kalman filter gains false information in that null space, because its Jacobians change
with every estimate. The process model undoes that by covariance inflation there, which leaves all
that is observable as it is.
"""

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from cmrse_ros.common.poses import Array
from cmrse_ros.core.linalg.blocks import allocate
from cmrse_ros.core.optimiser.solver import copied
from cmrse_ros.filter.constants import FREE_INFORMATION, OBSERVED_INFORMATION
from cmrse_ros.filter.kernels.tables import Belief
from cmrse_ros.filter.measurement_model import MeasurementModel
from cmrse_ros.filter.state import StateLayout


class ObservabilityAnalysis:
    """The information in one batch that holds the latest value of every sensor.

    A silent sensor counts too, so that the filter keeps what it knew through a dropout.
    """

    def __init__(self, layout: StateLayout) -> None:
        graph, stations = layout.solver.graph, layout.solver.graph.stations
        self._basis = layout.basis
        self._latest = np.full(len(stations.values), np.nan)
        own = stations._replace(
            values=self._latest,
            residuals=stations.residuals.copy(),
            jacobians=allocate(*stations.jacobians.shape),
        )
        state = copied(layout.solver.state)
        self._model = MeasurementModel(layout, graph._replace(stations=own), state)

    def forget(self) -> None:
        """Count no sensor until it has had a reading."""
        self._latest.fill(np.nan)

    def add(self, values: Array) -> None:
        """Take the values that an update has used."""
        np.copyto(self._latest, values, where=~np.isnan(values))

    def information(self, belief: Belief) -> Array:
        """Return the information on the modes, linearised at a belief's mean."""
        self._model.move_to(belief.roots, belief.mean)
        self._model.write_rows()
        values = self._model.rows.values[: self._model.count, : len(self._basis)]
        jacobian = values @ self._basis  # fresh rows have a scale of one
        return jacobian.T @ jacobian


def observes_all(information: Array, has_prior: Array) -> bool:
    """Return whether the null space is empty, which is quicker than finding it."""
    least = OBSERVED_INFORMATION * np.where(has_prior, 1.0, FREE_INFORMATION)
    return not lapack.dpotrf(information - np.diag(least))[1]


def null_space(information: Array, has_prior: Array) -> Array:
    """Return as columns the unobservable combinations of modes, each with unit variance under the prior.

    `information` is that of one batch with every sensor.
    """
    if observes_all(information, has_prior):
        return np.zeros((len(has_prior), 0))
    scale = np.where(has_prior, 1.0, FREE_INFORMATION**-0.5)
    scaled = scale[:, None] * information * scale
    values, vectors = linalg.eigh(scaled, driver="evd", check_finite=False)
    shapes = scale[:, None] * vectors[:, values < OBSERVED_INFORMATION]
    # A shape that hardly involves the prior is undetermined, and has no prior to return to.
    shares, mixes = np.linalg.eigh(shapes[has_prior].T @ shapes[has_prior])
    return shapes @ (mixes[:, shares > 0.5] / np.sqrt(shares[shares > 0.5]))
