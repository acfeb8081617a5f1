"""Draws the estimator's markers in a browser, for machines without RViz."""

import sys
import time
from collections import defaultdict
from typing import Any

import numpy as np

from cmrse_ros.common.errors import InputError
from cmrse_ros.common.poses import Array
from cmrse_ros.common.time import SECOND
from cmrse_ros.messages import markers, store
from cmrse_ros.ros.base import BaseNode, run

_UPRIGHT = [1.0, 0.0, 0.0, 0.0]
_FRAMING = 12.0  # seconds for which the camera backs away from a robot that grows
_OUTGROWN = 1.4  # times the size that was framed


def _xyz(value: Any) -> list[float]:
    return [value.x, value.y, value.z]


class ViewerNode(BaseNode):
    """Serves the scene on 127.0.0.1. Markers of one name, shape and colour become one mesh."""

    def __init__(self) -> None:
        super().__init__("viewer")
        port = self.setting(
            "port", 8080, "The port on 127.0.0.1; the next free one if it is taken.", 1, 65535
        )
        try:
            import trimesh
            import viser
        except ImportError:
            raise InputError("the view needs viser; install the extra 'view'") from None
        self._server = viser.ViserServer("127.0.0.1", port, label="cmrse_ros", verbose=False)
        self._server.gui.configure_theme(
            show_share_button=False,
            show_logo=False,
            control_layout="floating",
            control_width="small",
        )
        self._legend = self._server.gui.add_markdown("Waiting for markers.")
        self._meshes: dict[str, Any] = {
            "sphere": trimesh.creation.icosphere(2, 0.5),
            "cube": trimesh.creation.box().subdivide(),
            "tube": trimesh.creation.cylinder(0.5, 1.0, 12),
        }
        self._handles: dict[tuple[Any, ...], Any] = {}
        self._expiry = float("inf")
        self._framed_size, self._framing_until = 0.0, float("inf")
        self.subscribe("visualization_msgs/MarkerArray", "estimator/markers", self._draw, 1)
        print(f"view: http://127.0.0.1:{self._server.get_port()}", flush=True)

    def step(self) -> float:
        """Hide the robot once its markers have outlived their lifetime."""
        if time.monotonic() > self._expiry:
            self._show({})
            self._legend.content, self._expiry = "No estimates are arriving.", float("inf")
        return 0.1

    def close(self) -> None:
        """Stop serving."""
        self._server.stop()

    def _draw(self, data: bytes) -> None:
        groups: dict[tuple[Any, ...], list[list[float]]] = defaultdict(list)
        for marker in store.deserialize("visualization_msgs/MarkerArray", data).markers:
            if marker.action == markers.ADD:
                shape, copies = instances(marker)
                colour = marker.color
                groups[marker.ns, shape, colour.r, colour.g, colour.b, colour.a] += copies
                self._expiry = (
                    time.monotonic() + marker.lifetime.sec + marker.lifetime.nanosec / SECOND
                )
        arrays = {key: np.array(rows, np.float32) for key, rows in groups.items()}
        if time.monotonic() < self._framing_until:
            self._frame(np.concatenate(list(arrays.values()))[:, :3])
        self._show(arrays)
        self._legend.content = (
            "Blue: 3-sigma ellipsoids.  \nGreen: readings.  \nYellow: joints.  \n"
            "Red: not to be trusted."
        )

    def _show(self, groups: dict[tuple[Any, ...], Array]) -> None:
        with self._server.atomic():
            for key, handle in self._handles.items():
                handle.visible = key in groups
            for key, rows in groups.items():
                placed: dict[str, Any] = {
                    "batched_positions": rows[:, :3].copy(),
                    "batched_wxyzs": rows[:, 3:7].copy(),
                    "batched_scales": rows[:, 7:].copy(),
                }
                if key in self._handles:
                    for name, value in placed.items():
                        setattr(self._handles[key], name, value)
                    continue
                space, shape, *colour, opacity = key
                self._handles[key] = self._server.scene.add_batched_meshes_simple(
                    f"/{space}/{len(self._handles)}",
                    self._meshes[shape].vertices,
                    self._meshes[shape].faces,
                    batched_colors=(255 * np.array(colour)).astype(np.uint8),
                    opacity=opacity if opacity < 1 else None,
                    flat_shading=shape == "cube",
                    lod="off",
                    **placed,
                )

    def _frame(self, points: Array) -> None:
        """Point the camera at the robot, from its flattest side, unless it is in view."""
        centre, extent = (points.min(axis=0) + points.max(axis=0)) / 2, np.ptp(points, axis=0)
        if (size := float(np.linalg.norm(extent))) <= _OUTGROWN * self._framed_size:
            return
        side = [0.3, -1.0, 0.3] if extent[1] <= max(extent[0], extent[2]) else [1.0, -0.3, 0.5]
        position = centre + 0.8 * size * np.array(side)
        cameras: list[Any] = [self._server.initial_camera]
        for camera in cameras + [client.camera for client in self._server.get_clients().values()]:
            camera.position, camera.look_at = position, centre
        self._framed_size = size
        self._framing_until = min(self._framing_until, time.monotonic() + _FRAMING)


def instances(marker: Any) -> tuple[str, list[list[float]]]:
    """Return a marker as copies of one mesh, each `x y z qw qx qy qz` and three scales."""
    scale, points = _xyz(marker.scale), np.array([_xyz(point) for point in marker.points])
    if marker.type == markers.SPHERE:
        turn = marker.pose.orientation
        return "sphere", [[*_xyz(marker.pose.position), turn.w, *_xyz(turn), *scale]]
    if marker.type in (markers.SPHERE_LIST, markers.CUBE_LIST):
        shape = "cube" if marker.type == markers.CUBE_LIST else "sphere"
        return shape, [[*point, *_UPRIGHT, *scale] for point in points]
    starts, ends = (
        (points[:-1], points[1:])
        if marker.type == markers.LINE_STRIP
        else (points[::2], points[1::2])
    )
    along = (ends - starts) * np.where(ends[:, 2:] < starts[:, 2:], -1, 1)
    lengths = np.linalg.norm(along, axis=1) + 1e-9
    # The turns that take the z axis there.
    turns = np.column_stack([lengths + along[:, 2], -along[:, 1], along[:, 0], 0 * lengths])
    turns /= np.linalg.norm(turns, axis=1, keepdims=True)
    widths = np.full((len(lengths), 2), scale[0])
    return "tube", np.column_stack([(starts + ends) / 2, turns, widths, lengths]).tolist()


def main() -> int:
    """Run the node."""
    return run(ViewerNode)


if __name__ == "__main__":
    sys.exit(main())
