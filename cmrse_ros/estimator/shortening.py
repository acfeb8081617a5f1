"""The doubt along a rod that follows, at second order, from the doubt about its bending.

A rod that bends to either side also draws its tip back. Linearised, a nearly straight rod seems sure
of its reach however unsure it is of its bend, as it is where statics alone gives its shape.
"""

import numpy as np

from cmrse_ros.common.poses import Array

# A cantilever that a force deflects by `d` and turns by `a` draws back by 0.4 d a.
_DRAW_BACK = np.zeros((6, 6))
_DRAW_BACK[[1, 5], [5, 1]], _DRAW_BACK[[2, 4], [4, 2]] = 0.2, -0.2


def with_shortening(covariances: Array) -> Array:
    """Return nodes' covariances with the mean square of that quadratic form added along x."""
    form = _DRAW_BACK @ covariances[:, :6, :6]
    widened = covariances.copy()
    widened[:, 0, 0] += np.einsum("kii->k", form) ** 2 + 2 * np.einsum("kij,kji->k", form, form)
    return widened
