"""Puts the actuators' values into a graph, in one compiled call and without rebuilding it."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.core.factors import actuators
from cmrse_ros.core.factors.pull import MOMENT
from cmrse_ros.core.geometry import se3
from cmrse_ros.core.geometry.vec3 import plus, put_vec, vec
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.core.graph.tables import Graph, State, base_sigma
from cmrse_ros.core.jit import entry, kernel, pinned
from cmrse_ros.core.linalg.blocks import allocate, clear, copy_scaled
from cmrse_ros.core.linalg.cholesky import Equations
from cmrse_ros.core.linalg.rows import WIDTH
from cmrse_ros.mechanics.mechanics import Mechanics
from cmrse_ros.model import defaults
from cmrse_ros.model.actuators import PoseActuator, ScalarActuator
from cmrse_ros.model.parts import Place
from cmrse_ros.model.system import System

# A setting has one row for each actuator: its value or its flattened pose, and then its sigmas.
SIGMAS, SETTING_WIDTH = 16, 22
_IMPLIED: tuple[tuple[Any, Any], ...] = ("length", None), ("turn", "x")
_ON_THE_BASE = 1e-9  # m by which rounding may put a place behind the base


class _Lengths(NamedTuple):
    """The rods with a `length` actuator, and the factors that ride on them."""

    rods: Array  # the actuator, the first node, the node after the last, and the first segment
    uncertainty: Array  # the length's sigma in metres and as a share of it; 1 if qc scales with it
    parameters: Array  # of each one's prior at its longest
    longest: Array  # the arclength of every node
    is_knot: Array
    station_rods: Array  # the actuator, or -1 for a station that is never behind a base
    station_depths: Array  # its distance from the tip
    station_weights: Array
    joint_rods: Array  # likewise, for both ends of each joint
    joint_depths: Array
    joint_weights: Array  # zero while a switch has it open
    scales: Array  # the solver's, and its metric: a radian of bending is a curvature of 1 / length
    metric: Array


class _Bases(NamedTuple):
    """The anchored bases of the rods that have actuators."""

    rods: (
        Array  # the anchor, the first node, the node after the last, and the `pose` actuator or -1
    )
    steps: Array  # the slides and turns of each, in order, and then -1
    mounts: Array  # the file's `base`
    sigmas: Array  # the uncertainty about each base, at the rod's longest
    sizes: (
        Array  # the `length` actuator that this uncertainty follows or -1, and the longest length
    )
    axes: Array  # the unit twist of every actuator
    roots: Array  # scratch


class Actuation:
    """The actuators of one system. `setting` is the last one applied."""

    def __init__(
        self,
        mesh: Mesh,
        graph: Graph,
        arclengths: Array,
        state: State,
        scales: Array,
        equations: Equations,
        mechanics: Mechanics | None,
    ) -> None:
        self._mesh, self._mechanics, self._arclengths = mesh, mechanics, arclengths
        self._state, system = state, _with_tubes_as_one(mesh.system)
        self.on_switch: Callable[[Array], None] | None = None
        self._tables = (
            _lengths(system, mesh, graph, scales, equations.metric),
            _bases(system, mesh),
            graph,
            arclengths,
            state.poses,
            equations.scratch,
        )
        self._apply, self._bend = pinned(_apply), pinned(_bend)
        self.setting = np.zeros((len(mesh.system.actuators), SETTING_WIDTH))
        for row, actuator in zip(self.setting, mesh.system.actuators.values(), strict=True):
            if isinstance(actuator, PoseActuator):
                row[:SIGMAS], row[SIGMAS:] = np.eye(4).ravel(), 1 / actuator.weights()
            else:
                is_length = actuator.type == "length"
                row[0] = (
                    system.rods[actuator.part].length if is_length else actuator.type == "switch"
                )
                row[SIGMAS] = actuator.sigma
        self.apply(self.setting)

    @property
    def joint_weights(self) -> Array:
        """Those that the next `apply` gives the joints which are not behind a base."""
        return self._tables[0].joint_weights

    def take_sigmas(self, system: System) -> None:
        """Follow `write_sigmas`, which has been called with this system."""
        lengths, bases, graph = self._tables[:3]
        lengths.uncertainty[:] = _length_sigmas(_with_tubes_as_one(system))
        lengths.parameters[:] = graph.segments.parameters[lengths.rods[:, 3]]
        for sigmas, anchor in zip(bases.sigmas, bases.rods[:, 0], strict=True):
            sigmas[:] = base_sigma(system, self._mesh.anchored[anchor])
        self.apply(self.setting)

    def apply(self, setting: Array) -> None:
        """Set the lengths and the anchors, and move each rod of the state along with its base."""
        self.setting = setting
        if self._mechanics and self._mechanics.tubes.rods:
            self._apply_with_tubes(self._mechanics, setting)
        else:
            self._write(setting, setting)
        if self.on_switch:
            self.on_switch(setting[:, 0])

    def _write(self, setting: Array, with_implied: Array) -> None:
        self._apply(with_implied, *self._tables)
        if self._mechanics:
            self._mechanics.follow(setting[:, 0], setting[:, SIGMAS], self._arclengths)

    def _apply_with_tubes(self, mechanics: Mechanics, setting: Array) -> None:
        """Add the length and the turn that each rod's tubes imply, and bend it to their new curvature."""
        tubes, rest = mechanics.tubes, mechanics.balances.materials[:, MOMENT, 3:]
        arclengths, rest_before = self._arclengths.copy(), rest.copy()
        implied = np.zeros((2 * len(tubes.rods), SETTING_WIDTH))
        lengths, sigmas, turns = np.transpose(tubes.settle(setting[:, 0], setting[:, SIGMAS]))
        implied[::2, 0], implied[::2, SIGMAS], implied[1::2, 0] = lengths, sigmas, turns
        self._write(setting, np.vstack([setting, implied]))
        change = rest - rest_before
        for name in tubes.rods:
            span = self._mesh.rods[name].span
            self._bend(self._state, span.start, span.stop, arclengths, self._arclengths, change)


