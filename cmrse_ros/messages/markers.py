"""What RViz draws: rods and their hardware, bodies, joints, readings, loads and the status."""

from collections.abc import Callable, Iterable

import numpy as np

from cmrse_ros.common.health import Health
from cmrse_ros.common.poses import Array
from cmrse_ros.common.time import SECOND
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.estimator.estimate import Estimate, RodEstimate, solution_of
from cmrse_ros.estimator.hardware_lines import hardware_lines
from cmrse_ros.messages.captions import Captions
from cmrse_ros.messages.ellipsoids import Ellipsoids
from cmrse_ros.messages.framing import USUAL_ARROW
from cmrse_ros.messages.load_points import load_pose
from cmrse_ros.messages.marker_array import (
    ARROW,
    CUBE_LIST,
    LINE_LIST,
    LINE_STRIP,
    SPHERE_LIST,
    Colour,
    MarkerArray,
)
from cmrse_ros.model.sensors import DistributedSensor, LoadSensor, MountedSensor
from cmrse_ros.model.system import System
from cmrse_ros.pipeline.pipeline import Result
from cmrse_ros.supervision.labels import of_sensor, place_of
from cmrse_ros.supervision.solution import Status

_ROD: Colour = (0.25, 0.27, 0.32, 1.0)
_WALL: Colour = (0.45, 0.5, 0.55, 0.3)  # the backbone and the ellipsoids show through
_DISC: Colour = (0.4, 0.42, 0.46, 1.0)
_TENDON: Colour = (0.7, 0.55, 0.2, 1.0)
_CHAMBER: Colour = (0.1, 0.6, 0.65, 1.0)
_BODY: Colour = (0.55, 0.4, 0.25, 1.0)
_JOINT: Colour = (0.95, 0.7, 0.1, 1.0)
_READING: Colour = (0.1, 0.7, 0.3, 1.0)
_WRONG: Colour = (0.9, 0.1, 0.1, 1.0)
_FORCE: Colour = (0.95, 0.4, 0.05, 1.0)
_MOMENT: Colour = (0.6, 0.25, 0.85, 1.0)
_MUTED: Colour = (0.55, 0.55, 0.55, 0.35)
# Sizes, over the length of the longest rod.
_BACKBONE, _WIRE, _SHAFT, _SPOKE, _STRETCH = 0.008, 0.003, 0.012, 0.02, 0.03
_HUB, _PIVOT, _TRACKER, _STATION = 0.035, 0.03, 0.025, 0.011
_TUBE = 0.012  # the step in diameter from a tube to the next, on a rod without a `radius`
_SHORTEST_ARROW = 1e-3  # RViz cannot orient an arrow of no length
_LINE_POINTS = 25
_NOTHING = np.empty((0, 3))


