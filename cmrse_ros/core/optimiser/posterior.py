"""The mean and the marginal covariances of every node, and of any point between nodes."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.rod_prior import for_interpolation
from cmrse_ros.core.graph.tables import State
from cmrse_ros.core.optimiser.interpolation import SCRATCH_BLOCKS, Curve, interpolate
from cmrse_ros.core.optimiser.solver import Solver


class Rates(NamedTuple):
    """For each node: a rod's strain rate, or a body's twist."""

    values: Array
    covariances: Array


@dataclass(eq=False)
class Posterior:
    """Every node of one estimate, hidden ones too. Only the solver's constant tables are used."""

    solver: Solver
    state: State
    covariance: Array  # in the blocks of the solver's sparsity pattern
    residuals: Array  # of each station, whitened
    arclengths: Array  # as the actuators had them
    parameters: Array  # of the segments' priors, likewise
    make_rates: Callable[[], Rates] | None = None
    setting: Array | None = None  # of the actuators
    model_error: float | None = None  # the level that the solver has learnt, if any
    slack: Array | None = None  # of each tendon, in a system with mechanics
    tubes: Any = None  # how they are twisted, which depends on how they got there

    @property
    def has_readings(self) -> bool:
        """Whether it rests on any sensor's reading."""
        return not all(map(math.isnan, self.residuals.flat))

    @cached_property
    def rates(self) -> Rates | None:
        """The rates, worked out only if they are asked for."""
        return self.make_rates() if self.make_rates else None

    def sample(self, name: str, at: Array) -> Curve:
        """Return a rod at some arclengths."""
        solver, rod = self.solver, self.solver.mesh.rods[name]
        nodes = Curve(
            self.arclengths[rod.span],
            self.state.poses[rod.span],
            self.state.strains[rod.span],
            self.covariance[rod.span],
        )
        blocks, flipped, free = solver.along_rods[name]
        crossed = self.covariance[blocks]
        if len(flipped):
            crossed[flipped] = crossed[flipped].transpose(0, 2, 1)
        segments = nodes.arclengths[1:-1].searchsorted(at)
        parameters = self.parameters[rod.segments.start]
        if solver.graph.balances or not solver.system.rods[name].twist:
            parameters = for_interpolation(parameters)
        count = len(at)
        out = Curve(at, np.empty((count, 4, 4)), np.empty((count, 6)), np.empty((count, 12, 12)))
        scratch = np.empty((SCRATCH_BLOCKS, 12, 12))
        interpolate(nodes, crossed, parameters, free, segments, out, scratch)
        return out
