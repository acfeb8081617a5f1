"""The robot at one instant, as the view and the report draw it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.common.health import Health
from cmrse_ros.common.poses import Array
from cmrse_ros.core.graph.initial_poses import place_loose_parts
from cmrse_ros.core.graph.mesh import STRAIGHT, Mesh
from cmrse_ros.estimator.estimate import Estimate
from cmrse_ros.model.parts import Place
from cmrse_ros.model.sensors import Layout, MountedSensor
from cmrse_ros.model.system import System

_ON_A_NODE = 1e-9  # m
LINE_POINTS = 41  # along a whole rod


class Nodes(NamedTuple):
    """The nodes of a rod, or the one node of a body."""

    arclengths: Array
    poses: Array
    strains: Array
    covariances: Array  # 3 by 3, of each position in its own frame

    def poses_at(self, arclengths: Array) -> Array:
        """Return a rod's poses between its nodes, on a cubic in local coordinates."""
        nearest = np.abs(self.arclengths - arclengths[:, None]).argmin(axis=1)
        if np.abs(self.arclengths[nearest] - arclengths).max() < _ON_A_NODE:
            return self.poses[nearest]
        if not np.isfinite(self.poses).all():  # a solve that failed
            return np.full((len(arclengths), 4, 4), np.nan)
        after = np.searchsorted(self.arclengths, arclengths).clip(1, len(self.arclengths) - 1)
        start, first, last = self.poses[after - 1], self.strains[after - 1], self.strains[after]
        step = np.diff(self.arclengths)[after - 1, None]
        t = (arclengths - self.arclengths[after - 1])[:, None] / step
        gap = poses.log(poses.inverse(start) @ self.poses[after])
        once = _bracket(gap, last)
        last = last + once / 2 + _bracket(gap, once) / 12  # the series of the inverse Jacobian
        local = t * t * (3 - 2 * t) * gap + step * t * (1 - t) * ((1 - t) * first - t * last)
        return start @ poses.exp(local)

    def line(self, start: float, end: float) -> Array:
        """Return points along what a rod has of a stretch, which may be none."""
        start, end = max(start, 0.0), min(end, length := self.arclengths[-1])
        if not start < end:
            return np.empty((0, 3))
        count = math.ceil((LINE_POINTS - 1) * (end - start) / length - 1e-6) + 1
        return self.poses_at(np.linspace(start, end, max(count, 2)))[:, :3, 3]


class Wrench(NamedTuple):
    """A load's force and moment, and whether they differ from zero. None if that is not known."""

    values: Array
    significant: bool | None = None
    at: float | None = None  # of a touch, with its sigma
    at_sigma: float | None = None


@dataclass
class Snapshot:
    """All that is known at one instant. `status` is empty for a shape that is no estimate.

    The pose of a body that is `released` is NaN.
    """

    system: System
    parts: dict[str, Nodes]
    status: str = ""
    cause: str = ""  # of a status other than `ok`
    rejected: Sequence[str] = ()
    slack: Sequence[str] = ()
    loads: Mapping[str, Wrench] = field(default_factory=dict)
    readings: Mapping[str, Array] = field(default_factory=dict)  # of sensors and truth entries
    health: Sequence[Health] = ()
    tube_ends: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    open_joints: Sequence[str] = ()
    released: Sequence[str] = ()

    def __post_init__(self) -> None:
        for name in self.released:
            self.parts[name] = _body(np.full((4, 4), np.nan), np.full((3, 3), np.nan))

    @property
    def is_wrong(self) -> bool:
        """Whether it is an estimate that is not to be trusted."""
        return self.status not in ("", "ok")

    def locate(self, place: Place) -> float:
        """Return a place's present arclength, which is negative behind the base of a driven rod."""
        driven = self.system.changes_length(place.part)
        return self.system.locate(place, self.parts[place.part].arclengths[-1] if driven else None)

    def frames(self, place: Place) -> tuple[Array, Array] | None:
        """Return the pose of a place before and after its offset, or None behind the base."""
        if place.part in self.system.rods:
            if (at := self.locate(place)) < 0:
                return None
            root = self.parts[place.part].poses_at(np.array([at]))[0]
        else:
            root = self.parts[place.part].poses[0] if place.part in self.parts else np.eye(4)
        return root, root @ place.offset.matrix()

    def measured(self, name: str) -> Array | None:
        """Return a tracker's or a truth entry's pose in the system's frame, if it has a reading."""
        entry = self.system.sensors.get(name) or self.system.truth[name]
        if not isinstance(entry, MountedSensor) or (value := self.readings.get(name)) is None:
            return None
        pose = value if entry.layout is Layout.POSE else poses.make_pose(np.eye(3), value)
        return entry.origin.matrix() @ pose if np.isfinite(pose).all() else None

    def links(self, part: str) -> Array:
        """Return the start and the end of each offset that leads from a part to one of its joints."""
        ends = [end for j in self.system.joints.values() for end in (j.a, j.b) if end.part == part]
        found = [frames for end in ends if (frames := self.frames(end))]
        return np.reshape(found, (-1, 2, 4, 4))[..., :3, 3]


