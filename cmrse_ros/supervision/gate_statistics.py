"""The statistics by which the gate judges readings.

With `r` a reading's whitened residual after the fit, and `M = I - J Sigma J'` its redundancy, the
statistic `r' M^-1 r` is its squared distance from the fit to all the rest. It is chi-square for a
sound reading, however hard a wild one has pulled the fit towards itself.
"""

import math
from typing import NamedTuple

from cmrse_ros.common.poses import Array
from cmrse_ros.core.graph.tables import Stations
from cmrse_ros.core.jit import entry, kernel
from cmrse_ros.core.linalg.rows import WIDTH, load, splat, total

LEAST_REDUNDANCY = 1e-6  # below this, nothing else has a view on a reading
_DAMPING = 0.01  # on a redundancy, so that the error of a solver that has stopped early is harmless
_SWEEPS, _ROUNDING = 10, 1e-13


class Fit(NamedTuple):
    """Every station after a fit. Judging it spoils it."""

    residuals: Array  # NaN where unused
    redundancy: Array


class Limits(NamedTuple):
    """The gates of the stations."""

    whole: Array  # whether a station is judged as one, and not value by value
    limits: Array  # of the statistic, by its degrees of freedom; infinite without a gate


@entry
def write_fit(stations: Stations, step: Array, covariance: Array, fit: Fit) -> None:
    """Write the fit of the stations as they were last linearised, given the nodes' marginals.

    The `step` that is still left to the minimum counts as taken. However small, it would pass for a
    misfit along a direction with little redundancy.
    """
    for index in range(len(stations.links)):
        node, rows = stations.links[index, 0], stations.links[index, 2]
        jacobian = stations.jacobians[index]
        for r in range(rows):
            left = total(load(jacobian, r) * load(step, node))
            fit.residuals[index, r] = stations.residuals[index, r] + left
        _write_redundancy(jacobian, covariance[node], rows, fit.redundancy[index])


@kernel
def _write_redundancy(jacobian: Array, covariance: Array, rows: int, out: Array) -> None:
    for r in range(rows):
        product = splat(0.0)
        for i in range(WIDTH):
            product = product + jacobian[r, i] * load(covariance, i)
        for other in range(rows):
            out[r, other] = (r == other) - total(product * load(jacobian, other))


@kernel
def _diagonalize(matrix: Array, vector: Array) -> None:
    """Turn a symmetric matrix and a vector into the matrix's eigenvectors, by Jacobi's rotations."""
    for _ in range(_SWEEPS):
        turned = False
        for p in range(len(vector)):
            for q in range(p):
                if abs(matrix[p, q]) > _ROUNDING:
                    # Of twice the angle.
                    cotangent = (matrix[p, p] - matrix[q, q]) / (2 * matrix[p, q])
                    tangent = 1 / (
                        cotangent + math.copysign(math.sqrt(1 + cotangent**2), cotangent)
                    )
                    c = 1 / math.sqrt(1 + tangent**2)
                    s, turned = c * tangent, True
                    vector[p], vector[q] = (
                        c * vector[p] + s * vector[q],
                        c * vector[q] - s * vector[p],
                    )
                    for side in (matrix[:, :], matrix[:, :].T):
                        for k in range(len(vector)):
                            a, b = side[p, k], side[q, k]
                            side[p, k], side[q, k] = c * a + s * b, c * b - s * a
        if not turned:
            return


@kernel
def _distance(residual: Array, redundancy: Array) -> tuple[float, int]:
    """Return `r' M^-1 r` over the directions that have redundancy, and how many those are."""
    for r in range(len(residual)):
        if math.isnan(residual[r]):
            residual[r] = 0.0
            for other in range(len(residual)):
                redundancy[r, other] = redundancy[other, r] = 0.0
    _diagonalize(redundancy, residual)
    statistic, freedom = 0.0, 0
    for r in range(len(residual)):
        if redundancy[r, r] > LEAST_REDUNDANCY:
            statistic, freedom = statistic + residual[r] ** 2 / redundancy[r, r], freedom + 1
    return statistic, freedom


@entry
def write_excess(fit: Fit, gates: Limits, weights: Array, common: Array, excess: Array) -> float:
    """Write each statistic over its limit, a whole station's in its first place. Return the largest."""
    for index in range(len(excess)):
        residual, redundancy, out = fit.residuals[index], fit.redundancy[index], excess[index]
        for r in range(len(out)):
            out[r] = 0.0
        if gates.whole[index]:
            statistic, freedom = _distance(residual, redundancy)
            out[0] = statistic / gates.limits[index, max(freedom - 1, 0)]
        elif gates.limits[index, 0] < math.inf:
            _write_values(residual, redundancy, weights[index], max(common[index], 0.0), out)
            for r in range(len(out)):
                out[r] /= gates.limits[index, 0]
    largest = 0.0
    for value in excess.flat:
        largest = max(largest, value)
    return largest


@kernel
def _write_values(
    residual: Array, redundancy: Array, weights: Array, common: float, out: Array
) -> None:
    """Write the statistic of each value of a station.

    Whitening for a `common` noise spreads the error of the value `r` along `e_r - share w_r w`.
    """
    norm = along = spread = 0.0
    for r in range(len(residual)):
        if not math.isnan(residual[r]):
            norm, along = norm + weights[r] ** 2, along + weights[r] * residual[r]
            for other in range(len(residual)):
                if not math.isnan(residual[other]):
                    out[r] += redundancy[r, other] * weights[other]
            spread += weights[r] * out[r]
    share = (1 - 1 / math.sqrt(1 + common * common * norm)) / norm
    for r in range(len(residual)):
        if not math.isnan(residual[r]):
            own = share * weights[r]
            variance = redundancy[r, r] - 2 * own * out[r] + own * own * spread
            statistic = (residual[r] - own * along) ** 2 / (variance + LEAST_REDUNDANCY)
            out[r] = statistic if variance > LEAST_REDUNDANCY else 0.0


@entry
def sum_of_squares(residuals: Array, scales: Array) -> tuple[int, float, float]:
    """Return the number of residuals, and their sum of squares without and with each station's scale."""
    count, squares, scaled = 0, 0.0, 0.0
    for index in range(len(residuals)):
        for value in residuals[index]:
            if not math.isnan(value):
                count, squares = count + 1, squares + value * value
                scaled += scales[index] * value * value
    return count, squares, scaled


@entry
def distance_from_the_rest(
    residual: Array, jacobian: Array, covariance: Array, scratch: Array
) -> float:
    """Return the statistic of one station. It is damped where the station has little redundancy."""
    redundancy, copy = scratch[:-1], scratch[-1]
    _write_redundancy(jacobian, covariance, len(residual), redundancy)
    statistic = 0.0
    for r in range(len(residual)):
        copy[r] = 0.0 if math.isnan(residual[r]) else residual[r]
    for r in range(len(residual)):  # Gaussian elimination, which the damping makes safe
        pivot = max(redundancy[r, r], 0.0) + _DAMPING
        statistic += copy[r] ** 2 / pivot
        for later in range(r + 1, len(residual)):
            share = redundancy[later, r] / pivot
            copy[later] -= share * copy[r]
            for k in range(r + 1, len(residual)):
                redundancy[later, k] -= share * redundancy[r, k]
    return statistic
