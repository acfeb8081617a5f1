"""Solves stored batches under one variant of a system, and gives their residuals row by row."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from cmrse_ros.calibration.batch_set import SampledBatch
from cmrse_ros.common.poses import Array
from cmrse_ros.core.graph.factor_rows import first_balance, make_rows, project, write_rows
from cmrse_ros.core.graph.tables import State
from cmrse_ros.core.jit import pinned
from cmrse_ros.core.linalg.cholesky import factorize
from cmrse_ros.core.optimiser.gauss_newton import CAUTIOUS, RIDGE, UNOBSERVABLE_VARIANCE
from cmrse_ros.core.optimiser.solver import copied
from cmrse_ros.core.optimiser.warm_start import WarmStart
from cmrse_ros.mechanics.actuation import SIGMAS
from cmrse_ros.mechanics.solver import RobotSolver
from cmrse_ros.model.actuators import PoseActuator
from cmrse_ros.model.system import System

OUTLIER = 0.5  # the weight below which a batch counts as left out
_TOLERANCE, _ITERATIONS = 1e-3, 20  # of a batch that has a start
_PROBES = 1200  # random vectors over all batches; they give a redundancy of one to 4%
_USUAL = 80  # the percentile of usual squares; a robot that mostly rests has a low median
_WILD = 10.0  # times the usual squares of a sensor or a rod, at which a batch counts half


class BatchState(NamedTuple):
    """The nodes of one batch, and which of its tendons are slack."""

    poses: Array
    strains: Array
    slack: Array


class Solutions(NamedTuple):
    """The least-squares solution of each batch."""

    batches: list[SampledBatch]
    states: list[BatchState]
    residuals: Array  # batches by factors by twelve rows, and NaN where unused

    def costs(self) -> Array:
        """Return each batch's cost."""
        return np.nansum(self.residuals**2, axis=(1, 2)) / 2


