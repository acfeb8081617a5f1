"""The checks that span a system's entries."""

import math
from collections.abc import Iterator

from cmrse_ros.common.errors import suggest
from cmrse_ros.model import limits
from cmrse_ros.model.actuators import ScalarActuator
from cmrse_ros.model.description import WORLD, Description
from cmrse_ros.model.fields import Keys, MistakeAt, check_size
from cmrse_ros.model.mechanics import check_mechanics
from cmrse_ros.model.parts import Place, Rod
from cmrse_ros.model.sensors import (
    DistributedSensor,
    FbgSensor,
    InertialSensor,
    LoadSensor,
    MountedSensor,
)

_FARTHEST = 100  # times the length of all rods; an offset or a base beyond is meant as millimetres
_PARTS_OF_AN_IMU = {"orientation", "gyroscope", "accelerometer"}


def check_system(system: Description) -> None:
    """Raise `MistakeAt` for the first entry that does not fit the others."""
    _check_sizes(system)
    _check_names(system)
    _check_sources(system)
    _check_encoder_topics(system)
    for keys, place in _places(system):
        _check_place(system, keys, place)
    _check_sensors(system)
    _check_joints(system)
    _check_actuators(system)
    _check_tubes(system)
    _check_switches(system)
    check_mechanics(system)
    _check_units(system)
    _check_connected(system)
    _check_channels(system)


def _places(system: Description) -> Iterator[tuple[Keys, Place]]:
    """Yield the places of all joints, loads, sensors and truth entries."""
    for name, joint in system.joints.items():
        yield ("joints", name, "a"), joint.a
        yield ("joints", name, "b"), joint.b
    for name, load in system.loads.items():
        for place in load.places():
            yield ("loads", name), place
    for section, entries in (("sensors", system.sensors), ("truth", system.truth)):
        for name, sensor in entries.items():
            if isinstance(sensor, LoadSensor) and sensor.load:
                continue
            if isinstance(sensor, DistributedSensor) and sensor.part in system.bodies:
                raise MistakeAt((section, name, "part"), "a rigid body has no strain; name a rod")
            for place in sensor.places():
                yield (section, name), place


def _check_sizes(system: Description) -> None:
    if not system.rods:
        raise MistakeAt(("rods",), "is missing; give one, such as arm: {length: 0.2, nodes: 11}")
    for key, most in (
        ("rods", limits.RODS),
        ("bodies", limits.BODIES),
        ("joints", limits.JOINTS),
        ("loads", limits.JOINTS),
        ("sensors", limits.SENSORS),
        ("actuators", limits.SENSORS),
        ("truth", limits.SENSORS),
    ):
        check_size(key, getattr(system, key), most)
    nodes = sum(len(rod.arclengths()) for rod in system.rods.values())
    nodes += sum(len(sensor.places()) for sensor in system.sensors.values())
    if nodes > limits.NODES:
        raise MistakeAt(
            ("rods",), f"has {nodes} nodes and sensor stations; the limit is {limits.NODES}"
        )


def _check_names(system: Description) -> None:
    # Names become file names, which some systems compare without case.
    for sections in (("rods", "bodies", "loads"), ("sensors", "actuators", "truth")):
        seen: dict[str, str] = {}
        for section in sections:
            for name in getattr(system, section):
                if name.lower() in seen:
                    taken = seen[name.lower()]
                    raise MistakeAt((section, name), f"has the name of {taken}; rename one")
                seen[name.lower()] = f"{section}.{name}"
    if system.frame in system.bodies:
        raise MistakeAt(("frame",), "is also the TF frame of a body; rename one")


def _check_sources(system: Description) -> None:
    """Let entries share a topic only if each takes its own pose, or its own part of an Imu."""
    picks: dict[str, dict[str, str | int | None]] = {}  # by topic and entry: a frame or an index
    for name, entry in (entries := system.entries()).items():
        section = system.section(name)
        frame, index = getattr(entry, "tf", None), getattr(entry, "index", None)
        if frame == system.frame:
            raise MistakeAt(
                (section, name, "tf"), "is the system's own frame; name the frame that moves"
            )
        pick, others = frame or index, picks.setdefault(system.topic(name).lstrip("/"), {})
        for other, its in others.items():
            if pick is None and its is None:
                may_share = len({entry.type, entries[other].type} & _PARTS_OF_AN_IMU) == 2
            else:
                may_share = pick != its and None not in (pick, its)
            if not may_share:
                key = "tf" if frame else "topic" if index is None else "index"
                raise MistakeAt((section, name, key), f"is taken by '{other}'; give each its own")
        others[name] = pick


