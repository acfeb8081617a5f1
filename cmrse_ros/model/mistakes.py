"""The usual mistakes in a system file that is valid."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from cmrse_ros.model.editing import edited
from cmrse_ros.model.sensors import FbgSensor, MountedSensor, OrientationSensor, Pose5DofSensor
from cmrse_ros.model.system import System

_THICKEST = 1 / 50  # of a rod's length, for the radius of its fibre's cores


def likely_mistakes(system: System) -> Iterator[str]:
    """Yield one sentence for each, with what would be right."""
    yield from _in_sensors(system)
    yield from _without_effect(system)
    yield from _in_bases(system)
    yield from _on_driven_rods(system)


def _in_sensors(system: System) -> Iterator[str]:
    longest = max(rod.length for rod in system.rods.values())
    for name, sensor in system.sensors.items():
        if (
            isinstance(sensor, FbgSensor)
            and sensor.core_radius > _THICKEST * system.rods[sensor.part].length
        ):
            radius = f"{1e3 * sensor.core_radius:g} mm"
            yield f"sensors.{name}.core_radius is {radius}; it takes metres, such as 3.75e-5."
        if (
            isinstance(sensor, MountedSensor)
            and not sensor.sigma_from_message
            and 0 < sensor.weights()[:3].max() * longest < 1
        ):
            yield f"sensors.{name}.sigma is larger than the robot; it takes metres, such as 0.001."
        if (
            isinstance(sensor, Pose5DofSensor)
            and sensor.part in system.rods
            and not (sensor.offset.rpy or sensor.offset.quat)
        ):
            turn = "rpy: [0, 1.5707963, 0]"
            has_offset = "offset" in sensor.model_fields_set
            cure = f"{turn} to its 'offset'" if has_offset else f"offset: {{{turn}}}"
            yield (
                f"sensors.{name}: a 5-DoF coil lies along its z axis and a rod along x, so this coil "
                f"lies across its rod. If it lies along it, add {cure}."
            )


def _without_effect(system: System) -> Iterator[str]:
    """Name keys that are ignored. They are not refused, since stored files may have them."""
    for name, entry in system.entries().items():
        where = f"{system.section(name)}.{name}"
        if isinstance(entry, OrientationSensor) and entry.tf:
            for key in ("topic", "index"):
                if not entry.is_default(key):
                    yield f"{where}.{key} has no effect beside 'tf'; keep one of the two."
        if (
            isinstance(entry, MountedSensor)
            and entry.sigma_from_message
            and any(entry.offset_sigma or ())
        ):
            yield (
                f"{where}.offset_sigma has no effect beside 'sigma: message'; "
                "add it to the message's covariance, or give 'sigma' a number."
            )


def _in_bases(system: System) -> Iterator[str]:
    by_default = {name for name, rod in system.rods.items() if "fixed" not in rod.model_fields_set}
    for name, joint in system.joints.items():
        for place, other in ((joint.a, joint.b), (joint.b, joint.a)):
            if (
                place.part in by_default
                and not system.moves_base(place.part)
                and system.locate(place) == 0
                and _can_be_freed(system, place.part)
            ):
                yield (
                    f"rods.{place.part}: the joint '{name}' hangs its base on '{other.part}', but that "
                    "base is also fixed to the world, by default. To let it move, add fixed: []."
                )
    bases = {n: rod.base.matrix() for n, rod in system.rods.items() if "base_pose" in rod.fixed}
    for first, second in combinations(bases, 2):
        is_placed = "base" in system.rods[second].model_fields_set or system.moves_base(second)
        if not is_placed and np.allclose(bases[first], bases[second]):
            yield f"rods.{second} starts at the same place as rods.{first}; give it a 'base'."


def _can_be_freed(system: System, rod: str) -> bool:
    """Return whether the file stays valid with a rod's base free. One of tubes does not, for example."""
    try:
        edited(system, {("rods", rod, "fixed"): []})
    except ValueError:
        return False
    return True


def _on_driven_rods(system: System) -> Iterator[str]:
    places = {f"joints.{n}.{k}": getattr(j, k) for n, j in system.joints.items() for k in "ab"}
    places |= {
        f"sensors.{n}": s.places()[0] for n, s in system.sensors.items() if len(s.places()) == 1
    }
    for key, place in places.items():
        if place.at == 0 and system.changes_length(place.part):
            yield (
                f"{key}.at is 0, which rides with '{place.part}' and so is behind its base unless "
                "the rod is fully out. If it stays at the base, write 'base'."
            )