class BatchSolver:
    """A solver that batches are loaded into. Variants of a system must keep its nodes.

    `factors` says where each rod's segments, each base's anchor, each joint and each sensor lie
    among the factors, by keys such as `("sensors", "tip")`. Mechanics adds each rod's `statics`, and
    the `tendons` (chambers among them) and `loads`. The model error stays that of the system.
    """

    def __init__(self, system: System) -> None:
        self.system = system
        self.solver = solver = RobotSolver(system)
        solver.count_fibre_twist(False)  # it is far below a fibre's noise, and can mislead
        solver.model_error = None
        self._rows = make_rows(solver.graph)
        self.factor_count = len(self._rows.residuals)
        self._slack = solver.mechanics.tendons.slack if solver.mechanics else np.empty(0, bool)
        self._held = np.flatnonzero(~solver.mesh.free[:, 0])
        self._settings = _Settings(system, solver.actuation.setting) if solver.actuation else None
        self._has_slack = any(not own.is_tension for own in system.tendons().values())
        self._write_rows, self._project = pinned(write_rows), pinned(project)
        self.factors = {("rods", name): rod.segments for name, rod in solver.mesh.rods.items()}
        first = len(self._rows.residuals) - len(solver.graph.stations.links)
        for section, names, start in (
            ("bases", solver.mesh.anchored, len(solver.graph.segments.links)),
            ("joints", system.joints, first - len(system.joints)),
        ):
            for index, name in enumerate(names, start):
                self.factors[section, name] = slice(index, index + 1)
        for name, (stations, _) in solver.slots.items():
            self.factors["sensors", name] = slice(first + stations.start, first + stations.stop)
        self.factors |= _balances(solver)
        self._replaced = np.zeros(self._rows.residuals.shape, bool)  # of the priors, by statics
        for name in solver.mesh.unknowns.spans:
            own = self.factors["rods", name]
            self._replaced[own] = np.isinf(solver.graph.segments.parameters[own, :12])

    def load(
        self, readings: dict[str, Any], state: BatchState | None = None, *, actuate: bool = True
    ) -> None:
        """Take the readings of the system's sensors and actuators, and a state from any variant.

        Unless it is to `actuate`, only the residuals of sensors and joints mean anything.
        """
        solver, measurements = self.solver, self.solver.measurements
        if state:
            self._slack[:] = state.slack
        if solver.actuation and self._settings and actuate:
            solver.actuation.apply(self._settings.of(readings))
        sensed = {name: readings[name] for name in readings.keys() & self.system.sensors.keys()}
        measurements.use_covariances(measurements.load_with_covariances(sensed))
        if state:
            solver.set_state(State(state.poses, state.strains))
            solver.state.poses[self._held] = solver.straight.poses[self._held]

    def rows_of(self, section: str) -> Array:
        """Return where all factors of a section lie among the flattened residuals."""
        chosen = np.zeros(self._rows.residuals.shape, bool)
        for (own, _), factors in self.factors.items():
            chosen[factors] |= own == section
        return np.flatnonzero(chosen)

    def residuals(self) -> Array:
        """Return the residuals of what is loaded, in a buffer that the next call overwrites."""
        self._write_rows(self.solver.graph, self.solver.state, self._rows)
        if self.solver.mechanics:
            self._rows.residuals[self._replaced] = np.nan
        return self._rows.residuals

    def project(self, columns: Array) -> Array:
        """Return what no move of the nodes explains of some changes in the residuals."""
        solver = self.solver
        columns = np.where(np.isnan(columns + self.residuals()), 0.0, columns)
        solver.linearize()
        factorize(solver.pattern, solver.equations, RIDGE)
        self._project(self._rows, solver.pattern, solver.equations, columns)
        return columns

    def solve(
        self, batches: list[SampledBatch], starts: list[BatchState] | None = None
    ) -> Solutions:
        """Solve each batch from its own start, or else as the estimator would, one after another."""
        solver, states = self.solver, []
        residuals = np.empty((len(batches), *self._rows.residuals.shape))
        warm_start = WarmStart(solver)
        for index, batch in enumerate(batches):
            self.load(batch.readings, starts[index] if starts else None)
            if starts:
                solver.minimize(_TOLERANCE, _ITERATIONS, CAUTIOUS, marginals=self._has_slack)
            else:
                solver.count_fibre_twist(True)
                determined = warm_start.minimize().largest_variance < UNOBSERVABLE_VARIANCE
                warm_start.accept(solver.state.poses.copy(), determined)
                solver.count_fibre_twist(False)
            # Along with the marginals, the solver may have widened the prior on a load.
            may_be_widened = self.system.loads and (self._has_slack or not starts)
            states.append(self.refined(batch, self._state()) if may_be_widened else self._state())
            residuals[index] = self.residuals()
        return Solutions(batches, states, residuals)

    def refined(self, batch: SampledBatch, start: BatchState) -> BatchState:
        """Solve one batch, with the slack tendons of its start and the file's prior on each load."""
        solver = self.solver
        if solver.mechanics:
            solver.mechanics.begin()
        self.load(batch.readings, start)
        solver.minimize(_TOLERANCE, _ITERATIONS, CAUTIOUS, marginals=False)
        return self._state()

    def _state(self) -> BatchState:
        return BatchState(*copied(self.solver.state), self._slack.copy())

    def weights(self, solutions: Solutions) -> Array:
        """Return a weight for each batch: near one, unless a sensor or a rod fits unusually badly."""
        squares = np.nansum(solutions.residuals**2, axis=2)
        squares = np.array([squares[:, own].sum(axis=1) for own in self.factors.values()])
        excess = (squares / (np.percentile(squares, _USUAL, axis=1, keepdims=True) + 1)).max(axis=0)
        return np.array([bool(b.readings) for b in solutions.batches]) / (1 + (excess / _WILD) ** 4)

    def probes(self, solutions: Solutions, *, coupled: bool = True) -> Iterator[Array]:
        """Yield projected white noise for each batch. Its summed squares are each row's redundancy.

        That is the share of a row's error that shows in its residual. The noise is the same in
        every call, so that differences between variants are exact too. Unless `coupled`, joints and
        balances are left out.
        """
        random, count = np.random.default_rng(0), -(-_PROBES // max(len(solutions.states), 60))
        graph = self.solver.graph
        couplings = [graph.joints.weights, *([graph.balances.weights] if graph.balances else [])]
        for batch, state in zip(solutions.batches, solutions.states, strict=True):
            self.load(batch.readings, state)
            kept = [weights.copy() for weights in couplings]
            for weights in couplings:
                weights *= coupled
            signs = random.integers(0, 2, (count, *self._rows.residuals.shape), np.int8) - 0.5
            projected = self.project(signs * (2 / count**0.5))
            for weights, given in zip(couplings, kept, strict=True):
                weights[:] = given
            yield projected

    def redundancies(self, solutions: Solutions, *, coupled: bool = True) -> Array:
        """Return the redundancy of each row in each batch."""
        return np.array([(own**2).sum(axis=0) for own in self.probes(solutions, coupled=coupled)])


class _Settings:
    """Turns readings into the actuators' values. They are valid, and have no past to be judged by."""

    def __init__(self, system: System, first: Array) -> None:
        self._first, rows = first.copy(), {name: k for k, name in enumerate(system.actuators)}
        self._encoders = [
            (rows[name], name, own, system.rods[own.part] if own.type == "length" else None)
            for name, own in system.encoders().items()
        ]
        self._carriers = [
            (rows[name], name, own.origin.matrix())
            for name, own in system.actuators.items()
            if isinstance(own, PoseActuator)
        ]

    def of(self, readings: dict[str, Any]) -> Array:
        setting = self._first.copy()
        for row, name, encoder, rod in self._encoders:
            if name in readings:
                value = encoder.value(readings[name])
                setting[row, 0] = rod.possible_length(value) if rod else value
        for row, name, origin in self._carriers:
            if name in readings and not np.isnan(readings[name]).any():
                setting[row, :SIGMAS] = (origin @ readings[name]).ravel()
        return setting


def _balances(solver: RobotSolver) -> dict[tuple[str, str], slice]:
    """Return where the balances that have an error of their own lie among the factors."""
    if not (mechanics := solver.mechanics):
        return {}
    found = {
        ("statics", name): np.sort([index for index, _, _ in own])
        for name, own in mechanics.statics.along.items()
    }
    for name, index in mechanics.readings.items():
        found["tendons", name] = np.array([index])
    for name, index in mechanics.statics.priors.items():
        found["loads", name] = np.array([index])
    first = first_balance(solver.graph)
    return {keys: slice(first + own[0], first + own[-1] + 1) for keys, own in found.items()}
