"""Whitening for noise that is correlated between the rows of one factor. NaN marks an unused row."""

import math

from cmrse_ros.common.poses import Array
from cmrse_ros.core.jit import kernel
from cmrse_ros.core.linalg.rows import load, splat, store


@kernel
def whiten(lower: Array, residual: Array, jacobian: Array, rows: int) -> None:
    """Multiply the rows by a lower triangular matrix, the inverse of a covariance's Cholesky factor."""
    for row in range(rows - 1, -1, -1):
        if not math.isnan(residual[row]):
            value, slope = 0.0, splat(0.0)
            for other in range(row + 1):
                if not math.isnan(residual[other]):
                    value += lower[row, other] * residual[other]
                    slope = slope + lower[row, other] * load(jacobian, other)
            residual[row] = value
            store(jacobian, row, slope)


@kernel
def whiten_common_mode(
    sigma: float, weights: Array, residual: Array, jacobian: Array, rows: int
) -> None:
    """Allow for noise of `sigma` that all rows share. They are already scaled by their `weights`.

    Their covariance is then `I + sigma^2 w w'`. Its symmetric inverse root keeps each row close to
    its own value, so that the gate can still tell which value is wrong.
    """
    norm = common = 0.0
    slope = splat(0.0)
    for row in range(rows):
        if not math.isnan(residual[row]):
            norm += weights[row] * weights[row]
            common += weights[row] * residual[row]
            slope = slope + weights[row] * load(jacobian, row)
    for row in range(rows):
        if not math.isnan(residual[row]):
            share = (1 - 1 / math.sqrt(1 + sigma * sigma * norm)) * weights[row] / norm
            residual[row] -= share * common
            store(jacobian, row, load(jacobian, row) - share * slope)
