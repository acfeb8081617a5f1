"""The uncertainty along a rod that follows, at second order, from the uncertainty about its bending.

A rod that bends to either side also draws its tip back. Linearised, a nearly straight rod seems sure
of its reach however unsure it is of its bend, as it is where statics alone gives its shape. So does a
body that such rods carry.
"""

from cmrse_ros.common.poses import Array
from cmrse_ros.core.jit import entry, kernel

# A cantilever that a force deflects by `d` and turns by `a` draws back by 0.4 d a. In any frame, that
# is 0.4 times the cross product of the rotation and the translation.
_DRAW_BACK = 0.4


def with_shortening(covariances: Array, axes: int = 1) -> Array:
    """Return nodes' covariances with the mean square of the draw-back added along the first `axes`.

    A rod runs along its x axis. A body may sit on its rods in any way, and so needs all three.
    """
    _widen(widened := covariances.copy(), axes)
    return widened


@entry
def _widen(covariances: Array, axes: int) -> None:
    for node in range(len(covariances)):
        own = covariances[node]
        moments = (
            (_moment(own, 0, 0), _moment(own, 0, 1), _moment(own, 0, 2)),
            (0.0, _moment(own, 1, 1), _moment(own, 1, 2)),
            (0.0, 0.0, _moment(own, 2, 2)),
        )
        for a in range(axes):
            for b in range(axes):
                own[a, b] += _DRAW_BACK**2 * moments[min(a, b)][max(a, b)]


@kernel
def _moment(c: Array, a: int, b: int) -> float:
    """Return the mean product of two components of the cross product, by Isserlis' theorem."""
    result = 0.0
    for m in range(2):
        i, j = 3 + (a + 1 + m) % 3, (a + 2 - m) % 3
        for n in range(2):
            k, h = 3 + (b + 1 + n) % 3, (b + 2 - n) % 3
            product = c[i, j] * c[k, h] + c[i, k] * c[j, h] + c[i, h] * c[j, k]
            result += product if m == n else -product
    return result
