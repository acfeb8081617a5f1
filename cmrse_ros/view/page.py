"""The web page, which viser serves on 127.0.0.1: a drawing on a grid, and a panel beside it."""

import math
from collections.abc import Collection
from importlib.util import find_spec
from typing import Any

import numpy as np

from cmrse_ros.common.errors import InputError
from cmrse_ros.common.poses import Array
from cmrse_ros.view import panel
from cmrse_ros.view.drawing import Drawing, Label, Layer

PERIOD = 1 / 15  # s between drawings
_FIELD_OF_VIEW = 0.6  # rad, narrow enough that straight things look straight
_MARGIN = 1.15  # leaves room for the labels and the axes at the edge
_GAMMA = 2.2  # viser takes these meshes' colours as linear light, and the legend's as sRGB
_CELLS = 12  # the most that a robot spans


def require_viser() -> None:
    """Refuse to go on without the packages that serve the page."""
    if not all(map(find_spec, ("trimesh", "viser"))):
        raise InputError("the view needs viser; install the extra 'view'")


def grid_for(points: Array) -> tuple[float, Array, Array]:
    """Return a round cell size, and two opposite corners of a level grid just below some points."""
    low, high = points.min(axis=0), points.max(axis=0)
    least = max(float((high - low).max()), 1e-4) / _CELLS
    decade = 10.0 ** math.floor(math.log10(least))
    cell = next(step * decade for step in (1, 2, 5, 10) if step * decade >= least)
    # The corners lie on every second line, which is where the numbers are.
    first = 2 * cell * np.floor((low - cell / 4) / (2 * cell))
    last = 2 * cell * np.ceil((high + cell / 4) / (2 * cell))
    first[2] = last[2] = cell * math.floor(low[2] / cell - 0.2)
    return cell, first, last


def viewpoint(points: Array, side: Array) -> tuple[Array, Array]:
    """Return a camera's position on one side of some points, and its aim, so that it sees all."""
    back = side / np.linalg.norm(side)
    right = np.cross([0.0, 0.0, 1.0], back) / np.hypot(*back[:2])
    axes = np.array([right, np.cross(back, right), back])
    seen = points @ axes.T
    middle = (seen.min(axis=0) + seen.max(axis=0)) / 2
    reach = np.abs(seen - middle)[:, :2].max(axis=1) * _MARGIN / math.tan(_FIELD_OF_VIEW / 2)
    return middle @ axes + (reach + (seen - middle)[:, 2]).max() * back, middle @ axes


