"""Replaces the rows of one station by fewer that say the same.

A grating's four cores measure two curvatures, and every row costs a pass over the whole covariance.
Rotating whitened rows changes no update. After a QR factorisation, the last ones are all but zero.
"""

import math

from cmrse_ros.common.poses import Array
from cmrse_ros.core.jit import entry, inline
from cmrse_ros.core.linalg.dense import copy_scaled
from cmrse_ros.core.linalg.rows import WIDTH, load, splat, store
from cmrse_ros.filter.constants import NEGLIGIBLE_INFORMATION
from cmrse_ros.filter.kernels.measurement_model import Rows, clear_row, end_of_station, reach_of

_OFFSET = WIDTH - 1  # the place of a row's offset in the block, after its values


@entry
def compress(
    rows: Rows, readings: int, count: int, covariance: Array, block: Array, out: Rows
) -> tuple[int, int]:
    """Write rows for an update of `covariance`, and return their `readings` and `count`."""
    first = written = own_readings = 0
    while first < count:
        stop = end_of_station(rows, first, readings) if first < readings else first + 1
        low, high = reach_of(rows, first, stop)
        if stop - first > 1 and 0 < high - low <= _OFFSET:
            for k in range(stop - first):
                scale = rows.scales[first + k]
                store(block, k, splat(0.0))
                copy_scaled(block[k, : high - low], scale, rows.values[first + k, low:high])
                block[k, _OFFSET] = scale * rows.offsets[first + k]
            for k in range(_triangulate(block[: stop - first], covariance[low:high, low:high])):
                _write(out, written, low, block[k, : high - low], block[k, _OFFSET], 1.0)
                written += 1
        else:
            for row in range(first, stop):
                low, high = rows.reach[row, 0], rows.reach[row, 1]
                values = rows.values[row, low:high]
                _write(out, written, low, values, rows.offsets[row], rows.scales[row])
                written += 1
        own_readings, first = written if first < readings else own_readings, stop
    return own_readings, written


@inline
def _write(out: Rows, row: int, low: int, values: Array, offset: float, scale: float) -> None:
    clear_row(out, row)
    if len(values):
        copy_scaled(out.values[row, low : low + len(values)], 1.0, values)
        out.reach[row, 0], out.reach[row, 1] = low, low + len(values)
    out.offsets[row], out.scales[row] = offset, scale


@inline
def _triangulate(block: Array, covariance: Array) -> int:
    """Rotate rows, the most informative column first, and return how many of them matter."""
    for rank in range(len(block)):
        pivot, most = 0, 0.0
        for column in range(len(covariance)):
            squares = 0.0
            for k in range(rank, len(block)):
                squares += block[k, column] * block[k, column]
            information = squares * covariance[column, column]
            pivot = column if information > most else pivot
            most = max(most, information)
        if rank and most < NEGLIGIBLE_INFORMATION:
            return rank
        for k in range(rank + 1, len(block)):
            a, b = block[rank, pivot], block[k, pivot]
            if b != 0:
                inverse, top, other = (
                    1 / math.sqrt(a * a + b * b),
                    load(block, rank),
                    load(block, k),
                )
                store(block, rank, inverse * (a * top + b * other))
                store(block, k, inverse * (a * other - b * top))
    return len(block)
