"""The principal modes of a rod's prior: the few shapes that have a rate in the filter's state."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from cmrse_ros.common.poses import Array
from cmrse_ros.filter.constants import MODE_STRAIN_WEIGHT, MODES
from cmrse_ros.filter.rod_coordinates import RodCoordinates
from cmrse_ros.model.parts import Rod


class Modes(NamedTuple):
    """`basis` holds the constant strains, which the prior leaves free, and then its main modes."""

    basis: Array  # each mode has unit variance under the prior
    dual: Array  # takes coordinates to the amounts of the basis
    constants: int
    remainder: Array  # the prior's covariance of all that the basis leaves out
    bend: float  # rad: the scale of the prior's first bending mode


def rod_modes(rod: Rod, qc: Array, arclengths: Array, coordinates: RodCoordinates) -> Modes:
    """Return the modes that account for most of the prior's variance in poses and strains."""
    held = [end for end, key in ((0, "base_strain"), (-1, "tip_strain")) if key in rod.fixed]
    free = np.count_nonzero(coordinates.strains[held or [0]], axis=(0, 1)) == 0
    root = np.zeros((len(free), free.sum()))
    root[free] = linalg.solve_triangular(
        linalg.cholesky(coordinates.information[free][:, free]), np.eye(free.sum())
    )

    scales = np.sqrt(qc * rod.length) / np.pi  # the first cosine's sigma, in strain
    axes = coordinates.strains[0].any(axis=1) & (not held)
    shares = np.convolve(np.diff(arclengths), [0.5, 0.5]) / rod.length
    constant = np.zeros((len(free), 6))
    constant[coordinates.strain_columns, np.flatnonzero(rod.free_strains())] = 1.0
    constant = (constant * scales)[:, axes]
    mean = (np.tensordot(shares, coordinates.strains, 1) / scales[:, None])[axes]
    root -= constant @ (mean @ root)  # what varies about the mean strain

    units = np.array([1 / rod.length] * 3 + [1.0] * 3)[:, None]
    outputs = np.concatenate(
        [coordinates.poses * units, coordinates.strains * units * MODE_STRAIN_WEIGHT * rod.length],
        axis=1,
    )
    outputs = (outputs * np.sqrt(shares)[:, None, None]).reshape(-1, len(free)) @ root
    modes = root @ np.linalg.eigh(outputs.T @ outputs)[1][:, ::-1][:, :MODES]
    return Modes(
        basis=np.hstack([constant, modes]),
        dual=np.vstack([mean, modes.T @ coordinates.information]),
        constants=len(mean),
        remainder=root @ root.T - modes @ modes.T,
        bend=float(scales[4:].max() * rod.length),
    )
