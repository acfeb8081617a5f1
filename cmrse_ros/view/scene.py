"""Draws a snapshot, whether it is of a system file, a recording or a running estimator.

Widths and lengths are shares of `size`, the longest rod's length.
"""

import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.evaluation.snapshot import LINE_POINTS, Snapshot, Wrench
from cmrse_ros.model.loads import Load
from cmrse_ros.model.parts import Place
from cmrse_ros.model.sensors import (
    DistributedSensor,
    FbgSensor,
    Layout,
    MountedSensor,
    PlacedSensor,
)
from cmrse_ros.supervision.labels import of_sensor
from cmrse_ros.view import colours
from cmrse_ros.view.drawing import Colour, Drawing, Layer
from cmrse_ros.view.hardware import draw_rod
from cmrse_ros.view.true_shape import true_curve

_USUAL_LOAD, _LONGEST_ARROW = 0.2, 0.6  # the arrow of a load of one `sigma`, and of any load


def draw(snapshot: Snapshot) -> Drawing:
    """Return the picture of a snapshot."""
    scene = _Scene(snapshot)
    for step in (
        scene.rods, scene.bodies, scene.joints, scene.trackers, scene.stations,
        scene.imus, scene.cells, scene.drives, scene.loads, scene.truth,
    ):  # fmt: skip
        step()
    # A frame may lie metres away, as in motion capture, and would make the robot a speck.
    scene.focus(scene.size)
    scene.world()
    scene.origins()
    return scene


def joint_gaps(snapshot: Snapshot) -> dict[str, float]:
    """Return how far apart the ends of each joint are, along the axes that it holds."""
    gaps = {}
    for name, joint in snapshot.system.joints.items():
        if (a := snapshot.frames(joint.a)) and (b := snapshot.frames(joint.b)):
            gap = (poses.inverse(a[1]) @ b[1])[:3, 3]
            gaps[name] = float(np.linalg.norm(gap[joint.weights()[:3] > 0]))
    return gaps