def straight(system: System) -> Snapshot:
    """Return straight rods where the file puts them. A loose part hangs on one of its joints."""
    mesh = Mesh(system)
    placed = mesh.straight_poses()
    place_loose_parts(mesh, placed, {})
    parts = {}
    for name in (*system.rods, *system.bodies):
        nodes = mesh.rods[name].declared if name in system.rods else mesh.span(name)
        count = len(placed[nodes])
        strains = np.tile(STRAIGHT, (count, 1))
        parts[name] = Nodes(mesh.arclengths[nodes], placed[nodes], strains, np.zeros((count, 3, 3)))
    return Snapshot(system, parts, tube_ends=tube_ends(system, {}))


def tube_ends(system: System, values: Mapping[str, float]) -> dict[str, dict[str, float]]:
    """Return where each rod's tubes end, given some actuators' values. The others are zero."""
    known = np.array([values.get(name, 0.0) for name in system.actuators])
    return {
        name: dict(zip(rod.tubes, system.tube_ends(name, known).tolist(), strict=True))
        for name, rod in system.rods.items()
        if rod.tubes
    }


def is_placed(estimate: Estimate, body: str) -> bool:
    """Return whether the readings determine a body's pose. Else it is where the solver left it."""
    return not any(phrase.startswith(f"body '{body}'") for phrase in estimate.undetermined)


def cause_of(estimate: Estimate) -> str:
    """Return why an estimate is not `ok`, if it says so."""
    return estimate.misfit or "; ".join(estimate.undetermined)


def of_estimate(system: System, estimate: Estimate) -> Snapshot:
    """Return an estimate's snapshot, which keeps none of the solver's arrays alive."""
    parts = {
        name: Nodes(*map(np.array, (r.arclengths, r.poses, r.strains, r.covariances[:, :3, :3])))
        for name, r in estimate.rods.items()
    }
    parts |= {name: _body(body.pose, body.covariance) for name, body in estimate.bodies.items()}
    return Snapshot(
        system,
        parts,
        estimate.status.value,
        cause_of(estimate),
        estimate.rejected,
        estimate.slack,
        {n: Wrench(w.wrench, w.significant, w.at, w.at_sigma) for n, w in estimate.loads.items()},
        tube_ends=estimate.tube_ends,
        open_joints=estimate.open_joints,
        released=estimate.released,
    )


def of_message(system: System, state: Any) -> Snapshot:
    """Return the snapshot of a `SystemState`."""
    columns = (
        state.arclengths,
        _poses(state.poses),
        state.strains.reshape(-1, 6),
        state.covariances.reshape(-1, 12, 12)[:, :3, :3],
    )
    split = (np.split(column, np.cumsum(state.rod_nodes[:-1], dtype=int)) for column in columns)
    parts = dict(zip(state.rod_names, map(Nodes, *split), strict=True))
    bodies = map(_body, _poses(state.body_poses), state.body_covariances.reshape(-1, 6, 6))
    parts |= dict(zip(state.body_names, bodies, strict=True))
    cause = "; ".join(state.undetermined)
    released = [name for name in state.body_names if f"body '{name}': no joint holds" in cause]
    return Snapshot(system, parts, state.status, cause, state.rejected, released=released)


def _body(pose: Array, covariance: Array) -> Nodes:
    return Nodes(np.zeros(1), np.array([pose]), np.zeros((1, 6)), np.array([covariance[:3, :3]]))


def _poses(rows: Array) -> Array:
    return np.reshape([poses.decode_pose(*row) for row in rows.reshape(-1, 7).tolist()], (-1, 4, 4))


def _bracket(a: Array, b: Array) -> Array:
    """Return the Lie brackets of twists."""
    linear = np.cross(a[:, 3:], b[:, :3]) + np.cross(a[:, :3], b[:, 3:])
    return np.hstack([linear, np.cross(a[:, 3:], b[:, 3:])])
