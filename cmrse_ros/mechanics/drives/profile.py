"""Values that change along a rod, and their nearest counterpart that is linear between its nodes."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded

from cmrse_ros.common.poses import Array

# Of the length: the weight that keeps a node behind the base at the value of its place.
_TRACE = 1e-9
PullName = str | tuple[str, str]  # an effort, or the product of two


class Profile(NamedTuple):
    """Some values, which are constant on each cell. The first and the last cell go on for ever."""

    edges: Array  # between the cells, as arclengths on the rod at its longest
    values: Array

    def at(self, places: Array) -> Array:
        """Return the values at some places."""
        return self.values[self.edges.searchsorted(places)]

    def integrals(self, nodes: Array) -> Array:
        """Return the integral of the values times each node's hat function."""
        flat = self.values.reshape(len(self.values), -1)
        return (self._weights(nodes) @ flat).reshape(-1, *self.values.shape[1:])

    def averaged(self, nodes: Array) -> Array:
        """Return the mean around each node, which stays within the values' range."""
        weights = self._traced_weights(nodes)
        return weights @ self.values / weights.sum(axis=1, keepdims=True)

    def fitted(self, nodes: Array) -> Array:
        """Return the nodes' values of the least-squares fit.

        It keeps the integral and the first moment, and so the pose of the tip, on any mesh.
        """
        if not len(self.edges):
            return np.repeat(self.values, len(nodes), axis=0)
        lengths, bands = np.diff(nodes), np.zeros((2, len(nodes)))
        bands[0, 1:], bands[1] = lengths / 6, np.convolve(lengths, [1 / 3, 1 / 3]) + self._trace
        sums = self._traced_weights(nodes) @ self.values.reshape(len(self.values), -1)
        return solveh_banded(bands, sums, check_finite=False).reshape(-1, *self.values.shape[1:])

    @property
    def _trace(self) -> float:
        return _TRACE * float(self.edges[-1] - self.edges[0]) + 1e-15

    def _traced_weights(self, nodes: Array) -> Array:
        """Return `_weights`, with a trace more on the cell that each node lies in."""
        weights = self._weights(nodes)
        weights[np.arange(len(nodes)), self.edges.searchsorted(nodes)] += self._trace
        return weights

    def _weights(self, nodes: Array) -> Array:
        """Return the integral of each node's hat function over each cell."""
        lengths = np.diff(nodes)[:, None]
        if not len(self.edges):
            return np.convolve(lengths[:, 0], [0.5, 0.5])[:, None]
        ends = np.concatenate([[-np.inf], self.edges, [np.inf]])
        into = (ends - nodes[:-1, None]).clip(0.0, lengths)
        rising = np.diff(into**2) / (2 * lengths + 1e-300)
        weights = np.zeros((len(nodes), len(self.values)))
        weights[1:] = rising
        weights[:-1] += np.diff(into) - rising
        return weights
