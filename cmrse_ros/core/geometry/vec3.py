"""3-vectors and 3 by 3 matrices as tuples, which the compiler keeps in registers."""

from cmrse_ros.common.poses import Array
from cmrse_ros.core.jit import inline

Vec = tuple[float, float, float]
Mat = tuple[Vec, Vec, Vec]  # rows

ZERO: Vec = (0.0, 0.0, 0.0)


@inline
def vec(values: Array, start: int) -> Vec:
    """Return three numbers of an array."""
    return values[start], values[start + 1], values[start + 2]


@inline
def put_vec(values: Array, start: int, v: Vec) -> None:
    """Set three numbers of an array."""
    values[start], values[start + 1], values[start + 2] = v


@inline
def put_mat(matrix: Array, row: int, column: int, m: Mat) -> None:
    """Set a 3 by 3 block of an array."""
    put_vec(matrix[row], column, m[0])
    put_vec(matrix[row + 1], column, m[1])
    put_vec(matrix[row + 2], column, m[2])


@inline
def scale(k: float, v: Vec) -> Vec:
    """Return `k v`."""
    return k * v[0], k * v[1], k * v[2]


@inline
def plus(u: Vec, k: float, v: Vec) -> Vec:
    """Return `u + k v`."""
    return u[0] + k * v[0], u[1] + k * v[1], u[2] + k * v[2]


@inline
def dot(u: Vec, v: Vec) -> float:
    """Return the scalar product."""
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@inline
def cross(u: Vec, v: Vec) -> Vec:
    """Return the vector product."""
    return u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]


@inline
def skew(diagonal: float, v: Vec) -> Mat:
    """Return `diagonal I + v^`."""
    return (diagonal, -v[2], v[1]), (v[2], diagonal, -v[0]), (-v[1], v[0], diagonal)


@inline
def plus_outer(m: Mat, u: Vec, v: Vec) -> Mat:
    """Return `m + u v'`."""
    return plus(m[0], u[0], v), plus(m[1], u[1], v), plus(m[2], u[2], v)


@inline
def negated(m: Mat) -> Mat:
    """Return `-m`."""
    return scale(-1.0, m[0]), scale(-1.0, m[1]), scale(-1.0, m[2])


@inline
def transposed(m: Mat) -> Mat:
    """Return `m'`."""
    x, y, z = m
    return (x[0], y[0], z[0]), (x[1], y[1], z[1]), (x[2], y[2], z[2])


@inline
def apply(m: Mat, v: Vec) -> Vec:
    """Return `m v`."""
    return dot(m[0], v), dot(m[1], v), dot(m[2], v)


@inline
def unapply(m: Mat, v: Vec) -> Vec:
    """Return `m' v`."""
    return plus(plus(scale(v[0], m[0]), v[1], m[1]), v[2], m[2])


@inline
def product(a: Mat, b: Mat) -> Mat:
    """Return `a b`."""
    return unapply(b, a[0]), unapply(b, a[1]), unapply(b, a[2])


@inline
def summed(a: Mat, b: Mat) -> Mat:
    """Return `a + b`."""
    return plus(a[0], 1.0, b[0]), plus(a[1], 1.0, b[1]), plus(a[2], 1.0, b[2])