class Markers:
    """Draws the estimates of one system. Every message holds every marker, added or deleted."""

    def __init__(self, system: System, rate: float) -> None:
        self._system = system
        self._mesh = mesh = Mesh(system)
        self._longest = max(rod.length for rod in system.rods.values())
        self._joints = {n: [mesh.attach(j.a), mesh.attach(j.b)] for n, j in system.joints.items()}
        self._places = {
            name: sensor.places()
            for name, sensor in system.sensors.items()
            if not (isinstance(sensor, LoadSensor) and sensor.load)  # its load's arrow shows it
        }
        self._stations = {n: [mesh.attach(p)[0] for p in own] for n, own in self._places.items()}
        self._captions, self._ellipsoids = Captions(system), Ellipsoids(system)
        self._latest: dict[str, Result] = {}
        self._shown = SECOND // 5 if system.motion else 0
        # Markers vanish when estimates stop, so that an old shape cannot pass for the present one.
        self._lifetime = round(max(1.0, 3 / rate) * SECOND)

    def note(self, result: Result) -> None:
        """Keep each sensor's latest reading, which with `motion` may not be in the drawn result."""
        self._latest |= dict.fromkeys(result.readings, result)

    def note_health(self, report: Iterable[Health]) -> None:
        """Take the diagnostics, whose troubles are written under the status."""
        self._captions.note(report)

    def __call__(self, result: Result) -> bytes:
        """Return the `MarkerArray` of a result."""
        array, estimate = self._array(result.stamp), result.estimate
        self._rods(array, estimate)
        self._bodies(array, estimate)
        self._readings(array, result)
        self._loads(array, estimate)
        self._ellipsoids.to_scale(array, estimate)
        self._captions.status(array, estimate)
        return bytes(array)

    def uncertainty(self, result: Result) -> bytes:
        """Return the `MarkerArray` of the magnified ellipsoids."""
        array = self._array(result.stamp)
        self._ellipsoids.magnified(array, result.estimate, self._captions)
        return bytes(array)

    def cleared(self, stamp: int, *, explained: bool) -> bytes:
        """Return a `MarkerArray` that deletes all markers, and may say why there is no estimate."""
        array = self._array(stamp)
        array.delete_all()
        if explained:
            self._captions.status(array, None)
        return bytes(array)

    def _array(self, stamp: int) -> MarkerArray:
        return MarkerArray(stamp, self._system.frame, self._lifetime)

    def _rods(self, array: MarkerArray, estimate: Estimate) -> None:
        unit, good = self._longest, estimate.status is Status.OK
        walls: list[tuple[float, Array]] = []
        routes: dict[str, Array] = {}
        for index, (name, rod) in enumerate(estimate.rods.items()):
            length = rod.arclengths[-1]
            sparse = len(rod.arclengths) < 0.8 * _LINE_POINTS
            line = _line(rod, 0.0, length) if sparse else rod.poses[:, :3, 3]
            colour = _ROD if good else _WRONG
            array.points("backbones", index, LINE_STRIP, _BACKBONE * unit, colour, line)
            walls += [(width, _line(rod, *ends)) for width, *ends in self._walls(name, estimate)]
            if self._system.rods[name].discs or self._system.bending_actuators(name):
                lines = hardware_lines(self._system, name, length, _poses_of(rod))
                routes |= lines.routes
                if self._system.rods[name].discs:
                    array.points("discs", index, LINE_LIST, _WIRE * unit, _DISC, lines.rims())
        for index, (width, line) in enumerate(walls):
            array.points("walls", index, LINE_STRIP, width, _WALL, line)
        for index, (name, actuator) in enumerate(self._system.bending_actuators().items()):
            space, colour = ("tendons", _TENDON) if actuator.pull() > 0 else ("chambers", _CHAMBER)
            colour = _MUTED if name in estimate.slack else colour
            array.points(space, index, LINE_STRIP, _WIRE * unit, colour, routes.get(name, _NOTHING))

    def _walls(self, name: str, estimate: Estimate) -> list[tuple[float, float, float]]:
        """Return the diameter, the start and the end of each tube, or each section with a radius."""
        rod = self._system.rods[name]
        if count := len(rod.tubes):
            step = 2 * rod.radius / count if rod.radius else _TUBE * self._longest
            ends = estimate.tube_ends[name]
            return [((count - k) * step, 0.0, ends[tube]) for k, tube in enumerate(rod.tubes)]
        drawn_in, materials = rod.length - estimate.rods[name].arclengths[-1], rod.materials()
        starts = [0.0, *(material.end for material in materials)]
        return [
            (2 * material.radius, start - drawn_in, material.end - drawn_in)
            for start, material in zip(starts, materials, strict=False)
            if material.radius
        ]

    def _bodies(self, array: MarkerArray, estimate: Estimate) -> None:
        poses, unit = solution_of(estimate).posterior.state.poses, self._longest
        ends = {
            name: [(node, (poses[node] @ offset)[:3, 3]) for node, offset in joint]
            for name, joint in self._joints.items()
        }
        for index, (name, body) in enumerate(self._mesh.bodies.items()):
            hub = [] if name in estimate.released else [poses[body, :3, 3]]
            own = [end for joint in ends.values() for node, end in joint if node == body]
            spokes = [(centre, end) for centre in hub for end in own]
            array.points("bodies", 2 * index, LINE_LIST, _SPOKE * unit, _BODY, spokes)
            array.points("bodies", 2 * index + 1, SPHERE_LIST, _HUB * unit, _BODY, hub)
        pivots = [
            ends[name][0][1]
            for name, joint in self._system.joints.items()
            if name not in estimate.open_joints and joint.a.part not in estimate.released
        ]
        array.points("joints", 0, SPHERE_LIST, _PIVOT * unit, _JOINT, pivots)

    def _loads(self, array: MarkerArray, estimate: Estimate) -> None:
        """Draw each load's force and moment from its point on, and where a touch may be."""
        unit = self._longest
        for index, (name, entry) in enumerate(self._system.loads.items()):
            load, start = estimate.loads[name], load_pose(estimate, name)[:3, 3]
            stands_out = estimate.status is Status.OK and load.significant
            for space, half, colour in (("forces", 0, _FORCE), ("moments", 3, _MOMENT)):
                if not (sigma := entry.sigmas()[half : half + 3].max()):
                    continue
                arrow = USUAL_ARROW * load.wrench[half : half + 3] / sigma
                length = float(np.linalg.norm(arrow))
                shown = length > _SHORTEST_ARROW and entry.part not in estimate.released
                points = [start, start + unit * arrow / max(length, 1.0)] if shown else []
                # The diameters of the shaft and the head, and the length of the head.
                size = unit * np.array([_SHAFT, 2.5 * _SHAFT, min(0.05, length / 2)])
                array.points(space, index, ARROW, size, colour if stands_out else _MUTED, points)
            if load.at is not None and load.at_sigma is not None:
                rod = estimate.rods[entry.part]
                first, last = (self._system.locate(p, rod.arclengths[-1]) for p in entry.places())
                reach = 3 * load.at_sigma
                line = _line(rod, max(load.at - reach, first), min(load.at + reach, last))
                colour = (*_FORCE[:3], 0.5) if stands_out else _MUTED
                array.points("touches", index, LINE_STRIP, _STRETCH * unit, colour, line)

    def _readings(self, array: MarkerArray, result: Result) -> None:
        for index, (name, sensor) in enumerate(self._system.sensors.items()):
            if name not in self._places:
                continue
            points, wrong = _NOTHING, np.empty(0, bool)
            latest = self._latest.get(name)
            if latest and 0 <= result.stamp - latest.stamp <= self._shown:
                points = self._where(name, latest.readings[name], result.estimate)
                wrong = np.full(len(points), name in (rejected := latest.estimate.rejected))
                for key in of_sensor(name, set(rejected) - {name}):
                    wrong[place_of(self._system, key)[0]] = True
            known = ~np.isnan(points).any(axis=1)
            size = self._longest * (_STATION if isinstance(sensor, DistributedSensor) else _TRACKER)
            array.points("readings", index, CUBE_LIST, size, _READING, points[known & ~wrong])
            array.points("rejected", index, CUBE_LIST, 1.5 * size, _WRONG, points[known & wrong])

    def _where(self, name: str, reading: Array, estimate: Estimate) -> Array:
        """Return a tracker's position, or else the places of a sensor, with NaN where it read nothing."""
        sensor, places = self._system.sensors[name], self._places[name]
        if isinstance(sensor, MountedSensor):
            position = reading[:3, 3] if reading.ndim == 2 else reading
            return (sensor.origin.matrix() @ [*position, 1])[None, :3]
        hidden = np.isnan(np.reshape(reading, (len(places), -1))).all(axis=1)
        hidden |= sensor.part in estimate.released
        if sensor.part in estimate.rods:
            length = estimate.rods[sensor.part].arclengths[-1]
            hidden |= [self._system.locate(place, length) < 0 for place in places]
        poses = solution_of(estimate).posterior.state.poses
        return np.where(hidden[:, None], np.nan, poses[self._stations[name], :3, 3])


def _poses_of(rod: RodEstimate) -> Callable[[Array], Array]:
    return lambda at: rod.sample(at).poses


def _line(rod: RodEstimate, start: float, end: float) -> Array:
    """Return points of the backbone on the part of a stretch that the rod has."""
    length = rod.arclengths[-1]
    start, end = max(start, 0.0), min(end, length)
    if end <= start:
        return _NOTHING
    count = max(round(_LINE_POINTS * (end - start) / length), 2)
    return rod.sample(np.linspace(start, end, count)).poses[:, :3, 3]
