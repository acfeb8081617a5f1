"""What calibration can fit. A new kind of parameter takes one `yield`, here or in `of_mechanics.py`."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from functools import partial

import numpy as np

from cmrse_ros.calibration.batch_set import BatchSet
from cmrse_ros.calibration.values import edits
from cmrse_ros.calibration.values.draft import Keys
from cmrse_ros.calibration.values.of_mechanics import mechanical_parameters
from cmrse_ros.calibration.values.parameter import (
    DEGREES,
    KILOPASCALS,
    MM,
    MS,
    NEWTONS,
    PERCENT,
    Parameter,
)
from cmrse_ros.model import defaults
from cmrse_ros.model.actuators import BendingActuator, ScalarActuator
from cmrse_ros.model.description import WORLD
from cmrse_ros.model.editing import value_at
from cmrse_ros.model.sensors import (
    GratingSensor,
    InertialSensor,
    Layout,
    LoadSensor,
    MountedSensor,
    OrientationSensor,
    PositionSensor,
    Sensor,
    StrainSensor,
)
from cmrse_ros.model.system import System

GROUPS = (
    *("offsets", "origins", "delays", "angles", "gains", "lengths", "bases", "joints"),
    *("zeros", "scales", "truth_offsets", "truth_origins", "truth_delays"),
    *("stiffness", "rest_curvatures", "stretches", "gratings", "tendons"),
    *("chambers", "tubes", "biases", "densities"),
)

# How far each value is typically off. Positions are in lengths of the longest rod.
_MOUNTING = 0.01, 0.05  # a coil or a marker that was placed by eye
_REGISTRATION = 0.007, 0.02  # a tracker's frame
_MACHINED = defaults.BASE_SIGMA  # a base or a joint
_HOMING = 0.02, 0.05  # an encoder's zero
_ANGLE = 0.15  # rad: a fibre's cores cannot be seen
_GAIN = 0.05  # core radius and gauge factor, from a data sheet
_GRATING = 0.03  # of the gain, and in rad: how one grating differs from the others of its fibre
_SCALE = 0.02  # a pulley's or a roller's radius
_TARE = 0.05  # the zero of a tension or a pressure, of the usual one
_FRICTION = 0.1  # the scale of a tension, with what pulleys take
_LENGTH = defaults.LENGTH_SIGMA
_DELAY, _TRUTH_DELAY = 0.08, 0.04  # s; where either would do, the sensor is the one that is late
_NO_DELAY = 0.25, 0.01  # of a period, and at most in s: less would only part stamps that coincide
_MARKER_SET = 3  # position sensors with one origin, from which they are taken for one camera system
# The log of the odds that the file is right, before the batches are seen. A needless delay parts stamps
# that coincide, and among dozens of gratings some would seem off by chance.
_DELAY_ODDS, _DETAIL_ODDS = math.log(3.0), math.log(20.0)


def parameters_of(batches: BatchSet, measured: Collection[str] = ()) -> list[Parameter]:
    """Return every parameter that the batches have readings for. Some rods' lengths are `measured`."""
    system, size = batches.system, max(rod.length for rod in batches.system.rods.values())
    mechanical = {
        *system.shaping_actuators(),
        *(n for n, e in system.entries().items() if isinstance(e, LoadSensor)),
    }
    return [
        *(
            own._replace(of_mechanics=own.owners[0] in mechanical)
            for own in _of_readings(batches, size, measured)
        ),
        *_of_origins(batches, size),
        *_of_parts(system, size),
        *(own._replace(of_mechanics=True) for own in mechanical_parameters(batches)),
    ]


def without_twins(system: System, parameters: list[Parameter]) -> list[Parameter]:
    """Of a scale and the radius or the area that does the same, keep the one that is usually further off."""
    fitted = {(own.owners, own.label) for own in parameters}
    twins = {
        ((name,), "radius" if own.is_tension else "scale")
        for name, own in system.bending_actuators().items()
        if ((name,), "scale") in fitted and fitted & {((name,), "radius"), ((name,), "area")}
    }
    return [own for own in parameters if (own.owners, own.label) not in twins]


def _of_readings(batches: BatchSet, size: float, measured: Collection[str]) -> Iterator[Parameter]:
    system = batches.system
    for name in (name for name in batches.names if name not in system.switches()):
        keys = _keys(system, name)
        entry = value_at(system, keys)
        if isinstance(entry, MountedSensor | StrainSensor) and name not in system.actuators:
            yield from _of_mounting(system, keys, size, measured)
        elif isinstance(entry, OrientationSensor) or name in system.cells():
            offsets: list[Keys] = [("sensors", own, "offset") for own in _on_one_chip(system, name)]
            _, rotation = _pose("offsets", offsets[0], _MOUNTING, size, "sensors")
            yield rotation._replace(apply=partial(edits.turn_about, offsets, None))
        if isinstance(entry, GratingSensor):
            yield from _of_fibre(keys, len(entry.at))
        if isinstance(entry, ScalarActuator):
            yield from _of_encoder(batches, name, size)
    if batches.resolves_motion():
        yield from _of_clocks(batches)


