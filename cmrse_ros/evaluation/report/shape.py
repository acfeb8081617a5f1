"""The robot in 3D, with its uncertainty, its readings and its truth."""

import math
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
import plotly.graph_objects as go
from scipy.spatial import ConvexHull

from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.evaluation.evaluate import Evaluation, Moment
from cmrse_ros.evaluation.report.charts import INK, Trace, animated, colours, trace
from cmrse_ros.evaluation.snapshot import Nodes, is_placed, of_estimate
from cmrse_ros.model.sensors import MountedSensor
from cmrse_ros.model.system import System

_ALONG = 61  # points along a rod
_ELLIPSOIDS = 5  # along a rod, at most
_VERTICES = 50  # of an ellipsoid
_WIDEST = 0.5  # of the longest rod; a larger 3 sigma would hide the robot, and is left out
_THINNEST = 0.35  # of the scene's longest side, for its other two
_NOTHING = np.full((1, 3), np.nan)


def _sphere() -> tuple[Array, Array]:
    """Return points on a Fibonacci spiral, and their triangles."""
    heights = np.linspace(-1, 1, _VERTICES)
    angles, radii = np.pi * (3 - 5**0.5) * np.arange(_VERTICES), np.sqrt(1 - heights**2)
    points = np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])
    return points, ConvexHull(points).simplices


_SPHERE, _TRIANGLES = _sphere()


def shape(evaluation: Evaluation) -> Any:
    """Return the figure, with a slider over time."""
    frames = {}
    for moment in evaluation.snapshots.items:
        status = moment.estimate.status
        label = f"{moment.time:.3f}" + f" {status}" * (status != "ok")
        frames[label] = list(_traces(evaluation.system, moment))
    points = np.hstack([[own[axis] for axis in "xyz"] for own in chain(*frames.values())]).T
    if not len(points := points[np.isfinite(points).all(axis=1)]):
        points = np.array([[0.0] * 3, [1.0] * 3])
    low, high = points.min(axis=0), points.max(axis=0)
    sides = 1.08 * np.maximum(high - low, _THINNEST * (high - low).max())
    scene: dict[str, Any] = {
        f"{axis}axis": {"title": f"{axis}, mm", "range": [mid - half, mid + half], "nticks": 6}
        for axis, mid, half in zip("xyz", (low + high) / 2, sides / 2, strict=True)
    }
    # At equal scales, and with a diagonal that fills the view. It is seen from its broad side.
    scene["aspectratio"] = dict(zip("xyz", 1.75 * sides / np.linalg.norm(sides), strict=True))
    eye = (0.8, -1.8) if sides[0] >= sides[1] else (1.8, -0.8)
    scene["camera"] = {"eye": {"x": eye[0], "y": eye[1], "z": 0.6}, "center": {"z": -0.08}}
    margin = {"l": 20, "r": 0, "t": 40, "b": 50}
    return animated(go.Figure(), frames, 0).update_layout(height=860, scene=scene, margin=margin)


def _traces(system: System, moment: Moment) -> Iterator[Trace]:
    """Yield the same traces for every moment, with no points for what is not known."""
    now, colour = of_estimate(system, moment.estimate), colours(system)
    now.readings = moment.readings
    widest = _WIDEST * max(rod.length for rod in system.rods.values())
    for name in (*system.rods, *system.bodies):
        points = ellipsoids = np.empty((0, 3))
        if name in system.rods or is_placed(moment.estimate, name):
            own = (nodes := now.parts[name]).poses
            if name in system.rods:
                own = nodes.poses_at(np.linspace(0.0, nodes.arclengths[-1], _ALONG))
            links = [piece for link in now.links(name) for piece in (_NOTHING, link)]
            points, ellipsoids = np.concatenate([own[:, :3, 3], *links]), _ellipsoids(nodes, widest)
        pen = {"line": {"width": 7, "color": colour[name]}, "marker": {"size": 3}}
        mode = "lines" if name in system.rods else "lines+markers"
        yield trace("scatter3d", **_xyz(points), name=name, legendgroup=name, mode=mode, **pen)
        first = np.arange(0, len(ellipsoids), _VERTICES)
        faces = (first[:, None, None] + _TRIANGLES).reshape(-1, 3).T.astype(np.uint16)
        yield trace(
            "mesh3d", **_xyz(ellipsoids), **dict(zip("ijk", faces, strict=True)),
            name=f"{name}, 3 sigma", legendgroup=name, color=colour[name], opacity=0.25, hoverinfo="skip",
        )  # fmt: skip
    bases = [now.parts[n].poses[0] for n, rod in system.rods.items() if "base_pose" in rod.fixed]
    yield _marks("(bases)", bases, color=INK, symbol="square", size=4)
    for name, entry in (*system.sensors.items(), *system.truth.items()):
        if isinstance(entry, MountedSensor):
            symbol = "circle" if name in system.truth else "diamond"
            yield _marks(name, [now.measured(name)], color=colour[name], symbol=symbol, size=5)
    for name, load in moment.estimate.loads.items():
        if load.at is not None:
            nodes = now.parts[system.loads[name].part]
            found = list(nodes.poses_at(np.array([load.at]))) if load.significant else []
            yield _marks(name, found, color=colour[name], symbol="x", size=3)


def _ellipsoids(nodes: Nodes, widest: float) -> Array:
    """Return the vertices of the 3-sigma ellipsoids at a few nodes, from the last one back."""
    chosen = slice(None, None, -max(math.ceil((len(nodes.poses) - 1) / _ELLIPSOIDS), 1))
    frames = nodes.poses[chosen]
    spreads = poses.position_covariance(frames, nodes.covariances[chosen])
    shown = 9 * np.trace(spreads, axis1=1, axis2=2) < widest**2
    variances, axes = np.linalg.eigh(spreads[shown])
    stretched = 3 * np.sqrt(np.abs(variances))[:, None] * _SPHERE
    return (stretched @ axes.transpose(0, 2, 1) + frames[shown, None, :3, 3]).reshape(-1, 3)


def _marks(name: str, found: list[Any], **marker: Any) -> Trace:
    points = np.reshape([pose[:3, 3] for pose in found if pose is not None], (-1, 3))
    return trace("scatter3d", **_xyz(points), name=name, mode="markers", marker=marker)


def _xyz(points: Array) -> dict[str, Array]:
    return dict(zip("xyz", (1e3 * points.T).astype(np.float32), strict=True))
