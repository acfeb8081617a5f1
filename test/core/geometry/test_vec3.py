import numba
import numpy as np

from cmrse_ros.common.poses import hat
from cmrse_ros.core.geometry import vec3


@numba.njit
def everything(a, b, u, v):
    vectors = (
        vec3.cross(u, v),
        vec3.apply(a, u),
        vec3.unapply(a, u),
        vec3.plus(u, vec3.dot(u, v), v),
    )
    first = vec3.product(a, vec3.transposed(b))
    return vectors, (
        first,
        vec3.plus_outer(a, u, v),
        vec3.summed(vec3.negated(a), vec3.skew(2.0, u)),
    )


def test_tuples_behave_as_arrays():
    values = np.random.default_rng(0).normal(size=(8, 3))
    a, b, u, v, rows = values[:3], values[3:6], values[6], values[7], tuple(map(tuple, values))
    vectors, matrices = everything(rows[:3], rows[3:6], *rows[6:])
    np.testing.assert_allclose(vectors, [np.cross(u, v), a @ u, a.T @ u, u + u @ v * v])
    np.testing.assert_allclose(matrices, [a @ b.T, a + np.outer(u, v), 2 * np.eye(3) + hat(u) - a])