def _of_clocks(batches: BatchSet) -> Iterator[Parameter]:
    """Share a delay among the entries of one device that have the same in the file."""
    system, truth_clocks = batches.system, defaultdict(list)
    clocks: dict[object, list[str]] = defaultdict(list)
    for name in (name for name in batches.names if name not in system.switches()):
        entry = value_at(system, _keys(system, name))
        if name in system.truth:
            truth_clocks[entry.delay, getattr(entry, "origin", name)].append(name)
        elif name in system.shaping_actuators():
            clocks[entry.delay, (entry.is_effort, system.topic(name))].append(name)
        else:
            clocks[entry.delay, _device(system, name)].append(name)
    for names in truth_clocks.values():
        yield _delay(batches, "truth_delays", names, _TRUTH_DELAY)
    for names in clocks.values():
        yield _delay(batches, "delays", names, _DELAY)


def _of_mounting(
    system: System, keys: Keys, size: float, measured: Collection[str]
) -> Iterator[Parameter]:
    entry, prefix = value_at(system, keys), "truth_" if keys[0] == "truth" else ""
    keys = *keys, "offset"
    position, rotation = _pose(f"{prefix}offsets", keys, _MOUNTING, size, "sensors")
    if prefix and _marks_the_tip(system, entry) and entry.part not in measured:
        position = position._replace(size=2, apply=partial(edits.shift_sideways, keys))
    if entry.layout is not Layout.STRAIN and _has_orientation(system):
        yield position
    if entry.layout is not Layout.POINT:
        yield rotation


def _on_one_chip(system: System, name: str) -> list[str]:
    """Return an entry, and the gyroscope and the accelerometer that share its topic and its place."""
    entry = system.sensors.get(name)
    return [name] + [
        other
        for other, own in system.sensors.items()
        if isinstance(own, InertialSensor)
        and entry
        and (system.topic(other), own.places()) == (system.topic(name), entry.places())
    ]


def _marks_the_tip(system: System, entry: Sensor) -> bool:
    """Return whether a truth entry says where a rod ends, so that its offset along the rod stays.

    Otherwise that offset could hide any change of the length, and the tip that is published would move.
    """
    rod = system.rods.get(entry.part)
    return bool(rod) and system.locate(entry.places()[0]) == system.rods[entry.part].length


def _has_orientation(system: System) -> bool:
    """Return whether more than markers says how the robot is turned.

    If not, a marker's offset could point anywhere, and a long one would explain any reading.
    """
    is_held = any("pose" in end for rod in system.rods.values() for end in rod.fixed)
    is_held |= any(end.part == WORLD for j in system.joints.values() for end in (j.a, j.b))
    layouts = {entry.layout for entry in system.entries().values()}
    return is_held or bool(layouts & {Layout.POSE, Layout.ROTATION})


def _device(system: System, name: str) -> tuple[object, ...]:
    """Return what the markers of one camera system have in common, or else the entry's name."""
    origins = {n: s.origin for n, s in system.sensors.items() if isinstance(s, PositionSensor)}
    is_marker = name in origins and list(origins.values()).count(origins[name]) >= _MARKER_SET
    return (origins[name],) if is_marker else (name,)


def _of_fibre(keys: Keys, count: int) -> Iterator[Parameter]:
    owners = (keys[1],)
    for group, key, unit, sigma, change in (
        ("angles", "angle_offset", DEGREES, _ANGLE, edits.turn),
        ("gains", "gain", PERCENT, _GAIN, edits.multiply),
    ):
        yield Parameter(group, owners, key, unit, sigma, partial(change, [(*keys, key)]))
        for k in range(count if count > 1 else 0):
            one = partial(change, [(*keys, key)], shares=np.eye(count)[k])
            own = Parameter("gratings", owners, f"{key} of s{k}", unit, _GRATING, one)
            yield own._replace(odds=_DETAIL_ODDS, section="sensors", station=k)


def _of_encoder(batches: BatchSet, name: str, size: float) -> Iterator[Parameter]:
    system, lowest = batches.system, -math.inf
    entry, keys, owners = system.encoders()[name], ("actuators", name), (name,)
    unit, zero = (DEGREES, _HOMING[1]) if entry.type == "turn" else (MM, _HOMING[0] * size)
    if isinstance(entry, BendingActuator) and entry.is_effort:
        unit = NEWTONS if entry.is_tension else KILOPASCALS
        zero = _TARE * system.usual_effort(entry)
    if entry.is_tension:
        read = (batch.readings[name] for batch in batches.read() if batch.readings)
        slackest = min(map(entry.value, read))
        lowest = -max(slackest, 0.0) - entry.sigma  # a tendon cannot push
    shift = partial(edits.add, [(*keys, "zero")])
    section = "tendons" if isinstance(entry, BendingActuator) else ""
    yield Parameter("zeros", owners, "zero", unit, zero, shift, lowest=lowest, section=section)
    if not (entry.tube and entry.type == "turn"):  # whose angle may wrap, at a whole turn exactly
        multiply = partial(edits.multiply, [(*keys, "scale")])
        scale = _FRICTION if entry.is_effort else _SCALE
        yield Parameter("scales", owners, "scale", PERCENT, scale, multiply, section=section)


