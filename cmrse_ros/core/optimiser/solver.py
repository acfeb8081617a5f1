"""One system's tables and buffers, behind the compiled Gauss-Newton loop."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.balance import Balances
from cmrse_ros.core.factors.past import IS_FIRST, IS_LINKED, Past
from cmrse_ros.core.factors.rod_prior import largest_twist
from cmrse_ros.core.graph.assembly import linearize
from cmrse_ros.core.graph.measurements import Measurements
from cmrse_ros.core.graph.mesh import STRAIGHT, Mesh
from cmrse_ros.core.graph.prior_sums import make_sums
from cmrse_ros.core.graph.tables import State, build_graph
from cmrse_ros.core.jit import pinned, preload
from cmrse_ros.core.linalg.blocks import allocate
from cmrse_ros.core.linalg.cholesky import make_equations
from cmrse_ros.core.linalg.cholmod import CholmodStep
from cmrse_ros.core.linalg.rows import WIDTH
from cmrse_ros.core.optimiser import gauss_newton
from cmrse_ros.core.optimiser.gauss_newton import RIDGE
from cmrse_ros.core.optimiser.retraction import move, spanning_tree
from cmrse_ros.model.sensors import FbgSensor

UNLIMITED = 2**62  # as an effort
_LEAST_PIVOT = 1e-100  # any positive number marks a value as free
_NO_COVARIANCE = np.empty((0, WIDTH, WIDTH))


class Outcome(NamedTuple):
    """How a minimisation ended."""

    cost: float
    iterations: int
    converged: bool
    largest_variance: float  # of any value, in rad^2
    covariance: Array  # in the blocks of the pattern
    step: Array  # that is still left to the minimum, if there are marginals


class Solver:
    """Minimises the cost of the current `measurements`, starting from `state` and changing it."""

    def __init__(self, mesh: Mesh, balances: Balances | None = None) -> None:
        self.mesh, self.system = mesh, (system := mesh.system)
        self.graph, self.pattern, self.slots = build_graph(mesh, balances)
        joint_rows = int(np.count_nonzero(self.graph.joints.weights))
        self.measurements = Measurements(mesh, self.slots, self.graph.stations)
        self.straight = State(mesh.straight_poses(), np.tile(STRAIGHT, (mesh.size, 1)))
        self.straight.strains[mesh.placed :] = 0.0
        self.state = copied(self.straight)
        scales = mesh.free / mesh.units**2
        metric = scales.copy()
        for rod in mesh.rods.values():
            metric[rod.span] /= rod.span.stop - rod.span.start
        # A load has a prior, and may be many times its sigma: it is never undetermined or too long a step.
        for name, node in mesh.unknowns.loads.items():
            scales[node, : 9 if system.loads[name].is_touch else WIDTH] = 0.0
        self.equations = make_equations(self.pattern, metric)
        self.work = gauss_newton.Workspace(
            state=self.state,
            start=copied(self.straight),
            detour=copied(self.straight),
            direction=allocate(mesh.size, WIDTH),
            tree=spanning_tree(mesh, self.graph),
            scales=scales,
            priors=make_sums(
                self.graph.segments, self.state, self.equations, keep_rows=bool(system.motion)
            ),
        )
        fibres = [
            self.slots[name].stations
            for name, s in system.sensors.items()
            if isinstance(s, FbgSensor)
        ]
        self.fibres = np.concatenate([np.empty(0, int), *(np.r_[f] for f in fibres)])
        self._radii = self.graph.stations.parameters[self.fibres, ::3]
        self.arclengths = mesh.arclengths.copy()  # as the actuators now have them
        # With the rows of the sensors, this gives the degrees of freedom of the least cost.
        self.constraints = joint_rows - mesh.without_prior()
        self.open_joints: tuple[str, ...] = ()  # by their switches
        self.past: Past | None = None  # with `motion`, set before the first solve
        self._rod_starts = np.array([rod.segments.start for rod in mesh.rods.values()])
        self._segment_tips = self.graph.segments.links[:, 0] + 1
        self.linearizations = 0  # of all minimisations so far: a measure of time that repeats
        self._minimize = pinned(gauss_newton.minimize)
        self._move = pinned(move)
        cholmod = system.solver.backend == "cholmod"
        self._cholmod = CholmodStep(self.pattern, mesh.free) if cholmod else None

    @cached_property
    def along_rods(self) -> dict[str, tuple[Array, Array, Array]]:
        """For interpolation: each segment's block, those stored the other way round, and what is free."""
        found = {}
        for name, rod in self.mesh.rods.items():
            first, row, _, blocks = self.graph.segments.links[rod.segments].T
            free = np.append(np.ones(6), self.system.rods[name].free_strains())
            found[name] = blocks.copy(), np.flatnonzero(row != first), _LEAST_PIVOT * free
        return found

    @property
    def is_linked(self) -> bool:
        """Whether the past is one of the factors."""
        return bool(self.past and self.past.numbers[IS_LINKED])

    def straight_state(self) -> State:
        """Return straight rods, with the lengths and the bases that the actuators now give them."""
        state = copied(self.straight)
        anchors = dict(zip(self.mesh.anchored, self.graph.anchors.poses, strict=True))
        for name in {
            actuator.part for actuator in self.system.actuators.values()
        } & self.mesh.rods.keys():
            span = self.mesh.rods[name].span
            own, along = state.poses[span], np.tile(np.eye(4), (span.stop - span.start, 1, 1))
            along[:, 0, 3] = self.arclengths[span]
            stop = -1 if self.system.rods[name].tip else None
            own[:stop] = (anchors.get(name, own[0]) @ along)[:stop]
        return state

    def set_state(self, state: State) -> None:
        """Start the next minimisation from `state`."""
        self.state.poses[:] = state.poses
        self.state.strains[:] = state.strains

    def minimize(
        self,
        tolerance: float,
        iterations: int,
        damping: float,
        *,
        marginals: bool = True,
        effort: int = UNLIMITED,
        resumes: bool = False,
    ) -> Outcome:
        """Minimise the cost, and give up after about `effort` linearisations.

        That is one compiled call, unless CHOLMOD solves. A solver that revises its factors keeps what
        the last call has decided, if this one `resumes` it.
        """
        tables = self.graph, self.pattern, self.equations, self.work, self.past
        if self.past:
            self.past.numbers[IS_FIRST] = 1.0
        limits = tolerance, iterations, damping, effort
        covariance = np.empty(self.equations.hessian.shape) if marginals else _NO_COVARIANCE
        if self._cholmod and not self.is_linked:
            loop = gauss_newton.iterate.py_func  # type: ignore[attr-defined]
            cost, steps, converged, _, spent = loop(self._cholmod, *tables, *limits)
            largest = self.write_marginals(covariance) if marginals else 0.0
        else:
            cost, steps, converged, largest, spent = self._minimize(*tables, covariance, *limits)
        self.linearizations += spent
        return Outcome(cost, steps, converged, largest, covariance, self.equations.step.copy())

    def load_kernels(self) -> None:
        """Load those that a first solve may not need. With CHOLMOD, Python calls them one by one."""
        if self._cholmod:
            preload(gauss_newton.begin_line_search, self.work, self.equations.step)
            preload(gauss_newton.advance, self.work, 1.0)
            preload(gauss_newton.take_last_step, self.graph, self.equations, self.work, self.past)

    def linear_solution(self, *, marginals: bool = True) -> Outcome:
        """Linearise and solve once, and leave the state and the factors as they are."""
        return Solver.minimize(self, np.inf, 0, RIDGE, marginals=marginals)

    def rough_solution(self, tolerance: float, damping: float, effort: int) -> Outcome:
        """Take a few steps, and leave the factors as they are."""
        return Solver.minimize(self, tolerance, effort, damping, effort=effort)

    def take_step(self, step: Array) -> None:
        """Move the state by a step."""
        self._move(self.work.tree, self.state, step, self.work.detour, self.state)

    def moved(self, state: State, step: Array) -> State:
        """Return any state, moved by a step."""
        self._move(self.work.tree, state, step, self.work.detour, out := copied(state))
        return out

    def twists(self) -> Array:
        """Return the angle by which each rod is twisted from its base to its tip."""
        turns = self.graph.segments.lengths * self.state.strains[self._segment_tips, 3]
        return np.add.reduceat(turns, self._rod_starts)

    def largest_twist(self) -> float:
        """Return the largest of those angles, without its sign."""
        return largest_twist(
            self.graph.segments.links, self.graph.segments.lengths, self.state.strains
        )

    def count_fibre_twist(self, counts: bool) -> None:
        """Keep the twist in the fibres' model, or leave it out."""
        self.graph.stations.parameters[self.fibres, ::3] = self._radii * counts

    def linearize(self, *, closed: bool = False) -> float:
        """Linearise every factor but the past at the state, and return the cost."""
        return linearize(self.graph, self.state, self.equations, self.work.priors, closed)

    def write_marginals(self, covariance: Array) -> float:
        """Write the marginals of the last linearisation, and return their largest variance."""
        return gauss_newton.write_marginals(
            self.pattern, self.equations, self.past, self.work.scales, covariance, False
        )


def copied(state: State) -> State:
    """Return a state with arrays of its own."""
    return State(state.poses.copy(), state.strains.copy())
