"""Minimises a sum of batches' costs over a few angles, by finite differences."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.common.progress import tracked

BLOCKS = 8  # stretches of time whose disagreement is measured
_DIFFERENCE = 0.02  # rad
_FLAT = 1.0  # rad^-2, added to the Hessian: it keeps what nothing determines where it is


def descend(costs: Callable[[Array, bool], Array], values: Array) -> tuple[Array, Array, Array]:
    """Run Newton's method, and return the minimum with each batch's gradient and Hessian there.

    `costs(values, keep)` gives each batch's cost; `keep` says that the values may be the next centre.
    """
    steps = _DIFFERENCE * np.eye(len(values))
    hessians = np.empty(0)
    centre = costs(values, True)
    for iteration in tracked(range(12), "calibrating"):
        ahead, behind = (
            np.array([costs(values + side * step, False) for step in steps]).T for side in (1, -1)
        )
        gradients = (ahead - behind) / (2 * _DIFFERENCE)
        if not len(hessians) or iteration % 2 == 0:
            hessians = (ahead + behind - 2 * centre[:, None])[:, :, None] * np.eye(len(values))
            for i, j in combinations(range(len(values)), 2):
                both = costs(values + steps[i] + steps[j], False)
                hessians[:, i, j] = hessians[:, j, i] = both - ahead[:, i] - ahead[:, j] + centre
            hessians /= _DIFFERENCE**2
        step = newton_step(gradients, hessians)
        step /= max(np.abs(step).max() / 0.4, 1.0)
        if np.abs(step).max() < 1e-3 or -step @ gradients.sum(axis=0) < 0.01:
            break
        for _ in range(5):
            if (trial := costs(values + step, True)).sum() < centre.sum():
                break
            step /= 2
        values, centre = values + step, trial
    return values + step, gradients + hessians @ step, hessians


def _inverse(hessians: Array) -> Array:
    curvatures, directions = np.linalg.eigh(hessians.sum(axis=0))
    return directions / (np.maximum(curvatures, 0.0) + _FLAT) @ directions.T


def newton_step(gradients: Array, hessians: Array) -> Array:
    """Return the step to the minimum of some batches."""
    return -_inverse(hessians) @ gradients.sum(axis=0)


def standard_deviations(gradients: Array, hessians: Array) -> Array:
    """Return the larger of what the sensors' sigmas imply and of how stretches of time disagree."""
    inverse = _inverse(hessians)
    pulls = np.array([block.sum(axis=0) for block in np.array_split(gradients, BLOCKS)]) @ inverse
    return np.sqrt(np.maximum(inverse.diagonal(), BLOCKS * pulls.var(axis=0, ddof=1)))
