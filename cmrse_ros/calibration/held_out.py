"""Says whether a fit predicts the stretches of a recording that it has not seen."""

import math
from typing import NamedTuple

import numpy as np

from cmrse_ros.calibration.batch_errors import BatchErrors
from cmrse_ros.common.poses import Array
from cmrse_ros.evaluation.scoring import rms

FOLDS = 4  # stretches of time
_CLEAR = 0.98  # of an error; fits to a file that is right come this close by chance
_CHANCE = 1.05  # of an RMS error; a gain elsewhere is worth that much


def fold_of(count: int) -> Array:
    """Return the stretch of each of some rows in order of time."""
    return FOLDS * np.arange(count) // max(count, 1)


def half_of(count: int) -> Array:
    """Likewise return 0 or 1. The halves take turns by stretches."""
    return fold_of(count) % 2


class Score(NamedTuple):
    """A figure for which less is better, under the file and under the fits to other stretches."""

    name: str
    unit: str  # "m", "N", "%" for a share, or none
    before: float
    after: float


def error_scores(before: BatchErrors, after: BatchErrors) -> list[Score]:
    """Return the RMS errors of whatever has truth."""
    return [
        Score(f"RMS {name} error", unit, rms(old), rms(new))
        for name, unit, old, new in (
            ("position", "m", before.distances, after.distances),
            ("force", "N", before.forces, after.forces),
        )
        if len(old) and len(new)
    ]


def none_worse(scores: list[Score]) -> bool:
    """Return whether no error grows by more than chance would make it."""
    return all(own.after < _CHANCE * own.before for own in scores)


def is_gain(scores: list[Score]) -> bool:
    """Return whether some errors clearly fall, by their geometric mean, and none is worse."""
    factors = (own.after / own.before for own in scores)
    return none_worse(scores) and math.prod(factors) < _CLEAR ** len(scores)
