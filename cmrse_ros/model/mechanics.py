"""Which parts of a system obey statics, and the checks of the keys that depend on that."""

from cmrse_ros.common.errors import suggest
from cmrse_ros.model import limits
from cmrse_ros.model.actuators import BendingActuator
from cmrse_ros.model.description import Description
from cmrse_ros.model.fields import Keys, MistakeAt
from cmrse_ros.model.parts import Place
from cmrse_ros.model.sensors import LoadSensor

_NEEDS_STIFFNESS = "give it 'stiffness: [GJ, EIy, EIz]'"


def balanced_parts(system: Description) -> set[str]:
    """Return the rods with `stiffness`, and the bodies that joints tie to them."""
    parts = {name for name, rod in system.rods.items() if rod.is_elastic}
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
                ("loads", name, "part"),
                f"'{load.part}' has no stiffness, so no load can be estimated; {cure}",
            )
        if load.is_touch:
            _check_stretch(system, ("loads", name, "at"), *load.places())
    for name, actuator in system.bending_actuators().items():
        _check_route(system, name, actuator)
    for section in ("sensors", "truth"):
        for name, entry in getattr(system, section).items():
            if isinstance(entry, LoadSensor):
                (_check_load_sensor if entry.load else _check_cell)(system, (section, name), entry)


def _check_stretch(system: Description, keys: Keys, start: Place, end: Place) -> None:
    at = system.locate(start)
    if system.locate(end) - at < limits.NODE_SPACING * system.rods[start.part].length:
        raise MistakeAt(keys, f"must end beyond {f'{at:g} m' if at else 'the base'}")


def _check_route(system: Description, name: str, actuator: BendingActuator) -> None:
    rod = system.rods[actuator.part]
    if actuator.is_effort and not rod.is_elastic:
        raise MistakeAt(
            ("actuators", name, "reading" if actuator.is_tension else "type"),
            f"a {'tension' if actuator.is_tension else 'pressure'} says nothing of the shape of "
            f"'{actuator.part}'; {_NEEDS_STIFFNESS}",
        )
    if actuator.reach > rod.length:
        raise MistakeAt(("actuators", name, "radius"), "is longer than the rod; give metres")
    for key, place in (("from", actuator.start()), ("to", actuator.end())):
        try:
            system.locate(place)
        except ValueError as error:
            raise MistakeAt(("actuators", name, key), str(error)) from None
    _check_stretch(system, ("actuators", name, "to"), actuator.start(), actuator.end())


def _check_cell(system: Description, keys: tuple[str, str], cell: LoadSensor) -> None:
    if keys[0] == "truth":
        raise MistakeAt((*keys, "load"), "is missing; the truth of a force names its load")
    if cell.part not in system.rods:
        raise MistakeAt((*keys, "part"), "a load cell lies inside a rod; name one, or a 'load'")
    if not system.rods[cell.part].is_elastic:
        raise MistakeAt(
            (*keys, "part"),
            f"'{cell.part}' has no stiffness, so a force says nothing of its shape; {_NEEDS_STIFFNESS}",
        )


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
