"""The uncertainty along a rod that follows, at second order, from the uncertainty about its bending.

A rod that bends to either side also draws its tip back. Linearised, a nearly straight rod seems sure
of its reach however unsure it is of its bend, as it is where statics alone gives its shape. So does a
body that such rods carry.
"""

import numpy as np

from cmrse_ros.common.poses import Array

# A cantilever that a force deflects by `d` and turns by `a` draws back by 0.4 d a. In any frame, that
# is 0.4 times the cross product of the rotation and the translation: a quadratic form for each axis.
_DRAW_BACK = np.zeros((3, 6, 6))
_DRAW_BACK[:, 3:, :3] = 0.2 * np.cross(np.eye(3)[:, None], np.eye(3)).transpose(2, 0, 1)
_DRAW_BACK += _DRAW_BACK.transpose(0, 2, 1)


def with_shortening(covariances: Array, axes: int = 1) -> Array:
    """Return nodes' covariances with the mean square of the draw-back added along the first `axes`.

    A rod runs along its x axis. A body may sit on its rods in any way, and so needs all three.
    """
    forms = _DRAW_BACK[:axes] @ covariances[:, None, :6, :6]
    means = np.einsum("kaii->ka", forms)
    widened = covariances.copy()
    widened[:, :axes, :axes] += means[:, :, None] * means[:, None]
    widened[:, :axes, :axes] += 2 * np.einsum("kaij,kbji->kab", forms, forms)
    return widened