def _check_encoder_topics(system: Description) -> None:
    """Let encoders share a topic with each other only, and only as one type of message."""
    first: dict[str, str] = {}  # the first entry on each topic
    for name in (*system.entries(), *(encoders := system.encoders())):
        other = first.setdefault(system.topic(name).lstrip("/"), name)
        if name not in encoders:
            continue
        if other not in encoders:
            raise MistakeAt(
                ("actuators", name, "topic"), f"is taken by '{other}'; give each its own"
            )
        if (encoders[name].index is None) != (encoders[other].index is None):
            raise MistakeAt(
                ("actuators", name, "index"),
                f"'{other}' has the same topic, which is either a JointState or an array; "
                "give both an 'index', or neither",
            )


def _check_place(system: Description, keys: Keys, place: Place) -> None:
    if place.part in system.bodies or (keys[0] == "joints" and system.is_world(place.part)):
        if place.at is not None:
            raise MistakeAt((*keys, "at"), "only a rod has an arclength; use 'offset' instead")
    elif place.part not in system.rods:
        hint = suggest(place.part, [*system.rods, *system.bodies, *[WORLD] * (keys[0] == "joints")])
        raise MistakeAt((*keys, "part"), f"no rod or body is named '{place.part}'; {hint}")
    elif place.at is None:
        raise MistakeAt((*keys, "at"), "is missing; give an arclength, 'base' or 'tip'")
    else:
        try:
            system.locate(place)
        except ValueError as error:
            raise MistakeAt((*keys, "at"), str(error)) from None


def _check_sensors(system: Description) -> None:
    for name, sensor in system.sensors.items():
        if not sensor.sigma:
            raise MistakeAt(("sensors", name, "sigma"), "is missing; give a standard deviation")
        if isinstance(sensor, InertialSensor) and not system.motion:
            raise MistakeAt(
                ("sensors", name, "type"),
                f"a reading of this {sensor.type} needs those before it; add 'motion: {{}}'",
            )
        if sensor.type == "accelerometer" and not any(system.gravity or ()):
            raise MistakeAt(
                ("sensors", name, "type"),
                "an accelerometer gives the direction of gravity; add 'gravity: [0, 0, -9.81]'",
            )
    for name, entry in system.truth.items():
        if isinstance(entry, InertialSensor):
            raise MistakeAt(
                ("truth", name, "type"), f"this {entry.type} cannot be scored; make it a sensor"
            )


def _check_joints(system: Description) -> None:
    for name, joint in system.joints.items():
        if joint.a.part == joint.b.part or all(
            system.is_world(end.part) for end in (joint.a, joint.b)
        ):
            rod = system.rods.get(joint.a.part)
            gap = abs(system.locate(joint.a) - system.locate(joint.b))
            if rod is None or gap < 3 * limits.NODE_SPACING * rod.length:
                raise MistakeAt(("joints", name, "b"), "joins a place to itself; name another")


def _check_actuators(system: Description) -> None:
    seen: dict[tuple[str, str, str | None], str] = {}
    for name, actuator in system.actuators.items():
        if actuator.type == "switch" and actuator.part in ("", *system.rods, *system.bodies):
            continue
        if (rod := system.rods.get(actuator.part)) is None:
            hint = suggest(actuator.part, system.rods)
            raise MistakeAt(
                ("actuators", name, "part"), f"no rod is named '{actuator.part}'; {hint}"
            )
        if (tube := getattr(actuator, "tube", None)) and tube not in rod.tubes:
            hint = suggest(tube, rod.tubes) if rod.tubes else "list them under its 'tubes'"
            raise MistakeAt(
                ("actuators", name, "tube"), f"'{actuator.part}' has no tube '{tube}'; {hint}"
            )
        if rod.tubes and actuator.type == "length":
            raise MistakeAt(
                ("actuators", name, "type"),
                f"'{actuator.part}' ends with its furthest tube; give a 'slide' with a 'tube'",
            )
        if actuator.moves_base and "base_pose" not in rod.fixed:
            raise MistakeAt(
                ("actuators", name, "part"),
                f"the base of '{actuator.part}' is free, so nothing can move it; "
                "list 'base_pose' under its 'fixed'",
            )
        sets_a_length = actuator.type == ("slide" if tube else "length")
        if sets_a_length and isinstance(actuator, ScalarActuator):
            _check_initial(rod, name, actuator)
        other = seen.setdefault((actuator.part, actuator.type, tube), name)
        if other != name and (tube or actuator.type in ("length", "pose")):
            raise MistakeAt(
                ("actuators", name, "tube" if tube else "part"),
                f"already has the {actuator.type} actuator '{other}'; keep one",
            )