def _of_origins(batches: BatchSet, size: float) -> Iterator[Parameter]:
    """Share an origin among the coils of one Aurora, and among truth entries that have the same.

    It turns about the robot's bases, where it is usually registered, or else about its readings. The
    zero of either frame would make the result depend on where that happens to be.
    """
    system, trackers = batches.system, defaultdict(list)
    carried = {actuator.part for actuator in system.actuators.values() if actuator.type == "pose"}
    bases = [
        r.base.xyz for n, r in system.rods.items() if "base_pose" in r.fixed and n not in carried
    ]
    for name, entry in system.entries().items():
        if name in batches.names and isinstance(entry, MountedSensor):
            device = (entry.aurora.reference,) if entry.aurora else _device(system, name)
            trackers[() if name in system.truth else device, entry.origin].append(name)
        elif name in batches.names and isinstance(entry, OrientationSensor) and entry.heading:
            _, own = _pose("origins", ("sensors", name, "origin"), _REGISTRATION, size, "sensors")
            yield own._replace(centre=np.array(entry.origin.xyz))
    for (device, origin), names in trackers.items():
        group, owners = "origins" if device else "truth_origins", tuple(names)
        keys = [(*_keys(system, name), "origin") for name in names]
        centre = (origin.matrix() @ [*batches.centre(names), 1.0])[:3]
        centre = np.mean(bases, axis=0) if bases else centre
        turn, shift = partial(edits.turn_about, keys, centre), partial(edits.shift, keys)
        section = "sensors" if system.actuators.keys().isdisjoint(names) else ""
        of_origin = partial(Parameter, group, owners, size=3, section=section)
        yield of_origin("origin rotation", DEGREES, _REGISTRATION[1], turn, centre=centre)
        yield of_origin("origin position", MM, _REGISTRATION[0] * size, shift)


def _of_parts(system: System, size: float) -> Iterator[Parameter]:
    for name, rod in system.rods.items():
        if not system.changes_length(name):  # else a zero stands for the length
            stretch = partial(edits.stretch, name)
            own = Parameter("lengths", (name,), "length", MM, _LENGTH * rod.length, stretch)
            yield own._replace(of_mechanics=rod.is_extensible)
        if "base_pose" in rod.fixed:
            yield from _pose("bases", ("rods", name, "base"), _MACHINED, size)
    for name, joint in system.joints.items():
        end = "a" if joint.b.part in system.rods and joint.a.part not in system.rods else "b"
        keys = "joints", name, end, "offset"
        position, rotation = _pose("joints", keys, _MACHINED, size, "joints")
        if joint.weights()[:3].any() and _has_orientation(system):
            yield position
        if joint.weights()[3:].any():
            yield rotation


def _keys(system: System, name: str) -> Keys:
    return system.section(name), name


def _pose(
    group: str, keys: Keys, sigmas: tuple[float, float], size: float, section: str = ""
) -> list[Parameter]:
    """Return a shift along the axes that a pose is given in, and a turn about the same."""
    owners, key = (keys[1],), ".".join(keys[2:])
    shift, turn = partial(edits.shift, [keys]), partial(edits.turn_about, [keys], None)
    return [
        Parameter(
            group, owners, f"{key} position", MM, sigmas[0] * size, shift, 3, section=section
        ),
        Parameter(group, owners, f"{key} rotation", DEGREES, sigmas[1], turn, 3, section=section),
    ]


def _delay(batches: BatchSet, group: str, names: list[str], sigma: float) -> Parameter:
    moved = (own for name in names for own in _on_one_chip(batches.system, name))
    keys = [(*_keys(batches.system, name), "delay") for name in moved]
    least = min(_NO_DELAY[0] * max(map(batches.period, names)), _NO_DELAY[1])
    sensors = batches.system.sensors.keys() & batches.names
    if group == "truth_delays" or not sensors:  # then it is only compared with the truth
        # A row is scored against the latest estimate, which is already half a period old. So it
        # comes no closer to its estimate for a delay of less than a whole period.
        driven = batches.system.actuators.keys() - batches.system.switches().keys()
        least = min(map(batches.period, sensors or driven))
    add = partial(edits.add, keys)
    return Parameter(group, tuple(names), "delay", MS, sigma, add, least=least, odds=_DELAY_ODDS)