class Page:
    """Shows one drawing at a time. The user may hide layers, and those in `hidden` start so."""

    def __init__(self, port: int, title: str, legend: str, hidden: Collection[Layer] = ()) -> None:
        require_viser()
        import trimesh
        import viser

        self._server = viser.ViserServer("127.0.0.1", port, label=title, verbose=False)
        self.url = f"http://127.0.0.1:{self._server.get_port()}"
        self.gui: Any = self._server.gui
        self.gui.configure_theme(show_share_button=False, show_logo=False)
        self.gui.main_panel.dock_right()
        self._server.initial_camera.fov = _FIELD_OF_VIEW
        # A mode's own controls have an `order` of 0, and so come first.
        self._panel = self.gui.add_html("", order=1)
        with self.gui.add_folder("Show", order=5):
            self._switches = {
                layer: self.gui.add_checkbox(layer.value, layer not in hidden)
                for layer in Layer
                if layer.value
            }
        self._scale_note = self.gui.add_html("", order=3)
        self.gui.add_html(_styled(legend), order=4)
        sleeve = trimesh.creation.cylinder(0.5, 1.0, 24)
        sleeve.update_faces(np.abs(sleeve.face_normals[:, 2]) < 0.5)
        self._shapes: dict[str, Any] = {
            "sleeve": sleeve,
            "sphere": trimesh.creation.icosphere(2, 0.5),
            "cube": trimesh.creation.box().subdivide(),
            "tube": trimesh.creation.cylinder(0.5, 1.0, 20),
            "cone": trimesh.creation.cone(0.5, 1.0, 12).apply_translation([0, 0, -0.5]),
        }
        self._meshes: dict[tuple[Any, ...], Any] = {}
        self._labels: dict[tuple[Any, ...], Any] = {}
        self._ticks: dict[str, Label] = {}
        self.drawing, self.words, self._hidden = Drawing(), "", set(hidden)
        self._zoom = 1.0  # scene units to the metre, since viser's camera suits things about 1 long

    def frame(self, points: Array) -> None:
        """Lay the grid under some points, and look at them from their flattest side."""
        cell, first, last = grid_for(points)
        extent = np.ptp(points, axis=0)
        size = max(float(np.linalg.norm(extent)), cell)
        self._zoom = zoom = 2 / size
        self._server.scene.add_grid(
            "/grid", *(zoom * (last - first)[:2]), cell_size=zoom * cell, section_size=2 * zoom * cell,
            cell_color=(215, 215, 215), section_color=(190, 190, 190), shadow_opacity=0.0,
            position=zoom * (first + last) / 2,
        )  # fmt: skip
        self._ticks = {}
        from_y = extent[1] <= max(extent[0], extent[2])
        for axis, name in enumerate("xy"):
            lines = np.arange(first[axis], last[axis] + cell, 2 * cell)
            for k, at in enumerate(lines[1:] if axis else lines[:-1]):  # none at the shared corner
                point = np.array([last[0] + cell / 2, first[1] - cell / 2, first[2]])
                point[axis] = at
                text = f"{name} = " * (k == 0) + f"{round(1e3 * at, 6) + 0:g}" + " mm" * (k == 0)
                self._ticks[f"tick {name}{k}"] = Label(Layer.ROBOT, text, point, "top-center")
        note = (
            f"The grid's squares are {1e3 * cell:g} mm wide. It lies at z = {1e3 * first[2]:g} mm."
        )
        self._scale_note.content = _styled(panel.paragraph(note))
        side = np.array([0.45, -1.0, 0.45] if from_y else [1.0, -0.45, 0.6])
        corners = np.array([first, last, [first[0], *last[1:]], [last[0], *first[1:]]])
        position, centre = viewpoint(zoom * np.vstack([points, corners]), side)
        cameras: list[Any] = [client.camera for client in self._server.get_clients().values()]
        for camera in (self._server.initial_camera, *cameras):
            camera.position, camera.look_at = position, centre

    def say(self, words: str) -> None:
        """Put HTML into the panel."""
        self.words, self._panel.content = words, _styled(words)

    def show(self, drawing: Drawing) -> None:
        """Replace the drawing."""
        self.drawing = drawing
        meshes = {key: rows for key, rows in drawing.meshes().items() if key[0] not in self._hidden}
        labels = {
            (key, label.anchor): label
            for key, label in (self._ticks | drawing.labels).items()
            if label.layer not in self._hidden
        }
        with self._server.atomic():
            for key, rows in meshes.items():
                self._place_meshes(key, rows)
            for name, label in labels.items():
                self._place_label(name, label)
            for own, handle in (*self._meshes.items(), *self._labels.items()):
                handle.visible = own in meshes or own in labels

    def refresh(self) -> None:
        """Follow the checkboxes. Call it every `PERIOD`."""
        hidden = {layer for layer, switch in self._switches.items() if not switch.value}
        if hidden != self._hidden:
            self._hidden = hidden
            self.show(self.drawing)

    def close(self) -> None:
        """Stop serving."""
        self._server.stop()

    def _place_meshes(self, key: tuple[Any, ...], rows: Array) -> None:
        placed: dict[str, Any] = {
            "batched_positions": (self._zoom * rows[:, :3]).astype(np.float32),
            "batched_wxyzs": rows[:, 3:7].astype(np.float32),
            "batched_scales": (self._zoom * rows[:, 7:]).astype(np.float32),
        }
        if key in self._meshes:
            for name, value in placed.items():
                setattr(self._meshes[key], name, value)
            return
        _, shape, (*colour, opacity) = key
        self._meshes[key] = self._server.scene.add_batched_meshes_simple(
            f"/meshes/{len(self._meshes)}",
            self._shapes[shape].vertices,
            self._shapes[shape].faces,
            batched_colors=(255 * np.array(colour) ** _GAMMA).astype(np.uint8),
            opacity=opacity if opacity < 1 else None,
            flat_shading=shape == "cube",
            cast_shadow=False,
            receive_shadow=False,
            lod="off",
            **placed,
        )

    def _place_label(self, key: tuple[str, str], label: Label) -> None:
        if key not in self._labels:
            anchor: Any = label.anchor
            self._labels[key] = self._server.scene.add_label(
                f"/labels/{len(self._labels)}", label.text, anchor=anchor, font_screen_scale=0.8
            )
        self._labels[key].text, self._labels[key].position = label.text, self._zoom * label.point


def _styled(words: str) -> str:
    return f'<div style="padding:0 12px 6px;font-size:13px;line-height:1.4">{words}</div>'
