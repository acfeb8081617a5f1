"""What a load cell carries: the sum of all that acts on its rod beyond it."""

from collections.abc import Iterable

import numpy as np

from cmrse_ros.common import poses
from cmrse_ros.common.poses import Array
from cmrse_ros.model.parts import Place
from cmrse_ros.model.sensors import LoadSensor
from cmrse_ros.simulation.kinematics import Part, Shape
from cmrse_ros.simulation.load import Load
from cmrse_ros.simulation.potentials import Potentials


def cell_wrench(
    cell: LoadSensor,
    part: Part,
    acting: Potentials,
    coordinates: Array,
    shape: Shape,
    load: Load,
    reactions: Iterable[tuple[Place, Array]],
) -> Array:
    """Return it in the cell's frame. `reactions` are the joints' wrenches about the system's origin.

    What acts at the cell's own arclength is beyond it, unless that is the base.
    """
    index = part.index(cell.places()[0])

    def is_beyond(mark: float) -> bool:
        return mark > 0 and mark >= part.marks[index]

    masses, moments = acting.masses(coordinates[None], shape.poses[None])
    weight, centre = masses[0, index:].sum() * acting.gravity, moments[0, index:].sum(axis=0)
    total = np.r_[weight, np.cross(centre, acting.gravity)]
    for place, wrench in reactions:
        if place.part == cell.part and is_beyond(part.marks[part.index(place)]):
            total += wrench
    for name in acting.loads:
        if is_beyond(acting.mark(name, load)):
            point, wrench = acting.point(name, shape.poses[None], load)[0], load.wrenches[name]
            total += np.r_[wrench[:3], wrench[3:] + np.cross(point, wrench[:3])]
    for name, route in {} if cell.with_tendons else acting.routes.items():
        if line := route.crossing(coordinates, shape, index):
            force = -load.efforts[name] * acting.pulls[name] * line[1]
            total += np.r_[force, np.cross(line[0], force)]
    return poses.adjoint(shape.poses[index] @ cell.offset.matrix()).T @ total
