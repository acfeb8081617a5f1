"""The Gaussian-process prior between two neighbouring nodes of a rod.

With `xi = log(Xa^-1 Xb)`, the residuals `e1 = xi - ds ua` and `e2 = Jr(xi)^-1 ub - ua` have the
covariance `[[ds^3/3, ds^2/2], [ds^2/2, ds]] (x) diag(qc)`. Then `e1 - e2 ds/2` and `e2` are
independent, with variances `qc ds^3/12` and `qc ds`, so whitening needs no matrix.

Uncertainty about a rod's length adds to the variance of the first residual along x, in proportion to `ds`.
"""

import math

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.geometry import se3
from cmrse_ros.core.jit import entry, inline, kernel
from cmrse_ros.core.linalg.blocks import clear
from cmrse_ros.core.linalg.rows import load, store

# A segment's parameters are the qc of its six pose rows, that of its six strain rows, and then these.
_LENGTH_VARIANCE = 12  # per metre
_SHORTEST = 13  # a shorter segment is weighted as this one, since more weight would cost digits
PRIOR_PARAMETERS = 14
_SHORTEST_SHARE = 0.5e-3  # of the length: below the least spacing of the nodes of a system file
_SHORTEST_BALANCED = 0.02  # likewise under statics, whose far smaller qc gives more weight
_HELD_TWIST = 1e-4  # of qc, for the twist between the nodes of a rod that has none at them

# The 3 by 3 tiles in which the Jacobians are not zero: a digit for each three rows, the last first.
TILES_BY_A, TILES_BY_B = 0xA7A7, 0xAFAF
_UNITS = np.eye(12)


def prior_parameters(
    qc: Array, length: float, length_sigma: float = 0.0, *, twist: bool = True
) -> Array:
    """Return the parameters of each segment of a rod."""
    parameters = np.concatenate([qc, qc, [length_sigma**2 / length, _SHORTEST_SHARE * length]])
    parameters[3] *= 1.0 if twist else _HELD_TWIST
    return parameters


def scale_bending(parameters: Array, factor: float) -> None:
    """Multiply the `qc` of bending in the parameters of some segments."""
    parameters[:, [4, 5, 10, 11]] *= factor


def under_statics(parameters: Array, length: float, unbalanced: Array) -> Array:
    """Return parameters that only tie poses to strains, but for those that statics says nothing of."""
    parameters = parameters.copy()
    parameters[6:12][~unbalanced], parameters[_SHORTEST] = np.inf, _SHORTEST_BALANCED * length
    return parameters


def for_interpolation(parameters: Array) -> Array:
    """Return parameters with a prior on every strain, which those `under_statics` lack.

    A held twist is let go. Between two given poses, it would pass for a measurement of the bending.
    """
    parameters = parameters.copy()
    parameters[6:12] = np.where(np.isinf(parameters[6:12]), parameters[:6], parameters[6:12])
    parameters[3] = parameters[9]
    return parameters


def length_sigma_of(parameters: Array, length: float) -> float:
    """Return the sigma of a rod's length, from the parameters of a segment."""
    return math.sqrt(parameters[_LENGTH_VARIANCE] * length)


@kernel
def write_length(
    at_longest: Array,
    longest: float,
    length: float,
    qc_scale: float,
    length_sigma: float,
    out: Array,
) -> None:
    """Write the parameters for another length. A qc that follows it grows with `qc_scale`."""
    for i in range(12):
        out[i] = at_longest[i] * (qc_scale if i % 6 < 3 else qc_scale**3)
    out[_LENGTH_VARIANCE] = length_sigma**2 / length
    out[_SHORTEST] = at_longest[_SHORTEST] * (length / longest)


@inline
def row_sigma(ds: float, parameters: Array, row: int) -> float:
    """Return the sigma of one of a segment's twelve residuals."""
    if row >= 6:
        return math.sqrt(parameters[row] * max(ds, 1e-3 * parameters[_SHORTEST]))
    variance = parameters[row] * max(ds, parameters[_SHORTEST]) ** 3 / 12
    return math.sqrt(variance + (row == 0) * parameters[_LENGTH_VARIANCE] * ds)


@kernel
def linearize_prior(
    xi: se3.Twist,
    strain_a: Array,
    strain_b: Array,
    ds: float,
    parameters: Array,
    residual: Array,
    by_a: Array,
    by_b: Array,
) -> None:
    """Write the whitened residual and its Jacobians. `ds` may be zero."""
    ub = se3.read_twist(strain_b, 0)
    xi_by_a, xi_by_b = se3.log_jacobians(xi)
    transport = se3.transport_jacobian(xi, ub)

    clear(by_a)
    clear(by_b)
    se3.write_twist(residual, 0, xi)
    se3.write_screw(by_a, 0, 0, xi_by_a)
    se3.write_screw(by_b, 0, 0, xi_by_b)
    se3.write_twist(residual, 6, se3.act(xi_by_b, ub))
    se3.write_screw(by_a, 6, 0, se3.chain(transport, xi_by_a))
    se3.write_screw(by_b, 6, 0, se3.chain(transport, xi_by_b))
    se3.write_screw(by_b, 6, 6, xi_by_b)

    for i in range(6):
        first, second = 1 / row_sigma(ds, parameters, i), 1 / row_sigma(ds, parameters, 6 + i)
        change = residual[6 + i] - strain_a[i]
        residual[i] = first * (residual[i] - ds * strain_a[i] - 0.5 * ds * change)
        residual[6 + i] = second * change
        own_strain = load(_UNITS, 6 + i)
        store(by_a, i, first * (load(by_a, i) - 0.5 * ds * (load(by_a, 6 + i) + own_strain)))
        store(by_b, i, first * (load(by_b, i) - 0.5 * ds * load(by_b, 6 + i)))
        store(by_a, 6 + i, second * (load(by_a, 6 + i) - own_strain))
        store(by_b, 6 + i, second * load(by_b, 6 + i))


@entry
def largest_twist(links: Array, lengths: Array, strains: Array) -> float:
    """Return the largest angle by which a rod is twisted from its base to its tip, without its sign."""
    largest = angle = 0.0
    for k in range(len(links)):
        angle += lengths[k] * strains[links[k, 0] + 1, 3]
        if k + 1 == len(links) or links[k + 1, 0] > links[k, 0] + 1:  # the rod's last segment
            largest, angle = max(largest, abs(angle)), 0.0
    return largest
