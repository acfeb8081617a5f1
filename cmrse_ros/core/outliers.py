"""The statistics by which the gate judges readings.

With `r` a reading's whitened residual after the fit, and `M = I - J Sigma J'` its redundancy, the
statistic `r' M^-1 r` is its squared distance from the fit to all the rest. It is chi-square for a
sound reading, however hard a wild one has pulled the fit towards itself.
"""

import math
from typing import NamedTuple

from cmrse_ros.common.poses import Array
from cmrse_ros.core.dense import add_scaled, fill
from cmrse_ros.core.graph import Stations
from cmrse_ros.core.jit import entry, kernel
from cmrse_ros.core.rows import WIDTH, load, splat, total

_REDUNDANT = 1e-6  # below this, nothing else has a view on a reading


class Fit(NamedTuple):
    """Every station after a fit. Judging it spoils it."""

    residuals: Array  # NaN where unused
    redundancy: Array


class Limits(NamedTuple):
    """The gates of the stations."""

    whole: Array  # whether a station is judged as one, and not value by value
    limits: Array  # of the statistic, by its degrees of freedom; infinite without a gate


@entry
def write_fit(stations: Stations, covariance: Array, fit: Fit) -> None:
    """Write the fit of the stations as they were last linearised, given the nodes' marginals."""
    for index in range(len(stations.links)):
        node, rows, jacobian = (
            stations.links[index, 0],
            stations.links[index, 2],
            stations.jacobians[index],
        )
        for r in range(rows):
            fit.residuals[index, r] = stations.residuals[index, r]
            spread = splat(0.0)
            for i in range(WIDTH):
                spread = spread + jacobian[r, i] * load(covariance[node], i)
            for other in range(rows):
                fit.redundancy[index, r, other] = (r == other) - total(
                    spread * load(jacobian, other)
                )


@kernel
def _distance(residual: Array, redundancy: Array) -> tuple[float, int]:
    """Return `r' M^-1 r` over the directions that have redundancy, and how many those are."""
    statistic = 0.0
    for freedom in range(len(residual)):
        best, pivot = -1, _REDUNDANT
        for r in range(len(residual)):
            if redundancy[r, r] > pivot and not math.isnan(residual[r]):
                best, pivot = r, redundancy[r, r]
        if best < 0:
            return statistic, freedom
        value, residual[best] = residual[best], math.nan
        statistic += value * value / pivot
        for r in range(len(residual)):
            if not math.isnan(residual[r]):
                share = redundancy[r, best] / pivot
                residual[r] -= share * value
                add_scaled(redundancy[r], -share, redundancy[best])
    return statistic, len(residual)


@entry
def write_excess(fit: Fit, gates: Limits, excess: Array) -> float:
    """Write each statistic over its limit, a whole station's in its first place. Return the largest."""
    for index in range(len(excess)):
        residual, redundancy, limits = (
            fit.residuals[index],
            fit.redundancy[index],
            gates.limits[index],
        )
        fill(excess[index], 0.0)
        if gates.whole[index]:
            statistic, freedom = _distance(residual, redundancy)
            excess[index, 0] = statistic / limits[max(freedom - 1, 0)]
            continue
        for r in range(len(residual)):
            if redundancy[r, r] > _REDUNDANT and not math.isnan(residual[r]):
                excess[index, r] = residual[r] ** 2 / (redundancy[r, r] + _REDUNDANT) / limits[0]
    largest = 0.0
    for value in excess.flat:
        largest = max(largest, value)
    return largest


@entry
def count_repeats(values: Array, last: Array, repeats: Array) -> int:
    """Count how often in a row each value of a reading has been the same, and return the most.

    A reading without any value changes nothing, and gives -1.
    """
    missing, most = True, 0
    for value in values.flat:
        missing &= math.isnan(value)
    if missing:
        return -1
    for k in range(values.size):
        repeats.flat[k] = repeats.flat[k] + 1 if values.flat[k] == last.flat[k] else 0
        last.flat[k], most = values.flat[k], max(most, repeats.flat[k])
    return most
