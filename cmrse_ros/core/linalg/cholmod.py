"""The Gauss-Newton step through SuiteSparse's CHOLMOD."""

from typing import Any

import numpy as np

from cmrse_ros.common.errors import InputError
from cmrse_ros.common.poses import Array
from cmrse_ros.core.linalg.cholesky import Equations
from cmrse_ros.core.linalg.rows import WIDTH
from cmrse_ros.core.linalg.sparsity import Pattern, block_rows


def hessian_indices(pattern: Pattern, free: Array) -> Any:
    """Return the sparse Hessian of the free values, holding for each entry its index in the blocks plus 1."""
    from scipy import sparse  # which other backends need not load

    nodes = len(pattern.order)
    block, i, j = np.indices((len(pattern.column), WIDTH, WIDTH)).reshape(3, -1)
    rows, columns = block_rows(pattern)[block] * WIDTH + i, pattern.column[block] * WIDTH + j
    source = np.arange(len(block)) + 1
    both = np.concatenate([source, source[block >= nodes]])
    at = np.concatenate([[rows, columns], np.array([columns, rows])[:, block >= nodes]], axis=1)
    kept = np.flatnonzero(free)
    matrix = sparse.csc_matrix((both, tuple(at)))[kept][:, kept]
    matrix.sort_indices()
    return matrix


class CholmodStep:
    """Solves the same equations as the built-in factorisation; the ordering is found once."""

    def __init__(self, pattern: Pattern, free: Array) -> None:
        try:
            from sksparse import cholmod
        except ImportError:
            raise InputError(
                "solver.backend: 'cholmod' needs scikit-sparse; install libsuitesparse-dev and the "
                "extra 'cholmod', or choose 'builtin'"
            ) from None
        self._free = free
        self._matrix = hessian_indices(pattern, free)
        self._source = self._matrix.data - 1
        columns = np.repeat(np.arange(free.sum()), np.diff(self._matrix.indptr))
        self._diagonal = np.flatnonzero(self._matrix.indices == columns)
        self._matrix = self._matrix.astype(float)
        self._factor = cholmod.analyze(self._matrix)
        self._indefinite = cholmod.CholmodNotPositiveDefiniteError

    def __call__(
        self, _pattern: Pattern, equations: Equations, _past: object, damping: float
    ) -> bool:
        """Write the step. Returns False, since no built-in factor is left for the marginals."""
        self._matrix.data[:] = equations.hessian.ravel()[self._source]
        self._matrix.data[self._diagonal] += damping * equations.metric[self._free]
        try:
            self._factor.cholesky_inplace(self._matrix)
            equations.step[self._free] = self._factor(-equations.gradient[self._free])
        except self._indefinite:
            equations.step[self._free] = 1e30  # far too long, which raises the damping
        return False
