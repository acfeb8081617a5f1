"""Draws the estimator's RViz markers, for a viewer that has no system file."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from cmrse_ros.messages import marker_array
from cmrse_ros.view.drawing import Drawing, Layer


def draw_markers(listed: Iterable[Any]) -> Drawing:
    """Return the picture of a `MarkerArray`'s markers."""
    drawing = Drawing()
    for marker in listed:
        if marker.action != marker_array.ADD:
            continue
        colour = marker.color.r, marker.color.g, marker.color.b, marker.color.a
        scale, points = _xyz(marker.scale), np.array([_xyz(point) for point in marker.points])
        if marker.type == marker_array.SPHERE:
            centre, turn = _xyz(marker.pose.position), marker.pose.orientation
            drawing.add("sphere", centre, scale, colour, Layer.ELLIPSOIDS, [turn.w, *_xyz(turn)])
        elif marker.type in (marker_array.SPHERE_LIST, marker_array.CUBE_LIST):
            shape = "cube" if marker.type == marker_array.CUBE_LIST else "sphere"
            drawing.add(shape, points, scale, colour)
        elif marker.type == marker_array.LINE_STRIP:
            drawing.line(points, scale[0], colour)
        elif marker.type == marker_array.LINE_LIST:
            drawing.segments(points, scale[0], colour)
        elif marker.type == marker_array.ARROW:
            drawing.arrow(points[0], points[1], scale[0], colour)
    return drawing


def _xyz(value: Any) -> list[float]:
    return [value.x, value.y, value.z]
