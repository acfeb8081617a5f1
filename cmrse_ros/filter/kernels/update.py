"""The Kalman update, row by row.

As most rows are nearly all zeros, that takes half the products of one joint update, and inverts nothing.
"""

import math
from typing import NamedTuple

from cmrse_ros.common.poses import Array
from cmrse_ros.core.graph.tables import Graph, Stations
from cmrse_ros.core.jit import entry, inline
from cmrse_ros.core.linalg.dense import add_product, add_scaled, complete, copy_scaled, fill
from cmrse_ros.filter.constants import LINEAR_ERROR
from cmrse_ros.filter.kernels.measurement_model import (
    SLIP,
    LinearizationPoint,
    Rows,
    end_of_station,
    reach_of,
    residual_of,
    row_times,
)
from cmrse_ros.filter.kernels.tables import Belief, StateTables
from cmrse_ros.supervision.gate_statistics import Fit

BLOCK = 24  # rows whose changes to the covariance are made at once
GROUP = 4  # rows whose products with it are


class Gains(NamedTuple):
    """What an update leaves besides the belief, with `S = L L'` the covariance of its innovation."""

    gain: Array  # L^-1 H P
    pivots: Array  # the diagonal of L
    innovation: Array  # whitened by L


@entry
def kalman_update(rows: Rows, count: int, belief: Belief, gains: Gains, scratch: Array) -> bool:
    """Apply rows to a belief, and return whether that went well.

    Of the covariance only the lower triangle need be given. `scratch` is `BLOCK` by `GROUP`.
    """
    covariance = belief.covariance
    for start in range(0, count, BLOCK):
        stop = min(start + BLOCK, count)
        complete(covariance, *reach_of(rows, start, stop))
        for first in range(start, stop, GROUP):
            last = min(first + GROUP, stop)
            _times_covariance(rows, covariance, gains.gain, start, first, last, scratch)
            for row in range(first, last):
                if not _apply(rows, first, row, belief.mean, gains):
                    return False
        block = gains.gain[start:stop, :]
        add_product(covariance[:, :], -1.0, block, block, True)
    complete(covariance, 0, len(covariance))
    return True


@inline
def _times_covariance(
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
def inflate_noise(
    tables: StateTables, graph: Graph, point: LinearizationPoint, rows: Rows, count: int
) -> float:
    """Return the largest linearisation error of the rows at a new point, in sigmas.

    Unless it is below `LINEAR_ERROR`, each row's noise is inflated by its own error.
    """
    largest = 0.0
    for row in range(count):
        error = _linearization_error(tables, graph, point, rows, row)
        largest = max(largest, math.inf if math.isnan(error) else error)
    if largest >= LINEAR_ERROR:
        for row in range(count):
            rows.scales[row] /= math.hypot(
                1.0, _linearization_error(tables, graph, point, rows, row) / LINEAR_ERROR
            )
    return largest


@inline
def _linearization_error(
    tables: StateTables, graph: Graph, point: LinearizationPoint, rows: Rows, row: int
) -> float:
    if rows.sources[row, 0] == SLIP:
        return 0.0
    predicted = rows.offsets[row] + row_times(rows, row, point.mean)
    return rows.scales[row] * abs(residual_of(tables, graph, point, rows.sources[row]) - predicted)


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
        index, stop = rows.sources[first, 1], end_of_station(rows, first, readings)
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
