"""The equilibrium of rods and bodies, as balances.

Each segment balances the moments at its two ends against the force that it carries. Each end of a
span, and each body, balances the wrenches that act on it. A fixed end takes whatever it must.

A rod's balances have the model's error as their noise: the curvature may differ from that of statics
by a random walk along the rod, and by a step at each end of a span.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.balance import Balances
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.core.graph.unknowns import Span, weight_per_metre
from cmrse_ros.mechanics.balance_list import BalanceList
from cmrse_ros.model import defaults
from cmrse_ros.model.mechanics import balanced_parts

EXACT = 1e-4  # rad of bending: the sigma of a balance that has no model error
# 1/rad. A step is this times the model error squared. A small error then leaves a load visible, and a
# large one frees the constant curvature, as the prior of a rod without stiffness does.
_STEP = 1.5
_TWIST = 0.4  # of the error in bending, as in the default prior
_SHORTEST = 1e-4  # of the rod's length; a segment behind its base is weighted as this one
_AS_ROWS = np.roll(np.eye(6), 3, axis=0)  # takes a wrench to a balance's rows
_FORCE_ROWS = _AS_ROWS * [1, 1, 1, 0, 0, 0]


@dataclass(frozen=True)
class _Action:
    """A wrench that acts on a node, at a point that is fixed to the node `holder`."""

    sign: float
    wrench: int
    holder: int
    point: Array


class Statics:
    """Adds the balances of a mesh to a list, and keeps them in step with its lengths.

    `at_parts` has the balance of each body and of each free tip, and `priors` that of each load.
    `along` has those with a model error, for each rod, with the nodes that each lies between.
    `prior_rows` lists each prior on a force: its balance and row, and its node and place there.
    """

    def __init__(self, mesh: Mesh, balances: BalanceList) -> None:
        self._mesh, self._list, system = mesh, balances, mesh.system
        self.prior_rows: list[tuple[int, int, int, int]] = []
        self._steps: dict[int, Array] = {}  # the sigmas of the moments at the ends of spans
        self._factor = 1.0
        self.at_parts: dict[str, int] = {}
        self.along: dict[str, list[tuple[int, int, int]]] = {n: [] for n in mesh.unknowns.spans}
        self._segments: list[tuple[int, int, int, int]] = []  # balance, lever, first node, tip
        self._segment_values: list[list[float]] = []  # the weight per metre, and the sigmas of one
        self._free_bases: list[tuple[int, int, Array]] = []  # balance, tip, weight per metre
        stiff = [rod for rod in system.rods.values() if rod.stiffness]
        moment = min((min(r.stiffness or ()) / r.length for r in stiff), default=1.0)
        self._exact = EXACT * np.repeat([moment, moment / mesh.units[0, 0]], 3)
        self._actions = self._find_actions()
        self.priors = {name: self._add_prior(node) for name, node in mesh.unknowns.loads.items()}
        for name, node in mesh.unknowns.joints.items():
            self._add_prior(node)
            self._add_free_axes(name, node)
        for name, spans in mesh.unknowns.spans.items():
            self._add_rod(name, spans)
        for name in (name for name in mesh.bodies if name in balanced_parts(system)):
            weight = system.bodies[name].mass * np.array(system.gravity or (0.0, 0.0, 0.0))
            self.at_parts[name] = balances.begin(self._exact, [0, 0, 0, *weight])
            self._add_actions(mesh.bodies[name])
        self._indices = np.array(self._segments, np.int64).reshape(-1, 4).T
        self._values = np.reshape(self._segment_values, (-1, 6))

    def scale_errors(self, tables: Balances, factor: float) -> None:
        """Take a multiple of the file's model error. `follow_lengths` must be called next."""
        self._factor = factor
        for balance, sigmas in self._steps.items():
            tables.weights[balance, :3] = 1 / (factor**2 * sigmas)

    def follow_lengths(self, tables: Balances, arclengths: Array) -> None:
        """Write what depends on the segments' lengths: their model error, and the weight beyond."""
        balances, levers, starts, tips = self._indices
        lengths = arclengths[starts + 1] - arclengths[starts]
        beyond = arclengths[tips] - arclengths[starts] - lengths / 2
        tables.levers[levers, 4:] = beyond[:, None] * self._values[:, :3]
        roots = np.sqrt(np.maximum(lengths, _SHORTEST * arclengths[tips]))
        tables.weights[balances, :3] = 1 / (self._factor * roots[:, None] * self._values[:, 3:])
        for balance, tip, weight in self._free_bases:
            tables.targets[balance, 3:] = arclengths[tip] * weight

    def _find_actions(self) -> dict[int, list[_Action]]:
        mesh, system = self._mesh, self._mesh.system
        actions: dict[int, list[_Action]] = {}
        for name, wrench in mesh.unknowns.loads.items():
            node, offset = mesh.attach(system.loads[name])
            actions.setdefault(node, []).append(_Action(1.0, wrench, node, offset[:3, 3]))
        for name, wrench in mesh.unknowns.joints.items():
            joint = system.joints[name]
            a, b = mesh.attach(joint.a), mesh.attach(joint.b)
            slides = not joint.weights()[:3].all()  # then it pushes where `b` now is
            for sign, node, (holder, offset) in ((1.0, a[0], b if slides else a), (-1.0, b[0], b)):
                actions.setdefault(node, []).append(_Action(sign, wrench, holder, offset[:3, 3]))
        return actions

    def _add_prior(self, node: int, count: int = 6) -> int:
        sigmas = self._mesh.unknowns.sigmas_of(node)[:count]
        index = self._list.begin(np.where(sigmas > 0, sigmas, np.inf))
        self._list.add_linear(node, np.eye(count, 6))
        self.prior_rows += [(index, row, node, row) for row in range(count) if sigmas[row]]
        return index

    def _add_free_axes(self, name: str, wrench: int) -> None:
        """Let a joint pass on nothing along the axes that it leaves free."""
        joint = self._mesh.system.joints[name]
        if (free := np.roll(joint.weights() == 0, 3)).any():
            self._list.begin(np.where(free, self._exact, np.inf), frame=self._mesh.attach(joint.a))
            self._list.add_linear(wrench, _AS_ROWS)

    def _add_actions(self, node: int) -> None:
        for action in self._actions.get(node, ()):
            self._list.add_linear(action.wrench, -action.sign * _AS_ROWS)
            self._list.add_lever(-action.sign, node, action.holder, action.point, action.wrench)

    def _add_rod(self, name: str, spans: list[Span]) -> None:
        rod, balances = self._mesh.system.rods[name], self._list
        assert rod.stiffness
        tip, weight = spans[-1].last, weight_per_metre(self._mesh.system, name)
        error = (
            defaults.model_error(self._mesh.system, rod)
            * np.array(rod.stiffness)
            / rod.length
            * [_TWIST, 1, 1]
        )
        for span in spans:
            for node in range(span.first, span.last):
                index = balances.begin(error, frame=(node, np.eye(4)))
                balances.add_section(1.0, node, span.node, rod)
                balances.add_section(-1.0, node + 1, span.node, rod)
                lever = balances.add_lever(-1.0, node, node + 1, np.zeros(3), span.node)
                self.along[name].append((index, node, node + 1))
                self._segments.append((index, lever, node, tip))
                self._segment_values.append([*weight, *(error / rod.length**0.5)])
        for before, after in pairwise([None, *spans, None]):
            node = before.last if before else spans[0].first
            if self._mesh.held[node]:
                continue
            sigmas = np.append(
                _STEP * defaults.model_error(self._mesh.system, rod) * error, self._exact[3:]
            )
            index = balances.begin(sigmas, frame=(node, np.eye(4)))
            self._steps[index] = sigmas[:3]
            self.along[name].append((index, node, node))
            for sign, side in ((1.0, before), (-1.0, after)):
                if side:
                    balances.add_section(
                        sign, side.last if sign > 0 else side.first, side.node, rod
                    )
                    balances.add_linear(side.node, sign * _FORCE_ROWS)
            self._add_actions(node)
            if not before:
                self._free_bases.append((index, tip, weight))
            if not after:
                self.at_parts[name] = index
        if rod.tip:
            self._add_prior(spans[-1].node, 3)
