"""What one unit of a drive's effort adds to a rod's cross-section: a force and a moment, in its frame.

Each is a quadratic polynomial in the curvature `omega = (x, y, z)`. Its thirty coefficients are the
vectors for `1, x, y, z, xx, yy, zz, yz, zx, xy`.
"""

from cmrse_ros.common.poses import Array
from cmrse_ros.core.geometry.vec3 import Mat, Vec, apply, dot, plus, scale, unapply, vec
from cmrse_ros.core.jit import inline

FORCE, MOMENT = 0, 1
TERMS = 10


@inline
def _slopes(c: Array, omega: Vec) -> tuple[Mat, Mat]:
    """Return the derivatives of the linear and of the quadratic part, with a row for each of x, y, z."""
    x, y, z = omega
    yz, zx, xy = vec(c, 21), vec(c, 24), vec(c, 27)
    return (vec(c, 3), vec(c, 6), vec(c, 9)), (
        plus(plus(scale(2 * x, vec(c, 12)), y, xy), z, zx),
        plus(plus(scale(2 * y, vec(c, 15)), z, yz), x, xy),
        plus(plus(scale(2 * z, vec(c, 18)), x, zx), y, yz),
    )


@inline
def pull_at(c: Array, omega: Vec) -> tuple[Vec, Mat]:
    """Return a polynomial's value, and its derivative with a row for each of x, y and z."""
    first, second = _slopes(c, omega)
    value = plus(plus(vec(c, 0), 1.0, unapply(first, omega)), 0.5, unapply(second, omega))
    return value, (
        plus(first[0], 1.0, second[0]),
        plus(first[1], 1.0, second[1]),
        plus(first[2], 1.0, second[2]),
    )


@inline
def work_up_to(c: Array, omega: Vec) -> tuple[float, Vec]:
    """Return the integral of a moment from the straight rod to a curvature, and its derivative."""
    first, second = _slopes(c, omega)
    mean = plus(plus(vec(c, 0), 1 / 2, unapply(first, omega)), 1 / 6, unapply(second, omega))
    return dot(mean, omega), plus(
        plus(mean, 1 / 2, apply(first, omega)), 1 / 3, apply(second, omega)
    )
