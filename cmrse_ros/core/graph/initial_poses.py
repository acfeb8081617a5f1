"""First poses for the parts that have no fixed end."""

from collections.abc import Collection, Mapping

import numpy as np

from cmrse_ros.common.poses import Array, inverse
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.model.description import WORLD
from cmrse_ros.model.sensors import Layout, MountedSensor
from cmrse_ros.model.system import System


def guessed_parts(system: System) -> set[str]:
    """Return the loose parts for which the system file gives a first guess."""
    return {name for name, body in system.bodies.items() if body.pose} | {
        name
        for name, rod in system.rods.items()
        if "base" in rod.model_fields_set and "base_pose" not in rod.fixed
    }


def place_loose_parts(
    mesh: Mesh,
    poses: Array,
    readings: Mapping[str, Array],
    open_joints: Collection[str] = (),
    loose: Collection[str] | None = None,
) -> None:
    """Move each loose part, as a whole, onto its tracker or else onto a part that is in place.

    Unless the `loose` ones are given, they are all that have neither a fixed end nor a first guess.
    """
    system = mesh.system
    placed = guessed_parts(system) | {n for n in mesh.rods if mesh.held[mesh.span(n)].any()}
    placed = placed if loose is None else {*mesh.rods, *mesh.bodies} - {*loose}
    placed |= {WORLD, system.frame} - system.rods.keys() - system.bodies.keys()

    def move(part: str, current: Array, target: Array) -> None:
        span = mesh.span(part)
        poses[span] = target @ inverse(current) @ poses[span]
        placed.add(part)

    for name, reading in readings.items():
        sensor = system.sensors[name]
        whole = sensor.layout is Layout.POSE and len(sensor.used_rows()) >= 5
        if whole and sensor.part not in placed and not np.isnan(reading).any():
            assert isinstance(sensor, MountedSensor)
            node, offset = mesh.attach(sensor.places()[0])
            move(sensor.part, poses[node] @ offset, sensor.origin.matrix() @ reading)
    closed = [joint for name, joint in system.joints.items() if name not in open_joints]
    while hanging := [j for j in closed if (j.a.part in placed) != (j.b.part in placed)]:
        joint = max(hanging, key=lambda joint: np.count_nonzero(joint.weights()))
        hung, held = (joint.b, joint.a) if joint.a.part in placed else (joint.a, joint.b)
        current, target = (poses[node] @ offset for node, offset in map(mesh.attach, (hung, held)))
        if not joint.weights()[3:].any():  # a ball joint says nothing of direction
            target[:3, :3] = current[:3, :3]
        move(hung.part, current, target)
