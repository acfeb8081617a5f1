"""Rewrites the tables of a rod whose length has changed. `filter/driven.py` has the equation."""

import math
from typing import NamedTuple

from cmrse_ros.common.poses import Array
from cmrse_ros.core.jit import entry, inline
from cmrse_ros.core.linalg.rows import WIDTH, load, store
from cmrse_ros.filter.kernels.tables import StateTables

_ROUNDING = 1e-9  # of a segment's length


class DrivenRod(NamedTuple):
    """A rod's rows of the filter's tables at its longest."""

    first: int  # node
    lengths: Array  # of the segments
    moves: Array
    interior: Array
    strain_columns: Array  # the coordinates of each node's free strains
    strain_moves: Array  # (nodes, free strains, 12): what a constant strain does to each node
    is_shape: Array  # (nodes, columns): whether a column belongs to the rod's shape
    is_length: Array  # or to the error in its length
    shares: bool  # whether it has a constant strain, which a fixed one rules out


@entry
def set_length(
    rod: DrivenRod, lengths: Array, gain: float, doubt: float, tables: StateTables, interior: Array
) -> None:
    """Take the segments' `lengths`, the `gain` of the strains' sigma, and the length's relative sigma."""
    count, width = rod.strain_columns.shape
    knot = count - 1
    for k in range(len(lengths)):
        if lengths[k] < (1 - _ROUNDING) * rod.lengths[k]:
            knot = k + 1
    gain = gain if rod.shares else 1.0
    for k in range(count):
        node, segment = rod.first + k, max(k - 1, 0)
        pressed, moves = lengths[segment] / rod.lengths[segment], tables.moves[node]
        own = gain * math.sqrt(pressed) if rod.shares else 1.0
        tables.lengths[node] = lengths[segment] if k else 0.0
        for c in range(len(moves)):
            if rod.is_shape[k, c]:
                _write_move(moves[c], rod.moves[k, c], own, pressed)
            elif rod.is_length[k, c]:
                moves[c, 0] = doubt * lengths[segment]
        for i in range(width):
            by_knot, by_tip = tables.counts[node] - 2 * width + i, tables.counts[node] - width + i
            tables.columns[node, by_knot] = rod.strain_columns[knot, i]
            tables.columns[node, by_tip] = rod.strain_columns[-1, i]
            _write_move(moves[by_knot], rod.strain_moves[k, i], gain - own, pressed)
            _write_move(moves[by_tip], rod.strain_moves[k, i], 1 - gain, pressed)
        for side in range(2):
            for i in range(WIDTH):
                scale = own * pressed if i < 6 else own
                store(interior[node, side], i, scale**2 * load(rod.interior[k, side], i))


@inline
def _write_move(out: Array, move: Array, share: float, pressed: float) -> None:
    for i in range(6):
        out[i], out[6 + i] = share * pressed * move[i], share * move[6 + i]