def _with_tubes_as_one(system: System) -> System:
    """Return a system in which each rod of tubes has a `length` and a `turn` too, after all others."""
    implied = {
        f"{name}/{kind}": ScalarActuator(type=kind, part=name, sigma=1.0, axis=axis)
        for name, rod in system.rods.items()
        for kind, axis in _IMPLIED
        if rod.tubes
    }
    return (
        system.model_copy(update={"actuators": {**system.actuators, **implied}})
        if implied
        else system
    )


@entry
def _bend(state: State, first: int, stop: int, before: Array, after: Array, change: Array) -> None:
    """Take a rod to new arclengths, and add to its curvatures. That is the next solve's start."""
    poses, strains = state
    last = se3.read_pose(poses[first])
    for node in range(first, stop - 1):
        pose = se3.read_pose(poses[node + 1])
        step, last = se3.log(se3.between(last, pose)), pose
        old, new = before[node + 1] - before[node], after[node + 1] - after[node]
        linear, angular = step
        for end in range(node, node + 2):
            linear = plus(linear, (new - old) / 2, vec(strains[end], 0))
            angular = plus(
                plus(angular, (new - old) / 2, vec(strains[end], 3)), new / 2, vec(change[end], 0)
            )
        moved = se3.compose(se3.read_pose(poses[node]), se3.exp((linear, angular)))
        se3.write_pose(poses[node + 1], se3.orthonormalized(moved))
    for node in range(first, stop):
        put_vec(strains[node], 3, plus(vec(strains[node], 3), 1.0, vec(change[node], 0)))


@entry
def _apply(
    setting: Array,
    lengths: _Lengths,
    bases: _Bases,
    graph: Graph,
    arclengths: Array,
    poses: Array,
    scratch: Array,
) -> None:
    for index in range(len(lengths.rods)):
        actuator, first, stop, segment = lengths.rods[index]
        length = setting[actuator, 0]
        uncertainty = lengths.uncertainty[index]
        own = arclengths[first:stop]
        actuators.space_nodes(lengths.longest[first:stop], lengths.is_knot[first:stop], length, own)
        sigma = math.hypot(setting[actuator, SIGMAS], uncertainty[0] + uncertainty[1] * length)
        qc_scale = lengths.longest[stop - 1] / length if uncertainty[2] else 1.0
        end = segment + stop - first - 1
        actuators.write_segments(
            own,
            lengths.parameters[index],
            lengths.longest[stop - 1],
            qc_scale,
            sigma,
            graph.segments.lengths[segment:end],
            graph.segments.parameters[segment:end],
        )
        for node in range(first, stop):
            for axis in range(9, WIDTH):
                if lengths.scales[node, axis] > 0:
                    lengths.scales[node, axis] = length**2
                    lengths.metric[node, axis] = length**2 / (stop - first)
    for k in range(len(lengths.station_rods)):
        out = _is_out(setting, lengths.station_rods[k], lengths.station_depths[k])
        copy_scaled(graph.stations.weights[k], out, lengths.station_weights[k])
    for k in range(len(lengths.joint_rods)):
        out = _is_out(setting, lengths.joint_rods[k, 0], lengths.joint_depths[k, 0])
        out *= _is_out(setting, lengths.joint_rods[k, 1], lengths.joint_depths[k, 1])
        copy_scaled(graph.joints.weights[k], out, lengths.joint_weights[k])
    for index in range(len(bases.rods)):
        _move_base(setting, bases, index, graph, poses, scratch)


@kernel
def _is_out(setting: Array, actuator: int, depth: float) -> float:
    """Return 1 for a place that is not behind the base, and else 0."""
    return 1.0 if actuator < 0 or depth <= setting[actuator, 0] + _ON_THE_BASE else 0.0


