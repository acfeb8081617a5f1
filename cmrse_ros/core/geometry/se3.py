"""SE(3) for kernels.

Adjoints and Jacobians of SE(3) all have the form `[[M, N], [0, M]]`, where `N` is the derivative
of `M` as the rotational arguments move along the translational ones. A `Screw` is the pair `M, N`.
"""

import math

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.geometry.vec3 import (
    ZERO,
    Mat,
    Vec,
    apply,
    cross,
    dot,
    negated,
    plus,
    plus_outer,
    product,
    put_mat,
    put_vec,
    scale,
    skew,
    summed,
    transposed,
    unapply,
    vec,
)
from cmrse_ros.core.jit import inline, kernel

Pose = tuple[Mat, Vec]
Twist = tuple[Vec, Vec]  # translation, rotation
Screw = tuple[Mat, Mat]


def _cotangent_series(terms: int) -> Array:
    """Return the series in t = angle^2 of c = (1 - (angle/2) cot(angle/2)) / t."""
    series = [1 / 12]
    for n in range(1, terms):
        series.append(sum(series[k] * series[n - 1 - k] for k in range(n)) / (2 * n + 3))
    return np.array(series)


# It converges up to a full turn, and unlike the closed form it never cancels.
_COTANGENT = _cotangent_series(34)
_SINE = np.array([(-1) ** n / math.factorial(2 * n + 3) for n in range(7)])
_COSINE = np.array([(-1) ** n / math.factorial(2 * n + 2) for n in range(7)])


@inline
def read_pose(matrix: Array) -> Pose:
    """Return the pose in a 4 by 4 array."""
    rotation = vec(matrix[0], 0), vec(matrix[1], 0), vec(matrix[2], 0)
    return rotation, (matrix[0, 3], matrix[1, 3], matrix[2, 3])


@inline
def unpack_pose(values: Array, start: int) -> Pose:
    """Return the pose in a flattened 4 by 4 array."""
    rotation = vec(values, start), vec(values, start + 4), vec(values, start + 8)
    return rotation, (values[start + 3], values[start + 7], values[start + 11])


@inline
def write_pose(matrix: Array, pose: Pose) -> None:
    """Set a 4 by 4 array."""
    put_mat(matrix, 0, 0, pose[0])
    matrix[0, 3], matrix[1, 3], matrix[2, 3] = pose[1]
    put_vec(matrix[3], 0, ZERO)
    matrix[3, 3] = 1.0


@inline
def read_twist(values: Array, start: int) -> Twist:
    """Return six numbers of an array."""
    return vec(values, start), vec(values, start + 3)


@inline
def write_twist(values: Array, start: int, twist: Twist) -> None:
    """Set six numbers of an array."""
    put_vec(values, start, twist[0])
    put_vec(values, start + 3, twist[1])


@inline
def write_screw(matrix: Array, row: int, column: int, screw: Screw) -> None:
    """Set the three non-zero quarters of a 6 by 6 block."""
    put_mat(matrix, row, column, screw[0])
    put_mat(matrix, row, column + 3, screw[1])
    put_mat(matrix, row + 3, column + 3, screw[0])


@inline
def compose(a: Pose, b: Pose) -> Pose:
    """Return `a b`."""
    return product(a[0], b[0]), plus(a[1], 1.0, apply(a[0], b[1]))


@inline
def between(a: Pose, b: Pose) -> Pose:
    """Return `a^-1 b`."""
    return product(transposed(a[0]), b[0]), unapply(a[0], plus(b[1], -1.0, a[1]))


@inline
def orthonormalized(pose: Pose) -> Pose:
    """Remove the rounding that a rotation gathers over many products."""
    x, y, _ = pose[0]
    x = scale(1.5 - 0.5 * dot(x, x), x)
    y = plus(y, -dot(x, y), x)
    y = scale(1.5 - 0.5 * dot(y, y), y)
    return (x, y, cross(x, y)), pose[1]


@kernel
def exp(twist: Twist) -> Pose:
    """Return the pose of a twist."""
    rho, phi = twist
    t = dot(phi, phi)
    if t < 0.25:
        cosine = sine = 0.0
        for n in range(len(_SINE) - 1, -1, -1):
            cosine, sine = cosine * t + _COSINE[n], sine * t + _SINE[n]
    else:
        angle = math.sqrt(t)
        cosine, sine = (1 - math.cos(angle)) / t, (1 - math.sin(angle) / angle) / t
    rotation = plus_outer(skew(1 - cosine * t, scale(1 - sine * t, phi)), scale(cosine, phi), phi)
    swept = cross(phi, rho)
    return rotation, plus(plus(rho, cosine, swept), sine, cross(phi, swept))