class _Scene(Drawing):
    def __init__(self, snapshot: Snapshot) -> None:
        super().__init__()
        self._now, self._system = snapshot, snapshot.system
        self.size = max(rod.length for rod in snapshot.system.rods.values())
        self._wrong = snapshot.is_wrong

    def world(self) -> None:
        length = 0.22 * self.size
        self.axes(np.eye(4), length)
        self.label("world", self._system.frame, np.zeros(3), "top-right")
        for name, end in zip("xyz", 1.12 * length * np.eye(3), strict=True):
            self.label(f"axis {name}", name, end, "center-center", Layer.AXES)
        if np.any(gravity := self._system.gravity or 0):
            start = np.array([-length, -length, 0.0])
            end = start + 0.7 * length * np.divide(gravity, np.linalg.norm(gravity))
            self.arrow(start, end, 0.004 * self.size, colours.BASE, Layer.DETAILS)
            self.label("gravity", "gravity", end, "top-center", Layer.DETAILS)

    def origins(self) -> None:
        truth = {} if self._now.status else self._system.truth
        for name, entry in {**self._system.sensors, **truth}.items():
            if isinstance(entry, MountedSensor) and (entry.origin.matrix() != np.eye(4)).any():
                pose = entry.origin.matrix()
                self.axes(pose, 0.12 * self.size, Layer.DETAILS)
                key, text = f"origin {name}", f"{name}.origin"
                self.label(key, text, pose[:3, 3], "top-left", Layer.DETAILS)

    def rods(self) -> None:
        size = self.size
        for index, (name, rod) in enumerate(self._system.rods.items()):
            nodes = self._now.parts[name]
            width = draw_rod(self, self._now, name, size)
            colour = colours.WRONG if self._wrong else colours.ROD
            self.add("sphere", nodes.poses[:, :3, 3], 1.5 * width, colour, Layer.DETAILS)
            for end, node, outward in (("base_pose", 0, -1), ("tip_pose", -1, 1)):
                pose = nodes.poses[node]
                self.axes(pose, 0.09 * size)
                if end in rod.fixed:
                    clamp = [pose[:3, 3], pose[:3, 3] + outward * 0.015 * size * pose[:3, 0]]
                    self.segments(clamp, 0.07 * size, colours.BASE)
            point = nodes.line(0.0, np.inf)[_staggered(index)]
            self.label(f"rod {name}", name, point, "bottom-right")
            self._uncertainty(name)

    def bodies(self) -> None:
        for name in self._system.bodies:
            pose = self._now.parts[name].poses[0]
            self.add("sphere", pose[:3, 3], 0.03 * self.size, colours.BODY)
            self.axes(pose, 0.12 * self.size)
            self.label(f"body {name}", name, pose[:3, 3], "bottom-left")
            self._uncertainty(name)

    def joints(self) -> None:
        size = self.size
        for part in self._now.parts:
            self.segments(self._now.links(part), 0.014 * size, colours.BODY)
        for name, joint in self._system.joints.items():
            ends = [own[1] for end in (joint.a, joint.b) if (own := self._now.frames(end))]
            is_open = name in self._now.open_joints
            for pose in ends:
                colour = colours.FAINT if is_open else colours.JOINT
                self.add("sphere", pose[:3, 3], 0.026 * size, colour)
                self.axes(pose, 0.06 * size, Layer.DETAILS)
            if len(ends) == 2:
                if not is_open:
                    self.dashes(ends[0][:3, 3], ends[1][:3, 3], 0.005 * size, colours.JOINT)
                self.label(f"joint {name}", name, ends[0][:3, 3], "bottom-right", Layer.DETAILS)

    def trackers(self) -> None:
        size = self.size
        for name, sensor in self._system.sensors.items():
            if not isinstance(sensor, MountedSensor):
                continue
            if (pose := self._mount(sensor.places()[0], Layer.ROBOT)) is not None:
                self.add("cube", pose[:3, 3], 0.022 * size, colours.SENSOR)
                self.axes(pose, 0.07 * size, which=_measured_axes(sensor))
                self.label(f"sensor {name}", name, pose[:3, 3], "top-left")
            if (reading := self._now.measured(name)) is not None:
                colour = colours.WRONG if name in self._now.rejected else colours.READING
                self.add("cube", reading[:3, 3], 0.026 * size, colour)
                self.axes(reading, 0.07 * size, which=_measured_axes(sensor))

    def stations(self) -> None:
        size = self.size
        for name, sensor in self._system.sensors.items():
            if not isinstance(sensor, DistributedSensor):
                continue
            at = np.array([self._now.locate(place) for place in sensor.places()])
            if not len(out := np.flatnonzero(at >= 0)):
                continue
            frames = self._now.parts[sensor.part].poses_at(at[out])
            points, labels = frames[:, :3, 3], of_sensor(name, self._now.rejected)
            wrong = np.array(
                [any(x == name or x.startswith(f"{name}/s{k}_") for x in labels) for k in out]
            )
            self.add("cube", points[~wrong], 0.013 * size, colours.SENSOR)
            self.add("cube", points[wrong], 0.022 * size, colours.WRONG)
            self.label(f"sensor {name}", name, points[2 * len(points) // 3], "top-left")
            if isinstance(sensor, FbgSensor):  # a whisker points at the first outer core
                angles = np.broadcast_to(sensor.angle_offset, len(at))[out] + sensor.core_angles[0]
                towards = np.cos(angles) * frames[:, :3, 1].T + np.sin(angles) * frames[:, :3, 2].T
                whiskers = np.stack([points, points + 0.04 * size * towards.T], axis=1)
                self.segments(whiskers, 0.002 * size, colours.SENSOR, Layer.DETAILS)
            elif sensor.layout is Layout.STRAIN:
                for pose in frames @ sensor.offset.matrix():  # type: ignore[attr-defined]
                    self.axes(pose, 0.04 * size, Layer.DETAILS)

    def imus(self) -> None:
        for name, sensor in self._system.sensors.items():
            if not isinstance(sensor, PlacedSensor) or isinstance(sensor, MountedSensor):
                continue
            if (pose := self._mount(sensor.places()[0], Layer.ROBOT)) is not None:
                # A rejected one is larger, so that it shows among those of the same chip.
                wrong = name in self._now.rejected
                colour = colours.WRONG if wrong else colours.SENSOR
                self.add("cube", pose[:3, 3], (0.04 if wrong else 0.03) * self.size, colour)
                self.axes(pose, 0.1 * self.size)
                self.label(f"sensor {name}", name, pose[:3, 3], "top-left")

    def cells(self) -> None:
        for name, cell in self._system.cells().items():
            if frames := self._now.frames(cell.places()[0]):
                colour = colours.WRONG if name in self._now.rejected else colours.SENSOR
                self.disc(frames[0], 0.045 * self.size, 0.04 * self.size, colour)
                self.axes(frames[1], 0.07 * self.size, Layer.DETAILS)
                self.label(f"sensor {name}", name, frames[0][:3, 3], "top-left")

    def drives(self) -> None:
        """Draw the axis of each slide and turn. They are known only before the base has moved."""
        for name, actuator in self._system.encoders().items():
            if actuator.axis and not self._now.status:
                base = self._system.rods[actuator.part].base.matrix()
                along = base[:3, :3] @ actuator.axis / np.linalg.norm(actuator.axis)
                start = base[:3, 3] - 0.25 * self.size * along
                width = 0.006 * self.size
                self.arrow(start, start + 0.2 * self.size * along, width, colours.ROD)
                self.label(f"drive {name}", f"{name} ({actuator.type})", start, "bottom-center")

    def loads(self) -> None:
        for name, load in self._system.loads.items():
            wrench = self._now.loads.get(name)
            pose = self._touch(load, wrench) if load.is_touch else self._mount(load, Layer.ROBOT)
            if pose is None:
                continue
            point, text = pose[:3, 3], name
            self.add("sphere", point, 0.016 * self.size, colours.LOAD)
            if wrench:
                colour = colours.FAINT if wrench.significant is False else colours.LOAD
                self._wrench(name, point, wrench.values, colours.WRONG if self._wrong else colour)
                text = f"{name} {np.linalg.norm(wrench.values[:3]):.2g} N"
            self.label(f"load {name}", text, point, "bottom-left")
            for key, entry in self._system.truth.items():
                if getattr(entry, "load", None) == name and key in self._now.readings:
                    self._wrench(name, point, self._now.readings[key], colours.TRUTH, Layer.TRUTH)

    def truth(self) -> None:
        size = self.size
        for name, entry in self._system.truth.items():
            if not isinstance(entry, MountedSensor):
                continue
            if self._now.status:
                pose = self._now.measured(name)
            else:
                pose = self._mount(entry.places()[0], Layer.TRUTH)
            if pose is not None:
                self.add("sphere", pose[:3, 3], 0.02 * size, colours.TRUTH, Layer.TRUTH)
                self.axes(pose, 0.05 * size, Layer.DETAILS, _measured_axes(entry))
                self.label(f"truth {name}", name, pose[:3, 3], "top-right", Layer.DETAILS)
        for rod in self._system.rods:
            self.segments(true_curve(self._now, rod), 0.009 * size, colours.TRUTH, Layer.TRUTH)

    def _mount(self, place: Place, layer: Layer) -> Array | None:
        """Draw a place's offset, and return its pose."""
        if not (frames := self._now.frames(place)):
            return None
        self.segments([pose[:3, 3] for pose in frames], 0.004 * self.size, colours.BASE, layer)
        return frames[1]

    def _touch(self, load: Load, wrench: Wrench | None) -> Array | None:
        """Draw where on its stretch a touch may be, and return the pose of its likeliest place."""
        nodes, (start, end) = self._now.parts[load.part], map(self._now.locate, load.places())
        at = (max(start, 0.0) + end) / 2
        if wrench and wrench.at is not None and wrench.at_sigma is not None:
            at, reach = min(wrench.at, end), 3 * wrench.at_sigma
            start, end = max(start, at - reach), min(end, at + reach)
        stands_out = not self._now.status or (wrench and wrench.significant and not self._wrong)
        colour = colours.STRETCH if stands_out else colours.FAINT_STRETCH
        self.line(nodes.line(start, end), 0.035 * self.size, colour, shape="sleeve")
        return nodes.poses_at(np.array([at]))[0] if at >= 0 else None

    def _uncertainty(self, part: str) -> None:
        if self._now.status:
            nodes = self._now.parts[part]
            spread = poses.position_covariance(nodes.poses, nodes.covariances)
            colour = colours.WRONG_ELLIPSOID if self._wrong else colours.ELLIPSOID
            self.ellipsoids(nodes.poses[:, :3, 3], spread, 2 * self.size, colour)

    def _wrench(
        self, load: str, point: Array, values: Array, colour: Colour,
        layer: Layer = Layer.ROBOT,
    ) -> None:  # fmt: skip
        """Draw a force as an arrow, and a moment as one with two heads."""
        usual = self._system.loads[load].sigmas().reshape(2, 3).max(axis=1)
        for heads, (vector, sigma) in enumerate(zip(values.reshape(-1, 3), usual, strict=False), 1):
            if sigma and (norm := float(np.linalg.norm(vector))) > 0:
                arrow = vector / norm * self.size * min(_USUAL_LOAD * norm / sigma, _LONGEST_ARROW)
                for share in (1.0, 0.8)[:heads]:
                    self.arrow(point, point + share * arrow, 0.008 * self.size, colour, layer)


def _staggered(index: int) -> int:
    """Return where on its line a rod is named, so that the names of neighbours do not meet."""
    return round((0.3 + 0.08 * (index % 6)) * LINE_POINTS)


def _measured_axes(sensor: MountedSensor) -> str:
    return "" if sensor.layout is not Layout.POSE else "xyz" if len(sensor.rows()) == 6 else "z"
