"""The filter's update: an iterated Kalman step on the readings and the joints."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.core.dense import add_transpose, sparse_product
from cmrse_ros.core.solver import Solver
from cmrse_ros.estimator.gate import Gate
from cmrse_ros.estimator.motion.coordinates import Belief, Coordinates

_SLIP = 0.3  # seconds in which a joint may slip by its sigma
_HELD = 1e-5  # the sigma of a fixed tip
_ITERATIONS, _SOFTENINGS = 8, 4
_LINEAR = 0.5  # sigmas by which a residual may differ from what its Jacobian predicted

_FAR = 10.0  # sigmas of that difference, from which the update is linearised again
_Groups = list[tuple[int, Array, Array]]


class Correction(NamedTuple):
    """An update, with `S = L L'` the covariance of its innovation."""

    belief: Belief
    jacobians: list[Array]  # of the poses, at the new mean
    cost: float
    iterations: int
    readings: int  # how many rows are those of sensors; they come first
    rows: Array  # H
    factor: Array  # L
    gain: Array  # L^-1 H P
    innovation: Array  # whitened by L


class Corrector:
    """Applies the solver's readings to a belief, and leaves the solver linearised at the result."""

    def __init__(self, solver: Solver, coordinates: Coordinates, gate: Gate | None) -> None:
        self._solver, self._coordinates, self._gate = solver, coordinates, gate
        parts = coordinates.parts
        links = solver.graph.stations.links
        self._width = int(links[:, 2].max(initial=1))
        self._stations = self._grouped(links[:, 0])
        self._ends = [self._grouped(solver.graph.joints.links[:, side]) for side in range(2)]
        self._held = [
            p.nodes.stop - 1 for p in parts if p.modes and not solver.mesh.free[p.nodes.stop - 1, 0]
        ]
        self._tips = self._grouped(np.array(self._held, int))
        self._by_tip = np.tile(np.eye(6, 12) / _HELD, (len(self._held), 1, 1))
        self._joint_rows = np.nonzero(solver.graph.joints.weights)

    def correct(
        self, prior: Belief, start: Array | None = None, *, gated: bool = True
    ) -> Correction | None:
        """Return the update, linearised first at `start`, or None if it does not settle.

        The prior's covariance is overwritten with the result's.
        """
        solver, mean = self._solver, prior.mean if start is None else start
        jacobians = self._coordinates.place(prior.roots, mean, solver.state)
        solver.linearize()
        for iteration in range(1, _ITERATIONS + 1):
            used, rows, residual = self._linearized(mean, jacobians)
            innovation = rows @ (mean - prior.mean) - residual
            solved = _solve(rows, innovation, prior.covariance)
            while solved and gated and (kept := self._passed(used, *solved[1:])) is not None:
                used, rows, innovation = (
                    tuple(i[kept[: len(i)]] for i in used),
                    rows[kept],
                    innovation[kept],
                )
                solved = _solve(rows, innovation, prior.covariance)
            scale = np.ones(len(used[0]) + len(self._joint_rows[0]) + 6 * len(self._held))
            for _ in range(_SOFTENINGS):
                if not solved:
                    return None
                spread, factor, weights = solved
                mean = prior.mean + weights @ spread
                jacobians = self._coordinates.place(prior.roots, mean, solver.state)
                cost = solver.linearize()
                reached = np.concatenate([solver.graph.stations.residuals[used], self._closure()])
                gaps = np.abs(scale * reached + weights[: len(scale)])
                if gaps.max(initial=0.0) < _LINEAR:
                    belief, gain = self._posterior(prior, mean, spread, factor)
                    whitened = factor.T @ weights
                    return Correction(
                        belief,
                        jacobians,
                        cost,
                        iteration,
                        len(used[0]),
                        rows,
                        factor,
                        gain,
                        whitened,
                    )
                if not gaps.max() < _FAR:
                    break
                # A small gap counts as noise. Linearising again would only swing about along the
                # shapes that are hardly seen.
                softer = 1 / np.hypot(1.0, gaps / _LINEAR)
                scale *= softer
                rows[: len(scale)] *= softer[:, None]
                innovation[: len(scale)] *= softer
                solved = _solve(rows, innovation, prior.covariance)
        return None

    def _posterior(
        self, prior: Belief, mean: Array, spread: Array, factor: Array
    ) -> tuple[Belief, Array]:
        gain = blas.dtrsm(1.0, factor, spread.T, side=1, lower=1, trans_a=1, overwrite_b=1).T
        blas.dsyrk(-1.0, gain.T, 1.0, prior.covariance.T, overwrite_c=1)
        add_transpose(prior.covariance, 0.0)
        return Belief(*self._coordinates.folded(prior.roots, mean), prior.covariance), gain

    def information(self, last: Correction, values: Array) -> Array:
        """Return what joints and readings like `values` say of the modes, at the result of `last`.

        That result must be the solver's state still.
        """
        solver, size = self._solver, self._coordinates.size
        solver.readings.values[:] = values
        solver.linearize()
        seen = (
            self._linearized(last.belief.mean, last.jacobians)[1][:, :size]
            @ self._coordinates.basis
        )
        return seen.T @ seen

    def _closure(self) -> Array:
        """Return the whitened residuals of the joints and the fixed tips."""
        solver = self._solver
        joints = solver.graph.joints.residuals[self._joint_rows]
        if not self._held:
            return joints
        gaps = poses.log(
            poses.inverse(solver.straight.poses[self._held]) @ solver.state.poses[self._held]
        )
        return np.concatenate([joints, gaps.ravel() / _HELD])

    def _linearized(
        self, mean: Array, jacobians: list[Array]
    ) -> tuple[tuple[Array, ...], Array, Array]:
        """Return the stations' rows in use, and the Jacobian and residual of those and all others.

        A joint also ties the rates of its two sides, which is what gives a body its twist.
        """
        stations, joints = self._solver.graph.stations, self._solver.graph.joints
        size, basis = self._coordinates.size, self._coordinates.basis
        by_station = self._chained(self._stations, stations.jacobians[:, : self._width], jacobians)
        used = np.nonzero(by_station.any(axis=2))
        by_joint = sum(
            self._chained(self._ends[k], joints.jacobians[:, k], jacobians) for k in range(2)
        )
        by_joint = np.asarray(by_joint)[self._joint_rows]
        by_tip = self._chained(self._tips, self._by_tip, jacobians)
        slipping = np.zeros(
            (len(by_joint) + 1, len(mean))
        )  # a last, empty row keeps S from being empty
        slipping[:-1, size:] = _SLIP * by_joint[:, :size] @ basis
        rows = np.concatenate([by_station[used], by_joint, by_tip.reshape(-1, len(mean)), slipping])
        return (
            used,
            rows,
            np.concatenate([stations.residuals[used], self._closure(), slipping @ mean]),
        )

    def _grouped(self, nodes: Array) -> _Groups:
        """Return for each part that holds some of `nodes` its number, which they are, and where."""
        parts = self._coordinates.parts
        inside = [
            np.flatnonzero((part.nodes.start <= nodes) & (nodes < part.nodes.stop))
            for part in parts
        ]
        return [
            (k, own, nodes[own] - parts[k].nodes.start) for k, own in enumerate(inside) if len(own)
        ]

    def _chained(self, groups: _Groups, by_node: Array, jacobians: list[Array]) -> Array:
        """Return the derivatives by the coordinates of factors that each have one node."""
        coordinates = self._coordinates
        rows = np.zeros((*by_node.shape[:2], coordinates.size + len(coordinates.dual)))
        for part, own, nodes in groups:
            rows[own, :, coordinates.parts[part].own] = by_node[own] @ jacobians[part][nodes]
        return rows

    def _passed(self, used: tuple[Array, ...], factor: Array, weights: Array) -> Array | None:
        """Let the gate reject the worst readings, and return the rows that are left if it does.

        After the fit the residuals are `-weights`, and their redundancy is `S^-1 = L^-T L^-1`.
        """
        if self._gate is None or not len(used[0]):
            return None
        roots = lapack.dtrtri(factor, lower=1)[0][:, : len(used[0])]
        residuals = self._solver.graph.stations.residuals.copy()
        diagonal = np.ones(residuals.shape)  # nothing moves a row without a Jacobian
        residuals[used], diagonal[used] = (
            -weights[: len(used[0])],
            np.einsum("ij,ij->j", roots, roots),
        )

        def redundancy(station: int) -> Array:
            own = roots[:, slice(*np.searchsorted(used[0], (station, station + 1)))]
            return own.T @ own

        if (rejected := self._gate.reject_worst(residuals, diagonal, redundancy)) is None:
            return None
        self._solver.graph.stations.residuals[rejected] = np.nan
        return np.append(~rejected[used], np.ones(len(weights) - len(used[0]), bool))


def _solve(rows: Array, innovation: Array, covariance: Array) -> tuple[Array, Array, Array] | None:
    """Return `H P`, the factor `L` of `S = H P H' + I`, and `S^-1` times the innovation."""
    spread, own = np.empty(rows.shape), np.empty((len(rows), len(rows)))
    sparse_product(rows, covariance, spread)
    sparse_product(rows, np.ascontiguousarray(spread.T), own)
    own.flat[:: len(rows) + 1] += 1.0
    factor, failed = lapack.dpotrf(own.T, lower=1, overwrite_a=1)
    weights = lapack.dpotrs(factor, innovation, lower=1)[0]
    return None if failed or not np.isfinite(weights).all() else (spread, factor, weights)
