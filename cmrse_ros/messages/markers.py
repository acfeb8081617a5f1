"""What RViz draws: backbones, bodies, joints, readings, loads and 3-sigma ellipsoids."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from cmrse_ros.common.poses import Array, make_pose, position_covariance
from cmrse_ros.common.time import SECOND
from cmrse_ros.core.geometry.quaternions import pose_rows
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.estimator.estimate import Estimate, solution_of
from cmrse_ros.messages import store
from cmrse_ros.messages.template import SLOT, STAMP, ListTemplate
from cmrse_ros.model.sensors import Layout, MountedSensor
from cmrse_ros.model.system import System
from cmrse_ros.pipeline.pipeline import Result
from cmrse_ros.supervision.labels import of_sensor, place_of
from cmrse_ros.supervision.solution import Status

ARROW, SPHERE, LINE_STRIP, LINE_LIST, CUBE_LIST, SPHERE_LIST = 0, 2, 4, 5, 6, 7
ADD, DELETE = 0, 2

Colour = tuple[float, float, float, float]
_ROD: Colour = (0.25, 0.27, 0.32, 1.0)
_BODY: Colour = (0.55, 0.4, 0.25, 1.0)
_JOINT: Colour = (0.95, 0.7, 0.1, 1.0)
_READING: Colour = (0.1, 0.7, 0.3, 1.0)
_ELLIPSOID: Colour = (0.2, 0.45, 0.95, 0.3)
_WRONG: Colour = (0.9, 0.1, 0.1, 1.0)
_FORCE: Colour = (0.95, 0.4, 0.05, 1.0)
_MOMENT: Colour = (0.6, 0.25, 0.85, 1.0)
_MUTED: Colour = (0.55, 0.55, 0.55, 0.35)
_USUAL_ARROW = 0.2  # of the longest rod, for a load as large as its sigma
_SHORTEST_ARROW = 1e-3  # of the longest rod; RViz cannot orient an arrow of no length
_IDENTITY = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)
_LINE_POINTS = 25
_ARRAY = "visualization_msgs/MarkerArray"


class Markers:
    """Draws the estimates of one system. Every message holds every marker, added or deleted."""

    def __init__(self, system: System, rate: float) -> None:
        self._system = system
        self._mesh = mesh = Mesh(system)
        self._longest = max(rod.length for rod in system.rods.values())
        self._joints = [
            [mesh.attach(place) for place in (j.a, j.b)] for j in system.joints.values()
        ]
        self._places = {name: sensor.places() for name, sensor in system.sensors.items()}
        self._stations = {
            name: [mesh.attach(place)[0] for place in sensor.places()]
            for name, sensor in system.sensors.items()
        }
        self._loads = {name: mesh.attach(load) for name, load in system.loads.items()}
        self._latest: dict[str, Result] = {}
        self._shown = SECOND // 5 if system.motion else 0
        # Markers vanish when estimates stop, so that an old shape cannot pass for the present one.
        lifetime = round(max(1.0, 3 / rate) * SECOND)
        self._blank = {
            "lifetime": store.kind("builtin_interfaces/Duration")(*divmod(lifetime, SECOND)),
            "frame_locked": False,
            "colors": [],
            "texture_resource": "",
            "texture": store.kind("sensor_msgs/CompressedImage")(
                store.header(0, ""), "", np.empty(0, np.uint8)
            ),
            "uv_coordinates": [],
            "text": "",
            "mesh_resource": "",
            "mesh_file": store.kind("visualization_msgs/MeshFile")("", np.empty(0, np.uint8)),
            "mesh_use_embedded_materials": False,
            "header": store.header(STAMP, system.frame),
        }
        # The many ellipsoids come from templates. Every marker ends at the same alignment, so what
        # follows a leading one there can follow any other.
        lead = self._points("", 0, SPHERE_LIST, 0.0, _ROD, [])
        count = sum(len(rod.arclengths()) for rod in system.rods.values()) + len(system.bodies)
        self._lead = len(store.serialize(store.kind(_ARRAY)([lead])))
        self._templates = {
            ok: ListTemplate(store.kind(_ARRAY)([lead, *self._blank_ellipsoids(count, colour)]))
            for ok, colour in ((True, _ELLIPSOID), (False, (*_WRONG[:3], 0.05)))
        }

    def note(self, result: Result) -> None:
        """Keep each sensor's latest reading, which with `motion` may not be in the drawn result."""
        self._latest |= dict.fromkeys(result.readings, result)

    def __call__(self, result: Result) -> bytes:
        """Return the `MarkerArray` of a result."""
        self._blank["header"] = store.header(result.stamp, self._system.frame)
        estimate = result.estimate
        markers = [*self._structure(estimate), *self._readings(result), *self._arrows(estimate)]
        head, rows = store.serialize(store.kind(_ARRAY)(markers)), self._ellipsoids(estimate)
        tail = self._templates[estimate.status is Status.OK].fill(result.stamp, rows)[self._lead :]
        return head[:4] + (len(markers) + len(rows)).to_bytes(4, "little") + head[8:] + tail

    def _structure(self, estimate: Estimate) -> Iterator[Any]:
        colour = _ROD if estimate.status is Status.OK else _WRONG
        for index, rod in enumerate(estimate.rods.values()):
            sparse = len(rod.arclengths) < 0.8 * _LINE_POINTS
            line = rod.sample(np.linspace(0.0, rod.arclengths[-1], _LINE_POINTS)) if sparse else rod
            yield self._points("backbones", index, LINE_STRIP, 0.008, colour, line.poses[:, :3, 3])
        poses = solution_of(estimate).posterior.state.poses
        ends = [
            (node, (poses[node] @ offset)[:3, 3])
            for joint in self._joints
            for node, offset in joint
        ]
        for index, body in enumerate(self._mesh.bodies.values()):
            centre = poses[body, :3, 3]
            spokes = [point for node, end in ends if node == body for point in (centre, end)]
            yield self._points("bodies", 2 * index, LINE_LIST, 0.02, _BODY, spokes)
            yield self._points("bodies", 2 * index + 1, SPHERE_LIST, 0.035, _BODY, [centre])
        yield self._points("joints", 0, SPHERE_LIST, 0.03, _JOINT, [end for _, end in ends[::2]])

    def _arrows(self, estimate: Estimate) -> Iterator[Any]:
        """Yield each load's force and moment, from its point on."""
        poses = solution_of(estimate).posterior.state.poses
        for index, (name, (node, offset)) in enumerate(self._loads.items()):
            load, start = estimate.loads[name], (poses[node] @ offset)[:3, 3]
            stands_out = estimate.status is Status.OK and load.significant
            for space, half, colour in (("forces", 0, _FORCE), ("moments", 3, _MOMENT)):
                if not (sigma := self._system.loads[name].sigmas()[half : half + 3].max()):
                    continue
                arrow = _USUAL_ARROW * load.wrench[half : half + 3] / sigma
                length = float(np.linalg.norm(arrow))
                end = start + self._longest * arrow / max(length, 1.0)
                points = [start, end] if length > _SHORTEST_ARROW else []
                marker = self._points(
                    space, index, ARROW, 0.012, colour if stands_out else _MUTED, points
                )
                marker.scale.y *= 2.5  # the head's diameter
                marker.scale.z = self._longest * min(0.05, length / 2)  # and its length
                yield marker

    def _readings(self, result: Result) -> Iterator[Any]:
        poses = solution_of(result.estimate).posterior.state.poses
        for index, (name, sensor) in enumerate(self._system.sensors.items()):
            if sensor.layout is Layout.WRENCH:  # its load's arrow shows it
                continue
            points, wrong = np.empty((0, 3)), np.empty(0, bool)
            latest = self._latest.get(name)
            if latest and 0 <= result.stamp - latest.stamp <= self._shown:
                reading, rejected = latest.readings[name], latest.estimate.rejected
                if isinstance(sensor, MountedSensor):
                    position = reading[:3, 3] if sensor.layout is Layout.POSE else reading
                    points = (sensor.origin.matrix() @ [*position, 1])[None, :3]
                    wrong = np.array([name in rejected])
                else:
                    points = np.where(
                        np.isnan(reading).all(axis=1)[:, None],
                        np.nan,
                        poses[self._stations[name], :3, 3],
                    )
                    points[self._behind_base(name, result)] = np.nan
                    wrong = np.full(len(points), name in rejected)
                    for key in of_sensor(name, set(rejected) - {name}):
                        wrong[place_of(self._system, key)[0]] = True
            known, size = (
                ~np.isnan(points).any(axis=1),
                0.04 if isinstance(sensor, MountedSensor) else 0.011,
            )
            yield self._points("readings", index, CUBE_LIST, size, _READING, points[known & ~wrong])
            yield self._points(
                "rejected", index, CUBE_LIST, 1.5 * size, _WRONG, points[known & wrong]
            )

    def _behind_base(self, name: str, result: Result) -> list[bool]:
        length = result.estimate.rods[self._system.sensors[name].part].arclengths[-1]
        return [self._system.locate(place, length) < 0 for place in self._places[name]]

    def _blank_ellipsoids(self, count: int, colour: Colour) -> Iterator[Any]:
        for index in range(count):
            yield self._marker("ellipsoids", index, SPHERE, [SLOT] * 7, [SLOT] * 3, colour, [])

    def _ellipsoids(self, estimate: Estimate) -> Array:
        """Return the pose and the three diameters of each node's ellipsoid."""
        rods, bodies = estimate.rods.values(), estimate.bodies.values()
        poses = np.concatenate([r.poses for r in rods] + [b.pose[None] for b in bodies])
        blocks = [r.covariances[:, :3, :3] for r in rods] + [
            b.covariance[None, :3, :3] for b in bodies
        ]
        variances, axes = np.linalg.eigh(position_covariance(poses, np.concatenate(blocks)))
        axes[:, :, 2] *= np.linalg.det(axes)[:, None]
        # RViz complains of a zero scale, and fails on a huge one.
        diameters = (6 * np.sqrt(np.abs(variances))).clip(1e-6, 2 * self._mesh.reach)
        return np.hstack([pose_rows(make_pose(axes, poses[:, :3, 3])), diameters])

    def _points(
        self, space: str, index: int, shape: int, size: float, colour: Colour, points: Any
    ) -> Any:
        point = store.kind("geometry_msgs/Point")
        listed = [point(*xyz) for xyz in np.asarray(points).tolist()]
        return self._marker(
            space, index, shape, _IDENTITY, [size * self._longest] * 3, colour, listed
        )

    def _marker(
        self, space: str, index: int, shape: int, row: Sequence[float], scale: Sequence[float],
        colour: Colour, points: list[Any],
    ) -> Any:  # fmt: skip
        return store.kind("visualization_msgs/Marker")(
            ns=space,
            id=index,
            type=shape,
            action=ADD if points or shape == SPHERE else DELETE,
            pose=store.pose(row),
            scale=store.kind("geometry_msgs/Vector3")(*scale),
            color=store.kind("std_msgs/ColorRGBA")(*colour),
            points=points,
            **self._blank,
        )
