"""The Kalman update, row by row.

As most rows are nearly all zeros, that takes half the products of one joint update, and inverts nothing.
"""

import math
from typing import NamedTuple

from cmrse_ros.common.poses import Array
from cmrse_ros.core.jit import entry, inline
from cmrse_ros.core.linalg.dense import add_product, add_scaled, complete, copy_scaled, fill
from cmrse_ros.core.solver.graph import Graph, Stations
from cmrse_ros.filter.kernels.measurement_model import (
    SLIP,
    Point,
    Rows,
    reach_of,
    residual_of,
    row_times,
)
from cmrse_ros.filter.kernels.tables import Belief
from cmrse_ros.validation.gate_statistics import Fit

LINEAR = 0.5  # sigmas by which a residual may differ from what its Jacobian predicted
BATCH = 24  # rows whose changes to the covariance are made at once
GROUP = 4  # rows whose products with it are


class Gains(NamedTuple):
    """What an update leaves besides the belief, with `S = L L'` the covariance of its innovation."""

    gain: Array  # L^-1 H P
    pivots: Array  # the diagonal of L
    innovation: Array  # whitened by L


@entry
def condition(rows: Rows, count: int, belief: Belief, gains: Gains, scratch: Array) -> bool:
    """Apply rows to a belief, and return whether that went well.

    Of the covariance only the lower triangle need be given. `scratch` is `BATCH` by `GROUP`.
    """
    covariance = belief.covariance
    for start in range(0, count, BATCH):
        stop = min(start + BATCH, count)
        complete(covariance, *reach_of(rows, start, stop))
        for first in range(start, stop, GROUP):
            last = min(first + GROUP, stop)
            _spread(rows, covariance, gains.gain, start, first, last, scratch)
            for row in range(first, last):
                if not _apply(rows, first, row, belief.mean, gains):
                    return False
        batch = gains.gain[start:stop, :]
        add_product(covariance[:, :], -1.0, batch, batch, True)
    complete(covariance, 0, len(covariance))
    return True


@inline
def _spread(
    rows: Rows, covariance: Array, gain: Array, start: int, first: int, last: int, scratch: Array
) -> None:
    """Write `h P` for a group of rows, where `covariance` still lacks the gains from `start` on."""
    low, high = reach_of(rows, first, last)
    for row in range(first, last):
        fill(gain[row], 0.0)
        for earlier in range(start, first):
            scratch[earlier - start, row - first] = row_times(rows, row, gain[earlier])
    out = gain[first:last, :]
    add_product(out, 1.0, rows.values[first:last, low:high].T, covariance[low:high, :], False)
    add_product(out, -1.0, scratch[:, :], gain[start:first, :], False)


@inline
def _apply(rows: Rows, first: int, row: int, mean: Array, gains: Gains) -> bool:
    """Turn a row's `h P` from before the row `first` into its gain, and move the mean."""
    gain, scale = gains.gain[row], rows.scales[row]
    for earlier in range(first, row):
        add_scaled(gain, -row_times(rows, row, gains.gain[earlier]), gains.gain[earlier])
    variance = 1 + scale * scale * row_times(rows, row, gain)
    residual = scale * (rows.offsets[row] + row_times(rows, row, mean))
    pivot = math.sqrt(variance)
    gains.pivots[row], gains.innovation[row] = pivot, -residual / pivot
    for j in range(len(gain)):
        gain[j] *= scale / pivot
    add_scaled(mean, gains.innovation[row], gain)
    return 0 < variance < math.inf and math.isfinite(residual)


@entry
def soften(graph: Graph, point: Point, rows: Rows, count: int) -> float:
    """Return the largest gap between the residuals at a new point and what the rows made of them.

    Unless it is below `LINEAR`, each row is weakened by its own gap, as if that were noise.
    """
    largest = 0.0
    for row in range(count):
        gap = _gap(graph, point, rows, row)
        largest = max(largest, math.inf if math.isnan(gap) else gap)
    if largest >= LINEAR:
        for row in range(count):
            rows.scales[row] /= math.hypot(1.0, _gap(graph, point, rows, row) / LINEAR)
    return largest


@inline
def _gap(graph: Graph, point: Point, rows: Rows, row: int) -> float:
    if rows.sources[row, 0] == SLIP:
        return 0.0
    predicted = rows.offsets[row] + row_times(rows, row, point.mean)
    return rows.scales[row] * abs(residual_of(graph, point.tips, rows.sources[row]) - predicted)


@entry
def write_updated_fit(
    stations: Stations, rows: Rows, readings: int, belief: Belief, fit: Fit
) -> None:
    """Write the fit of the stations after an update with the first `readings` rows."""
    residuals, redundancy = fit
    for index in range(len(residuals)):
        copy_scaled(residuals[index], 1.0, stations.residuals[index])
        for r in range(stations.links[index, 2]):
            fill(redundancy[index, r], 0.0)
            redundancy[index, r, r] = 1.0
    first = 0
    while first < readings:
        index, stop = rows.sources[first, 1], first
        while stop < readings and rows.sources[stop, 1] == index:
            stop += 1
        low, high = reach_of(rows, first, stop)
        for row in range(first, stop):
            r = rows.sources[row, 2]
            residuals[index, r] = rows.offsets[row] + row_times(rows, row, belief.mean)
            for column in range(low, high):
                spread = row_times(rows, row, belief.covariance[column])
                for other in range(first, stop):
                    redundancy[index, r, rows.sources[other, 2]] -= (
                        spread * rows.values[other, column]
                    )
        first = stop
