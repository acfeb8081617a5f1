"""Which parts of a system obey statics, and the checks of the keys that depend on that."""

from cmrse_ros.common.errors import suggest
from cmrse_ros.model import limits
from cmrse_ros.model.description import Description
from cmrse_ros.model.fields import MistakeAt
from cmrse_ros.model.sensors import LoadSensor

_NEEDS_STIFFNESS = "give it 'stiffness: [GJ, EIy, EIz]'"


def balanced_parts(system: Description) -> set[str]:
    """Return the rods with `stiffness`, and the bodies that joints tie to them."""
    parts = {name for name, rod in system.rods.items() if rod.stiffness}
    while added := {
        other.part
        for joint in system.joints.values()
        for own, other in ((joint.a, joint.b), (joint.b, joint.a))
        if own.part in parts and other.part in system.bodies.keys() - parts
    }:
        parts |= added
    return parts


def check_mechanics(system: Description) -> None:
    """Raise `MistakeAt` for a load, a tendon or a load's sensor that cannot work."""
    balanced = balanced_parts(system)
    for name, load in system.loads.items():
        if load.part not in balanced:
            cure = _NEEDS_STIFFNESS if load.part in system.rods else "join it to a rod that has one"
            raise MistakeAt(
                ("loads", name, "part"), f"'{load.part}' has no stiffness to tell a load by; {cure}"
            )
    for name, tendon in system.tendons().items():
        rod = system.rods[tendon.part]
        if tendon.reading == "tension" and not rod.stiffness:
            raise MistakeAt(
                ("actuators", name, "reading"),
                f"a tension says nothing of the shape of '{tendon.part}'; {_NEEDS_STIFFNESS}",
            )
        if tendon.radius > rod.length:
            raise MistakeAt(("actuators", name, "radius"), "is longer than the rod; give metres")
        try:
            end = system.locate(tendon.end())
        except ValueError as error:
            raise MistakeAt(("actuators", name, "to"), str(error)) from None
        if end < limits.NODE_SPACING * rod.length:
            raise MistakeAt(("actuators", name, "to"), "is the base; give where the tendon ends")
    for section in ("sensors", "truth"):
        for name, entry in getattr(system, section).items():
            if isinstance(entry, LoadSensor):
                _check_load_sensor(system, (section, name), entry)


def _check_load_sensor(system: Description, keys: tuple[str, str], sensor: LoadSensor) -> None:
    if (load := system.loads.get(sensor.load)) is None:
        hint = suggest(sensor.load, system.loads) if system.loads else "declare it under 'loads'"
        raise MistakeAt((*keys, "load"), f"no load is named '{sensor.load}'; {hint}")
    for row, weight, sigma in zip(sensor.rows(), sensor.weights(), load.sigmas(), strict=False):
        if weight and not sigma:
            raise MistakeAt(
                (*keys, "load"),
                f"loads.{sensor.load}.sigma allows nothing along '{row}'; "
                "give it a sigma there, or leave that out of 'axes'",
            )
