"""The shapes that no sensor and no joint can see from where the robot is.

A filter learns about those too, and wrongly: its Jacobians jitter with its estimate, and each jitter
passes for a new point of view. So in every update a part of what it believes of them is drawn afresh
from the rods' prior, which leaves all that can be seen as it is.
"""

import numpy as np
from scipy import linalg

from cmrse_ros.common.poses import Array

_SEEN = 0.01  # the information of one frame, beside the prior's, from which a shape counts as seen
_FAINT = 1e-3  # the prior information given to what the prior leaves free


def unseen_shapes(information: Array, bound: Array) -> Array:
    """Return as columns the unseen combinations of modes, each with unit variance under the prior.

    `information` is that of one frame with every sensor, and `bound` marks modes that have a prior.
    """
    scale = np.where(bound, 1.0, _FAINT**-0.5)
    values, vectors = linalg.eigh(scale[:, None] * information * scale, check_finite=False)
    shapes = scale[:, None] * vectors[:, values < _SEEN]
    # A shape that hardly involves the prior is undetermined, and has nothing to be drawn from.
    shares, mixes = np.linalg.eigh(shapes[bound].T @ shapes[bound])
    return shapes @ (mixes[:, shares > 0.5] / np.sqrt(shares[shares > 0.5]))
