"""What `cmrse check` says of loads: along which directions the readings tell more than the prior."""

from collections.abc import Iterator

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.estimator.estimate import Estimate
from cmrse_ros.model.system import System

# The share of the prior's sigma that is left, below which each verdict holds.
_VERDICTS = ((0.5, "seen"), (0.9, "barely seen"), (np.inf, "not seen"))
_ALONG_AN_AXIS = 0.97  # the cosine of 14 degrees


def describe_loads(system: System, estimate: Estimate) -> Iterator[str]:
    """Yield a heading for each load, and a line for each principal axis of its force and its moment."""
    for name, load in system.loads.items():
        yield f"Load '{name}', in this shape and in the frame '{system.frame}':"
        for words, unit, rows in (
            ("force along", "N", [0, 1, 2]),
            ("moment about", "N m", [3, 4, 5]),
        ):
            covariance = estimate.loads[name].covariance[np.ix_(rows, rows)]
            for direction, prior, share in _principal_axes(covariance, load.sigmas()[rows]):
                verdict = next(verdict for most, verdict in _VERDICTS if share < most)
                yield (
                    f"  {words} {_named(direction)}: {verdict}; "
                    f"its sigma is {share * prior:.2g} {unit}, against {prior:.2g} with no reading."
                )


def _principal_axes(covariance: Array, sigmas: Array) -> Iterator[tuple[Array, float, float]]:
    """Yield a direction, the prior's sigma along it, and the share that is left; the best first."""
    whitening = np.eye(3)[sigmas > 0] / sigmas[sigmas > 0, None]
    variances, vectors = np.linalg.eigh(whitening @ covariance @ whitening.T)
    for variance, direction in zip(variances, vectors.T @ whitening, strict=True):
        prior = 1 / float(np.linalg.norm(direction))
        yield prior * direction, prior, float(np.sqrt(max(variance, 0.0)))


def _named(direction: Array) -> str:
    nearest = np.abs(direction).argmax()
    if abs(direction[nearest]) > _ALONG_AN_AXIS:
        return "xyz"[nearest]
    rounded = np.round(direction * np.sign(direction[nearest]), 2) + 0.0  # with no negative zero
    return "({:.2f}, {:.2f}, {:.2f})".format(*rounded)
