"""Draws what a rod is built of: its wall or its tubes, its discs, its tendons and its chambers."""

import math

import numpy as np

from cmrse_ros.estimator.hardware_lines import hardware_lines
from cmrse_ros.evaluation.snapshot import Snapshot
from cmrse_ros.model.actuators import Chamber
from cmrse_ros.view import colours
from cmrse_ros.view.drawing import Drawing

# Shares of the picture's size.
_BACKBONE, _TENDON, _DISC_THICKNESS = 0.008, 0.003, 0.005
_TUBE = 0.012  # the step in diameter from a tube to the next, on a rod without a `radius`


def draw_rod(drawing: Drawing, now: Snapshot, name: str, size: float) -> float:
    """Draw a rod with all that belongs to it, and return the width of its backbone."""
    rod, nodes = now.system.rods[name], now.parts[name]
    length, colour = nodes.arclengths[-1], colours.WRONG if now.is_wrong else colours.ROD
    step = 2 * rod.radius / len(rod.tubes) if rod.radius and rod.tubes else _TUBE * size
    # No tendon is inside the backbone, and that is inside the innermost tube.
    radii = [own.reach for own in now.system.bending_actuators(name).values() if own.reach]
    width = min([_BACKBONE * size, *radii, 2 / 3 * step])
    drawing.line(nodes.line(0.0, length), width, colour)
    for index, end in enumerate(now.tube_ends.get(name, {}).values()):
        own = colours.WRONG if now.is_wrong else colours.of_tube(index)
        drawing.line(nodes.line(0.0, end), (len(rod.tubes) - index) * step, own, shape="sleeve")
    start, drawn_in = 0.0, rod.length - length
    for material in rod.materials():
        if material.radius and not rod.tubes:
            wall = nodes.line(start - drawn_in, material.end - drawn_in)
            drawing.line(wall, 2 * material.radius, colours.WALL, shape="sleeve")
        start = material.end
    _discs_and_routes(drawing, now, name, size)
    return width


def _discs_and_routes(drawing: Drawing, now: Snapshot, rod: str, size: float) -> None:
    nodes = now.parts[rod]
    lines = hardware_lines(now.system, rod, nodes.arclengths[-1], nodes.poses_at)
    for pose, radius in zip(lines.discs, lines.disc_radii, strict=True):
        drawing.disc(pose, 2 * radius, _DISC_THICKNESS * size, colours.DISC)
    for index, (name, actuator) in enumerate(now.system.bending_actuators().items()):
        if (line := lines.routes.get(name)) is None:
            continue
        colour = colours.FAINT if name in now.slack else colours.of_tendon(index)
        if isinstance(actuator, Chamber):  # half as wide as it is, so that the others show
            drawing.line(line, width := math.sqrt(actuator.area / math.pi), colour, shape="sleeve")
            drawing.add("sphere", line[[0, -1]], width, colour)
            continue
        width = min(_TENDON * size, actuator.reach / 2)
        drawing.line(line, width, colour)
        drawing.add("sphere", line[-1], 3.5 * width, colour)
        end = nodes.poses_at(np.array([now.locate(actuator.end())]))[0, :3, 3]
        drawing.segments([end, line[-1]], width, colour)
