"""The equilibrium of rods and bodies, as balances.

Each segment balances the moments at its two ends against the force that it carries. Each end of a
span, and each body, balances the wrenches that act on it. A fixed end takes whatever it must.
On a rod that lengthens, each node balances the force along it.

A rod's balances have the model's error as their noise: the curvature may differ from that of statics
by a random walk along the rod, and by a step at each end of a span.
"""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors.balance import Balances
from cmrse_ros.core.factors.pull import FORCE, MOMENT
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.core.graph.unknowns import Span
from cmrse_ros.mechanics.balance_list import BalanceList
from cmrse_ros.mechanics.cross_sections import CrossSections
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
    `places` has that of the place of each touch.
    `along` has those with a model error, for each rod, with the nodes that each lies between.
    `prior_rows` lists each prior on a force: its balance and row, and its node and place there.
    """

    def __init__(self, mesh: Mesh, balances: BalanceList, sections: CrossSections) -> None:
        self._mesh, self._list, self._sections, system = mesh, balances, sections, mesh.system
        self.prior_rows: list[tuple[int, int, int, int]] = []
        self._steps: dict[int, Array] = {}  # the sigmas of the moments at the ends of spans
        self._factor = 1.0
        self.at_parts: dict[str, int] = {}
        self.along: dict[str, list[tuple[int, int, int]]] = {n: [] for n in mesh.unknowns.spans}
        self._segments: list[tuple[int, int, int]] = []  # balance, first node, tip
        self._errors: list[Array] = []  # of the curvature, on one metre of each
        stiff = [rod for rod in system.rods.values() if rod.is_elastic]
        moment = min((rod.usual_stiffness().min() / rod.length for rod in stiff), default=1.0)
        self._exact = EXACT * np.repeat([moment, moment / mesh.units[0, 0]], 3)
        self._actions = self._find_actions()
        self.priors, self.places, self._joint_priors = {}, {}, {}
        for name, node in mesh.unknowns.loads.items():
            is_touch = system.loads[name].is_touch
            self.priors[name] = self._add_prior(node, range(3 if is_touch else 6))
            if is_touch:
                self.places[name] = self._add_prior(node, range(3, 4))
        for name, node in mesh.unknowns.joints.items():
            self._joint_priors[name] = self._add_prior(node)
            self._add_free_axes(name, node)
        for name, spans in mesh.unknowns.spans.items():
            self._add_rod(name, spans)
        for name in (name for name in mesh.bodies if name in balanced_parts(system)):
            weight = system.bodies[name].mass * np.array(system.gravity or (0.0, 0.0, 0.0))
            self.at_parts[name] = balances.begin(self._exact, [0, 0, 0, *weight])
            self._add_actions(mesh.bodies[name])
        self._indices = np.array(self._segments, np.int64).reshape(-1, 3).T
        self._error_table = np.reshape(self._errors, (-1, 3))

    def scale_errors(self, tables: Balances, factor: float) -> None:
        """Take a multiple of the file's model error. `follow_lengths` must be called next."""
        self._factor = factor
        for balance, sigmas in self._steps.items():
            tables.weights[balance, :3] = 1 / (factor**2 * sigmas)

    def release(self, tables: Balances, joints: Collection[str], bodies: Collection[str]) -> int:
        """Let open joints pass on nothing, and loose bodies rest on what we do not know of.

        Returns how many constraints that adds.
        """
        for name, index in self._joint_priors.items():
            vague = self._mesh.unknowns.sigmas_of(self._mesh.unknowns.joints[name])
            tables.weights[index] = 1 / (np.roll(self._exact, 3) if name in joints else vague)
        for name in self.at_parts.keys() & self._mesh.bodies.keys():
            tables.weights[self.at_parts[name]] = (name not in bodies) / self._exact
        return 6 * (len(self._joint_priors.keys() & joints) - len(self.at_parts.keys() & bodies))

    def follow_lengths(self, tables: Balances, arclengths: Array) -> None:
        """Write the model error of each segment, for its length and its stiffness."""
        balances, starts, tips = self._indices
        lengths = arclengths[starts + 1] - arclengths[starts]
        roots = self._factor * np.sqrt(np.maximum(lengths, _SHORTEST * arclengths[tips]))
        sigmas = roots[:, None] * self._error_table * tables.materials[starts, MOMENT, :3]
        tables.weights[balances, :3] = 1 / sigmas

    def _find_actions(self) -> dict[int, list[_Action]]:
        mesh, system = self._mesh, self._mesh.system
        actions: dict[int, list[_Action]] = {}
        for name, wrench in mesh.unknowns.loads.items():
            if not system.loads[name].is_touch:
                node, offset = mesh.attach(system.loads[name])
                actions.setdefault(node, []).append(_Action(1.0, wrench, node, offset[:3, 3]))
        for name, wrench in mesh.unknowns.joints.items():
            joint = system.joints[name]
            a, b = mesh.attach(joint.a), mesh.attach(joint.b)
            slides = not joint.weights()[:3].all()  # then it pushes where `b` now is
            for sign, node, (holder, offset) in ((1.0, a[0], b if slides else a), (-1.0, b[0], b)):
                actions.setdefault(node, []).append(_Action(sign, wrench, holder, offset[:3, 3]))
        return actions

    def _add_prior(self, node: int, places: range = range(6)) -> int:
        sigmas = self._mesh.unknowns.sigmas_of(node)[places]
        index = self._list.begin(np.where(sigmas > 0, sigmas, np.inf))
        self._list.add_linear(node, np.eye(6)[places])
        self.prior_rows += [
            (index, row, node, own) for row, own in enumerate(places) if sigmas[row]
        ]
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
        rod, balances, sections = self._mesh.system.rods[name], self._list, self._sections
        level = defaults.model_error(self._mesh.system, rod)
        error = level / rod.length * np.array([_TWIST, 1, 1])
        for node in (node for span in spans for node in range(span.first, span.last)):
            index = balances.begin(error, frame=(node, np.eye(4)))
            sections.add_carried(1, node, 0, MOMENT)
            sections.add_carried(-1, node + 1, 0, MOMENT)
            sections.add_levers(-1, node)
            self.along[name].append((index, node, node + 1))
            self._segments.append((index, node, spans[-1].last))
            self._errors.append(error / rod.length**0.5)
        for before, after in pairwise([None, *spans, None]):
            self._add_end(name, before, after, _STEP * level * error)
        for node in range(spans[0].first, spans[-1].last + 1) if rod.is_extensible else ():
            sigmas = [EXACT * balances.materials[node, FORCE, 0], np.inf, np.inf]
            index = balances.begin(sigmas, frame=(node, np.eye(4)))
            sections.add_carried(1, node, 0, FORCE)
            sections.add_force(index, -1, node, 0)
        if rod.tip:
            self._add_prior(spans[-1].node, range(3))

    def _add_end(self, name: str, before: Span | None, after: Span | None, step: Array) -> None:
        """Add the balance between two spans. Their curvatures may differ from statics by a `step`."""
        sides = [(1, before.last, before.node)] if before else []
        sides += [(-1, after.first, after.node)] if after else []
        if self._mesh.held[node := sides[0][1]]:
            return
        stiffness = self._list.materials[[own for _, own, _ in sides], MOMENT, :3].min(axis=0)
        index = self._list.begin([*step * stiffness, *self._exact[3:]], frame=(node, np.eye(4)))
        self._steps[index] = step * stiffness
        self.along[name].append((index, node, node))
        for sign, own, force in sides:
            self._sections.add_carried(sign, own, 0, MOMENT)
            if before:  # the weight and the touches beyond are the same on both sides
                self._list.add_linear(force, sign * _FORCE_ROWS)
            else:
                self._sections.add_force(index, sign, own, 3)
        self._add_actions(node)
        if not after:
            self.at_parts[name] = index
