"""A picture as copies of a few meshes, and labels. It needs no browser."""

import math
from collections import defaultdict
from enum import Enum
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cmrse_ros.common.poses import Array, quaternions

Colour = tuple[float, float, float, float]
_AXES: tuple[Colour, ...] = ((0.85, 0.1, 0.1, 1.0), (0.1, 0.6, 0.1, 1.0), (0.1, 0.2, 0.9, 1.0))
_DASHES = 9  # pieces of a dashed line, of which every second is drawn


class Layer(Enum):
    """What a user can hide, by the words on its checkbox."""

    ROBOT = ""
    NAMES = "Names"
    AXES = "Axes"
    DETAILS = "Details"
    ELLIPSOIDS = "Ellipsoids"
    TRUTH = "Truth"


class Label(NamedTuple):
    """Text at a point. `anchor` is the corner of the text that lies there."""

    layer: Layer
    text: str
    point: Array
    anchor: str


class Drawing:
    """Each copy of a mesh is a row: `x y z qw qx qy qz` and three scales, in metres."""

    def __init__(self) -> None:
        self._rows: dict[tuple[Layer, str, Colour], list[Array]] = defaultdict(list)
        self.labels: dict[str, Label] = {}
        self._box = np.full(3, -np.inf), np.full(3, np.inf)

    def meshes(self) -> dict[tuple[Layer, str, Colour], Array]:
        """Return the rows of each layer, shape and colour."""
        joined = {key: np.concatenate(rows) for key, rows in self._rows.items()}
        finite = {key: rows[np.isfinite(rows).all(axis=1)] for key, rows in joined.items()}
        return {key: rows for key, rows in finite.items() if len(rows)}

    def points(self) -> Array:
        """Return where the meshes and the labels are that the camera should take in."""
        places = [label.point[None] for label in self.labels.values()]
        points = np.concatenate(
            [np.empty((0, 3)), *places, *(r[:, :3] for r in self.meshes().values())]
        )
        return points[((self._box[0] <= points) & (points <= self._box[1])).all(axis=1)]

    def focus(self, margin: float) -> None:
        """Leave out of `points` whatever is added further than a margin from what is there now."""
        if len(points := self.points()):
            self._box = points.min(axis=0) - margin, points.max(axis=0) + margin

    def add(
        self, shape: str, points: ArrayLike, scales: ArrayLike, colour: Colour,
        layer: Layer = Layer.ROBOT, turns: ArrayLike = (1.0, 0.0, 0.0, 0.0),
    ) -> None:  # fmt: skip
        """Add a `sphere`, a `cube`, a `tube`, a `sleeve` or a `cone` at each point."""
        centres = np.reshape(points, (-1, 3))
        rows = np.empty((len(centres), 10))
        rows[:, :3], rows[:, 3:7], rows[:, 7:] = centres, turns, scales
        self._rows[layer, shape, colour].append(rows)

    def segments(
        self, ends: ArrayLike, width: float, colour: Colour,
        layer: Layer = Layer.ROBOT, shape: str = "tube",
    ) -> None:  # fmt: skip
        """Add a tube from the first to the second point of each pair."""
        pairs = np.reshape(ends, (-1, 2, 3))
        pairs = pairs[(pairs[:, 0] != pairs[:, 1]).any(axis=1)]
        along = pairs[:, 1] - pairs[:, 0]
        lengths = np.linalg.norm(along, axis=1)
        # Half the tilt from the z axis, and the heading, give the turn that takes that axis there.
        tilt = np.arctan2(np.hypot(along[:, 0], along[:, 1]), along[:, 2]) / 2
        heading = np.arctan2(along[:, 1], along[:, 0])
        axes = np.column_stack([-np.sin(heading), np.cos(heading), np.zeros(len(heading))])
        turns = np.column_stack([np.cos(tilt), np.sin(tilt)[:, None] * axes])
        scales = np.column_stack([np.full((len(lengths), 2), width), lengths])
        self.add(shape, pairs.mean(axis=1), scales, colour, layer, turns)

    def line(
        self, points: Array, width: float, colour: Colour,
        layer: Layer = Layer.ROBOT, shape: str = "tube",
    ) -> None:  # fmt: skip
        """Add a line through points. A `sleeve` has no ends, which would show on a thick line."""
        self.segments(np.stack([points[:-1], points[1:]], axis=1), width, colour, layer, shape)

    def disc(self, pose: Array, diameter: float, thickness: float, colour: Colour) -> None:
        """Add a disc in the y-z plane of a pose."""
        half = thickness / 2 * pose[:3, 0]
        self.segments([pose[:3, 3] - half, pose[:3, 3] + half], diameter, colour)

    def dashes(self, start: Array, end: Array, width: float, colour: Colour) -> None:
        """Add a straight dashed line."""
        self.segments(np.linspace(start, end, _DASHES + 1), width, colour)

    def arrow(
        self, start: Array, end: Array, width: float, colour: Colour, layer: Layer = Layer.ROBOT
    ) -> None:
        """Add an arrow, whose head is at most half of it."""
        length = float(np.linalg.norm(end - start))
        neck = end + (start - end) * 5 * width / max(length, 10 * width)
        self.segments([start, neck], width, colour, layer)
        self.segments([neck, end], 3 * width, colour, layer, "cone")

    def axes(
        self, pose: Array, length: float, layer: Layer = Layer.AXES, which: str = "xyz"
    ) -> None:
        """Add a frame's axes: x red, y green and z blue."""
        for axis in map("xyz".index, which):
            ends = [pose[:3, 3], pose[:3, 3] + length * pose[:3, axis]]
            self.segments(ends, length / 22, _AXES[axis], layer)

    def ellipsoids(self, points: Array, covariances: Array, longest: float, colour: Colour) -> None:
        """Add the 3-sigma ellipsoids of points, with no diameter above `longest`."""
        known = np.isfinite(covariances).all(axis=(1, 2)) & covariances.any(axis=(1, 2))
        if known.any():
            variances, axes = np.linalg.eigh(covariances[known])
            axes[:, :, 2] *= np.linalg.det(axes)[:, None]
            turns = np.roll(quaternions(axes), 1, axis=1)
            diameters = (6 * np.sqrt(np.abs(variances))).clip(1e-6 * longest, longest)
            self.add("sphere", points[known], diameters, colour, Layer.ELLIPSOIDS, turns)

    def label(
        self, key: str, text: str, point: Array, anchor: str, layer: Layer = Layer.NAMES
    ) -> None:
        """Add a label. One that would lie on top of another joins it."""
        if not np.isfinite(point).all():
            return
        for other, its in self.labels.items():
            if (its.layer, its.anchor) == (layer, anchor) and math.dist(its.point, point) < 1e-9:
                self.labels[other] = its._replace(text=f"{its.text}, {text}")
                return
        self.labels[key] = Label(layer, text, point, anchor)