@kernel
def _move_base(
    setting: Array, bases: _Bases, index: int, graph: Graph, poses: Array, scratch: Array
) -> None:
    anchor, first, stop, carrier = bases.rods[index]
    roots, count, pose = bases.roots, 0, se3.read_pose(bases.mounts[index])
    clear(roots)
    if carrier >= 0:
        for count in range(1, 7):
            roots[count - 1, count - 1] = setting[carrier, SIGMAS + count - 1]
        pose = actuators.add_step(se3.unpack_pose(setting[carrier], 0), pose, roots, count)
    for actuator in bases.steps[index]:
        if actuator >= 0:
            axis = bases.axes[actuator]
            step = se3.exp(actuators.screw(axis, setting[actuator, 0]))
            pose = actuators.add_step(pose, step, roots, count)
            se3.write_twist(roots[count], 0, actuators.screw(axis, setting[actuator, SIGMAS]))
            count += 1
    anchors, pose = graph.anchors, se3.orthonormalized(pose)
    sigmas, follows = roots[-1], int(bases.sizes[index, 0])
    copy_scaled(sigmas[:6], 1.0, bases.sigmas[index])
    if follows >= 0:
        copy_scaled(sigmas[:3], setting[follows, 0] / bases.sizes[index, 1], sigmas)
    actuators.write_whitening(roots, count, sigmas, scratch, anchors.whitening[anchor])
    before = se3.read_pose(anchors.poses[anchor])
    for node in range(first, stop):
        moved = se3.compose(pose, se3.between(before, se3.read_pose(poses[node])))
        se3.write_pose(poses[node], se3.orthonormalized(moved))
    se3.write_pose(anchors.poses[anchor], pose)


def _length_sigmas(system: System) -> Array:
    uncertainty = []
    for name in (a.part for a in system.actuators.values() if a.type == "length"):
        rod = system.rods[name]
        sigma, given = defaults.length_sigma(system, name), rod.length_sigma is not None
        uncertainty.append(
            (sigma * given, sigma / rod.length * (not given), defaults.scales_qc(system, rod))
        )
    return np.array(uncertainty, float).reshape(-1, 3)


def _lengths(system: System, mesh: Mesh, graph: Graph, scales: Array, metric: Array) -> _Lengths:
    driven = {a.part: k for k, a in enumerate(system.actuators.values()) if a.type == "length"}

    def riding(places: list[Place]) -> tuple[Array, Array]:
        rods = [driven.get(p.part, -1) if p.at != "base" else -1 for p in places]
        depths = [
            system.rods[p.part].length - system.locate(p) if p.part in driven else 0.0
            for p in places
        ]
        return np.array(rods, np.int64), np.array(depths, float)

    rods = []
    for name, actuator in driven.items():
        nodes = mesh.rods[name]
        rods.append((actuator, nodes.span.start, nodes.span.stop, nodes.segments.start))
    ends = riding([end for joint in system.joints.values() for end in (joint.a, joint.b)])
    return _Lengths(
        np.array(rods, np.int64).reshape(-1, 4),
        _length_sigmas(system),
        graph.segments.parameters[[rod[3] for rod in rods]],
        mesh.arclengths.copy(),
        mesh.is_knot,
        *riding([place for sensor in system.sensors.values() for place in sensor.places()]),
        graph.stations.weights.copy(),
        ends[0].reshape(-1, 2),
        ends[1].reshape(-1, 2),
        graph.joints.weights.copy(),
        scales,
        metric,
    )


def _bases(system: System, mesh: Mesh) -> _Bases:
    listed = list(system.actuators.values())
    moved = [
        name for name in mesh.anchored if system.moves_base(name) or system.length_actuator(name)
    ]
    rods, steps = np.zeros((len(moved), 4), np.int64), np.full((len(moved), len(listed)), -1)
    sizes = np.array([(-1, system.rods[name].length) for name in moved]).reshape(-1, 2)
    for index, name in enumerate(moved):
        own = {k: actuator.type for k, actuator in enumerate(listed) if actuator.part == name}
        carrier = next((k for k, kind in own.items() if kind == "pose"), -1)
        if system.format > 1 and system.rods[name].base_sigma is None:
            sizes[index, 0] = next((k for k, kind in own.items() if kind == "length"), -1)
        span = mesh.rods[name].span
        rods[index] = mesh.anchored.index(name), span.start, span.stop, carrier
        screws = [k for k in own if listed[k].moves_base and k != carrier]
        steps[index, : len(screws)] = screws
    return _Bases(
        rods=rods,
        steps=steps,
        mounts=np.reshape([system.rods[name].base.matrix() for name in moved], (-1, 4, 4)),
        sigmas=np.reshape([base_sigma(system, name) for name in moved], (-1, 6)),
        sizes=sizes,
        axes=np.array(
            [a.twist() if isinstance(a, ScalarActuator) else np.zeros(6) for a in listed]
        ),
        roots=allocate(7 + len(listed), WIDTH),
    )
