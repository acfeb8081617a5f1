"""The torsion of concentric tubes: the angles that minimise their elastic energy, near the last ones.

With `theta` a tube's angle in a frame that does not twist, the energy of a metre is

    sum(GJ theta'^2) / 2 - sum over pairs (a_i a_j / EI) cos(theta_i - theta_j)

where `a` is a tube's EI times its curvature, and `EI` the sum over all tubes there. Behind the base
each tube is a torsion spring. A minimum that ceases to exist is left downhill, which is a snap.
"""

import math
from typing import NamedTuple

from cmrse_ros.common.poses import Array
from cmrse_ros.core.jit import entry, kernel

_LONGEST_STEP = 0.3  # rad, of a held end and of Newton's method: too short to leap over a ridge
_TOLERANCE = 1e-8  # rad of a step, which leaves its square as the error
_ITERATIONS = 80  # for one step of the held ends; a snap takes about twenty
_FIRST_BLEND = 0.01  # of the convex bound on the Hessian, where that is not positive definite


class Cells(NamedTuple):
    """The tubes on a grid of cells, and scratch."""

    lengths: Array
    moments: Array  # `a`, for each cell and tube
    bending: Array  # `EI`, for each cell
    torsion: Array  # `GJ`, for each tube
    springs: Array  # in N m/rad, likewise
    bands: Array  # the Hessian's Cholesky factor: each row's diagonal, and then leftwards
    vector: Array  # the gradient, and then the step
    held: Array  # the angles of the held ends


@entry
def turn_to(cells: Cells, coupling: float, start: Array, end: Array, angles: Array) -> None:
    """Move the held ends, and let the `angles` of each edge and tube follow. `coupling` scales `a a`."""
    largest = 0.0
    for i in range(len(end)):
        largest = max(largest, abs(end[i] - start[i]))
    steps = int(largest / _LONGEST_STEP) + 1
    for step in range(1, steps + 1):
        for i in range(len(end)):
            cells.held[i] = start[i] + (end[i] - start[i]) * step / steps
            for edge in range(len(angles)):
                angles[edge, i] += (end[i] - start[i]) / steps
        _settle(cells, coupling, angles, _TOLERANCE if step == steps else _LONGEST_STEP / 10)


@entry
def write_response(cells: Cells, out: Array) -> None:
    """Write how the angles of the last `turn_to` follow each held end."""
    for i in range(len(out)):
        cells.vector[:] = 0.0
        cells.vector[i] = cells.springs[i]
        _solve(cells.bands, cells.vector)
        for k in range(len(cells.vector)):
            out[i].flat[k] = cells.vector[k]


@kernel
def _settle(cells: Cells, coupling: float, angles: Array, tolerance: float) -> None:
    for _ in range(_ITERATIONS):
        blend = 0.0
        while not _factorize(cells, coupling, angles, blend) and blend < 1:
            blend = min(max(2 * blend, _FIRST_BLEND), 1.0)
        _solve(cells.bands, cells.vector)
        largest = 0.0
        for value in cells.vector:
            largest = max(largest, abs(value))
        for k in range(angles.size):
            angles.flat[k] -= cells.vector[k] * (_LONGEST_STEP / max(largest, _LONGEST_STEP))
        if largest < tolerance:
            return


@kernel
def _factorize(cells: Cells, coupling: float, angles: Array, blend: float) -> bool:
    """Write the gradient and the Hessian's factor, and return whether that is positive definite."""
    bands, gradient, count = cells.bands, cells.vector, angles.shape[1]
    bands[:], gradient[:] = 0.0, 0.0
    for i in range(count):
        bands[i, 0] = cells.springs[i]
        gradient[i] = cells.springs[i] * (angles[0, i] - cells.held[i])
    for cell in range(len(cells.lengths)):
        first, moments = cell * count, cells.moments[cell]
        share = 0.5 * coupling * cells.lengths[cell] / cells.bending[cell]
        for i in range(count):
            stiffness = cells.torsion[i] / cells.lengths[cell]
            torque = stiffness * (angles[cell + 1, i] - angles[cell, i])
            _link(bands, gradient, first + count + i, first + i, torque, stiffness)
            for j in range(i):
                weight = share * moments[i] * moments[j]
                for row in range(first, first + 2 * count if weight else first, count):
                    between = angles.flat[row + i] - angles.flat[row + j]
                    slope = (1 - blend) * weight * math.cos(between) + blend * abs(weight)
                    _link(bands, gradient, row + i, row + j, weight * math.sin(between), slope)
    for row in range(len(bands)):
        reach = min(row, count)
        for left in range(reach, -1, -1):
            value = bands[row, left]
            for further in range(left + 1, reach + 1):
                value -= bands[row, further] * bands[row - left, further - left]
            if not (left or value > 0):
                return False
            bands[row, left] = value / bands[row - left, 0] if left else math.sqrt(value)
    return True


@kernel
def _link(bands: Array, gradient: Array, row: int, other: int, torque: float, slope: float) -> None:
    gradient[row] += torque
    gradient[other] -= torque
    bands[row, 0] += slope
    bands[other, 0] += slope
    bands[row, row - other] -= slope


@kernel
def _solve(bands: Array, vector: Array) -> None:
    for row in range(len(vector)):
        for left in range(1, min(row + 1, bands.shape[1])):
            vector[row] -= bands[row, left] * vector[row - left]
        vector[row] /= bands[row, 0]
    for row in range(len(vector) - 1, -1, -1):
        vector[row] /= bands[row, 0]
        for left in range(1, min(row + 1, bands.shape[1])):
            vector[row - left] -= bands[row, left] * vector[row]