def _check_initial(rod: Rod, name: str, encoder: ScalarActuator) -> None:
    if encoder.initial is None:
        return
    length, tube = encoder.value(encoder.initial), rod.tubes.get(encoder.tube or "")
    length += tube.end if tube else 0.0
    if not (-1 if tube else 0) < round(length / rod.length, 9) <= 1:
        raise MistakeAt(
            ("actuators", name, "initial"),
            f"gives a length of {length:g} m; with 'zero' and 'scale', "
            f"it must give one between 0 and {rod.length:g}",
        )


def _check_tubes(system: Description) -> None:
    for name, rod in system.rods.items():
        slides = system.tube_joints(name, "slide")
        for (tube, own), slide in zip(rod.tubes.items(), slides, strict=True):
            if not slide.any() and own.end > 1.001 * rod.length:
                raise MistakeAt(
                    ("rods", name, "tubes", tube),
                    f"ends at {own.end:g} m, beyond the rod's 'length', which is the longest that it gets",
                )
        ends = [own.end for own in rod.tubes.values()]
        is_short = ends and not slides.any() and max(ends) < 0.999 * rod.length
        # Places count back from the tip, so a wrong length would move them all.
        if is_short and (
            max(ends) <= 0
            or any(p.part == name and p.at not in ("base", "tip") for _, p in _places(system))
        ):
            raise MistakeAt(
                ("rods", name, "length"),
                f"must be that of the furthest tube, {max(ends):g} m, since none slides",
            )


def _check_switches(system: Description) -> None:
    held: dict[str, str] = {}
    for name, switch in system.switches().items():
        keys = "actuators", name, "holds"
        if switch.holds not in system.joints:
            hint = suggest(switch.holds, system.joints) if system.joints else "add it to 'joints'"
            raise MistakeAt(keys, f"no joint is named '{switch.holds}'; {hint}")
        if (other := held.setdefault(switch.holds, name)) != name:
            raise MistakeAt(keys, f"is switched by '{other}' already; keep one")


def _check_units(system: Description) -> None:
    farthest = _FARTHEST * sum(rod.length for rod in system.rods.values())
    first = next(iter(system.rods.values())).base.xyz
    distances: list[tuple[Keys, float]] = [
        (("rods", n, "base"), math.dist(r.base.xyz, first)) for n, r in system.rods.items()
    ]
    distances += [
        (
            (*keys, "offset"),
            math.dist(place.offset.xyz, first if system.is_world(place.part) else (0, 0, 0)),
        )
        for keys, place in _places(system)
    ]
    for keys, distance in distances:
        if distance > farthest:
            raise MistakeAt(
                (*keys, "xyz"), "is far out of reach, and looks like millimetres; give metres"
            )


def _check_connected(system: Description) -> None:
    held = {name for name, rod in system.rods.items() if {"base_pose", "tip_pose"} & set(rod.fixed)}
    held |= {s.part for s in system.sensors.values() if isinstance(s, MountedSensor)}
    held |= {place.part for joint in system.joints.values() for place in (joint.a, joint.b)}
    for section, cure in (
        ("rods", "add a joint, put a pose sensor on it, or list 'base_pose' under 'fixed'"),
        ("bodies", "add a joint, or put a pose sensor on it"),
    ):
        for name in getattr(system, section):
            if name not in held:
                raise MistakeAt((section, name), f"is joined to nothing; {cure}")


def _check_channels(system: Description) -> None:
    owners: dict[int, str] = {}
    for name, sensor in system.sensors.items():
        if not (isinstance(sensor, FbgSensor) and sensor.fbgs):
            continue
        for channel in sensor.fbgs.channels:
            if (owner := owners.setdefault(channel, name)) != name:
                keys = "sensors", name, "fbgs", "channels"
                raise MistakeAt(
                    keys, f"channel {channel} belongs to '{owner}'; give each core its own"
                )
