"""Tests whether a fibre was still while it was being zeroed.

The wavelengths of a still fibre are noise, and so are alike in any order of the records. Motion is
smooth, and puts their variance at low frequencies. A permutation test compares the variance there,
summed over all gratings, with that of shuffled records. It needs no noise level, and allows noise
that the gratings share or that is not Gaussian.
"""

import numpy as np

from cmrse_ros.common.poses import Array

# RMS strain over all gratings. Less is about 2 pm, or 0.2 K, and no worse than the interrogator's
# own drift. Without it, a quiet interrogator would be refused for that drift.
TOLERANCE = 2e-6
_PERMUTATIONS = 1999  # so that each of the two bands refuses one still fibre in 2,000 at most
_MOST_SAMPLES = 80  # more records are averaged in blocks, which bounds the cost
_DRIFT_TERMS = 2  # cosines that span a slow motion: a slope, and a turning point
_SWING_FRACTION = 4  # the lowest quarter of all cosines spans a swing: up to 5 Hz in 2 s


def motion(strains: Array) -> float:
    """Return the RMS strain of the motion in records by gratings, or zero if none is evident."""
    size = -(-len(strains) // _MOST_SAMPLES)
    count = len(strains) // size
    samples = strains[: count * size].reshape(count, size, -1).mean(axis=1)
    samples -= samples.mean(axis=0)
    spread = samples.std(axis=0)
    scaled = samples / np.where(spread > 0, spread, 1.0)  # so that no noisy grating dominates
    gram = scaled @ scaled.T
    cosines = _cosines(count)
    power = ((cosines @ samples) ** 2).mean(axis=1)
    random, variance = np.random.default_rng(0), 0.0
    for terms in (_DRIFT_TERMS, count // _SWING_FRACTION):
        band = cosines[:terms].T @ cosines[:terms]
        orders = (random.permutation(count) for _ in range(_PERMUTATIONS))
        observed = np.vdot(band, gram)
        if all(np.vdot(band, gram.take(order, 0).take(order, 1)) < observed for order in orders):
            variance = max(variance, (power[:terms].sum() - terms * power[terms:].mean()) / count)
    return float(np.sqrt(variance))


def _cosines(count: int) -> Array:
    """Return the orthonormal rows of the discrete cosine transform, without the constant one."""
    angles = np.pi * np.outer(np.arange(1, count), np.arange(count) + 0.5) / count
    return np.sqrt(2 / count) * np.cos(angles)