@inline
def quaternion(m: Mat) -> tuple[Vec, float]:
    """Return a positive multiple of a rotation's quaternion, with `w >= 0`."""
    x, y, z = m
    axial = z[1] - y[2], x[2] - z[0], y[0] - x[1]
    trace = x[0] + y[1] + z[2]
    if trace > 0:
        return axial, 1 + trace
    if x[0] >= y[1] and x[0] >= z[2]:
        v, w = (1 + 2 * x[0] - trace, x[1] + y[0], x[2] + z[0]), axial[0]
    elif y[1] >= z[2]:
        v, w = (x[1] + y[0], 1 + 2 * y[1] - trace, y[2] + z[1]), axial[1]
    else:
        v, w = (x[2] + z[0], y[2] + z[1], 1 + 2 * z[2] - trace), axial[2]
    return scale(math.copysign(1.0, w), v), abs(w)


@inline
def _cotangent(t: float) -> Vec:
    """Return c(t) and its first two derivatives."""
    terms = 7 if t < 0.05 else 13 if t < 1.0 else len(_COTANGENT)
    c = slope = bend = 0.0
    for n in range(terms - 1, -1, -1):
        c, slope, bend = c * t + _COTANGENT[n], slope * t + c, bend * t + 2 * slope
    return c, slope, bend


@kernel
def log(pose: Pose) -> Twist:
    """Return the twist of a pose, with an angle up to a half turn."""
    v, w = quaternion(pose[0])
    norm = math.sqrt(dot(v, v))
    phi = scale(2 * math.atan2(norm, w) / norm if norm > 1e-100 else 2 / w, v)
    swept = cross(phi, pose[1])
    c = _cotangent(dot(phi, phi))[0]
    return plus(plus(pose[1], -0.5, swept), c, cross(phi, swept)), phi


@inline
def inverse_adjoint(pose: Pose) -> Screw:
    """Return `Ad(pose^-1)`."""
    rotation = transposed(pose[0])
    return rotation, product(rotation, skew(0.0, scale(-1.0, pose[1])))


@inline
def chain(a: Screw, b: Screw) -> Screw:
    """Return the product of two screw matrices."""
    return product(a[0], b[0]), summed(product(a[0], b[1]), product(a[1], b[0]))


@inline
def act(screw: Screw, twist: Twist) -> Twist:
    """Return the product of a screw matrix and a twist."""
    linear = plus(apply(screw[0], twist[0]), 1.0, apply(screw[1], twist[1]))
    return linear, apply(screw[0], twist[1])


@inline
def _side_by_side(right: Screw) -> tuple[Screw, Screw]:
    """Pair `Jr^-1` with `-Jl^-1`, whose quarters are its negated transposes."""
    return (negated(transposed(right[0])), negated(transposed(right[1]))), right


@kernel
def log_jacobians(xi: Twist) -> tuple[Screw, Screw]:
    """Return the derivatives of `xi = log(a^-1 b)` by `a` and `b`: `-Jl(xi)^-1` and `Jr(xi)^-1`.

    On SO(3), `Jr^-1 = (1 - c t) I + phi^ / 2 + c phi phi'`.
    """
    rho, phi = xi
    t, dt = dot(phi, phi), 2 * dot(phi, rho)
    c, slope, _ = _cotangent(t)
    dc = slope * dt
    main = plus_outer(skew(1 - c * t, scale(0.5, phi)), scale(c, phi), phi)
    dual = plus_outer(skew(-dc * t - c * dt, scale(0.5, rho)), scale(c, phi), rho)
    return _side_by_side((main, plus_outer(dual, plus(scale(dc, phi), c, rho), phi)))


@kernel
def transport_jacobian(xi: Twist, strain: Twist) -> Screw:
    """Return the exact derivative of `Jr(xi)^-1 strain` by `xi`.

    On SO(3) it is `c (phi . omega) I - omega^ / 2 + c phi omega' + 2 (c' m - c omega) phi'`,
    with `m = phi x (phi x omega)`.
    """
    (rho, phi), (nu, omega) = xi, strain
    t, dt = dot(phi, phi), 2 * dot(phi, rho)
    p, dp = dot(phi, omega), dot(rho, omega) + dot(phi, nu)
    c, slope, bend = _cotangent(t)
    dc, dslope = slope * dt, bend * dt
    m = plus(scale(p, phi), -t, omega)
    dm = plus(plus(plus(scale(dp, phi), p, rho), -dt, omega), -t, nu)
    a, da = scale(c, phi), plus(scale(dc, phi), c, rho)
    b = plus(scale(2 * slope, m), -2 * c, omega)
    db = plus(plus(plus(scale(2 * dslope, m), 2 * slope, dm), -2 * dc, omega), -2 * c, nu)
    main = plus_outer(plus_outer(skew(c * p, scale(-0.5, omega)), a, omega), b, phi)
    dual = plus_outer(plus_outer(skew(dc * p + c * dp, scale(-0.5, nu)), da, omega), a, nu)
    return main, plus_outer(plus_outer(dual, db, phi), b, rho)
