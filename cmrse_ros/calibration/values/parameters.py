"""What calibration can fit. A new kind of parameter takes one `yield` here, and nothing else."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from functools import partial

import numpy as np

from cmrse_ros.calibration.batch_set import BatchSet, truth_as_sensors
from cmrse_ros.calibration.row_groups import shape_is_measured
from cmrse_ros.calibration.values import edits
from cmrse_ros.calibration.values.draft import Draft, Keys
from cmrse_ros.calibration.values.parameter import (
    DEGREES,
    MM,
    MM_PER_NEWTON,
    MS,
    NEWTONS,
    PER_METRE,
    PERCENT,
    Parameter,
)
from cmrse_ros.model import defaults
from cmrse_ros.model.actuators import ScalarActuator, Tendon
from cmrse_ros.model.description import WORLD
from cmrse_ros.model.sensors import (
    GratingSensor,
    Layout,
    LoadSensor,
    MountedSensor,
    PositionSensor,
    Sensor,
    StrainSensor,
)
from cmrse_ros.model.system import System

GROUPS = (
    *("offsets", "origins", "delays", "angles", "gains", "lengths", "bases", "joints"),
    *("zeros", "scales", "truth_offsets", "truth_origins", "truth_delays"),
    *("stiffness", "rest_curvatures", "stretches", "gratings", "tendons"),
)

# How far each value is typically off. Positions are in lengths of the longest rod.
_MOUNTING = 0.01, 0.05  # a coil or a marker that was placed by eye
_REGISTRATION = 0.007, 0.02  # a tracker's frame
_MACHINED = defaults.BASE_SIGMA  # a base or a joint
_HOMING = 0.02, 0.05  # an encoder's zero
_ANGLE = 0.15  # rad: a fibre's cores cannot be seen
_GAIN = 0.05  # core radius and gauge factor, from a data sheet
_GRATING = 0.03  # of the gain, and in rad: how one grating differs from the others of its fibre
_ROUTE = 0.05  # of the radius, and in rad: a tendon's play in its holes
_SCALE = 0.02  # a pulley's or a roller's radius
_TARE, _FRICTION = (
    0.05,
    0.1,
)  # a tension's zero, of the usual tension; its scale, with what pulleys take
_COMMON_FRICTION = 0.3  # of all tensions on a rod: pulleys and sheaths often take a third
_STIFFNESS = 0.4  # nitinol has 30 to 80 GPa, and a backbone is given without its disks and tubes
_TORSION = 0.1  # of GJ over EI, which the material and the cross-section give
_REST = 0.05  # rad over a rod's length: the set that it has taken
_STRETCH = 0.1  # of what a tension draws a tendon in by bending its rod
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
        *system.tendons(),
        *(n for n, e in system.entries().items() if isinstance(e, LoadSensor)),
    }
    return [
        *(
            own._replace(of_mechanics=own.owners[0] in mechanical)
            for own in _of_readings(batches, size, measured)
        ),
        *_of_origins(batches, size),
        *_of_parts(system, size),
        *(own._replace(of_mechanics=True) for own in _of_statics(batches)),
    ]


def without_twins(system: System, parameters: list[Parameter]) -> list[Parameter]:
    """Keep one of each tendon's scale and radius, which do the same: the one that is usually further off."""
    fitted = {(own.owners, own.label) for own in parameters}
    twins = {
        ((name,), "radius" if tendon.is_tension else "scale")
        for name, tendon in system.tendons().items()
        if {((name,), "radius"), ((name,), "scale")} <= fitted
    }
    return [own for own in parameters if (own.owners, own.label) not in twins]


def shapes_test_mechanics(batches: BatchSet) -> bool:
    """Return whether sensors and truth give the shape of every rod with stiffness or tendons."""
    system = truth_as_sensors(batches.system, batches.markers)
    rods = {name for name, rod in system.rods.items() if rod.stiffness}
    rods |= {tendon.part for tendon in system.tendons().values()}
    return all(shape_is_measured(system, name, batches.names, batches.markers) for name in rods)


def _of_readings(batches: BatchSet, size: float, measured: Collection[str]) -> Iterator[Parameter]:
    system, truth_clocks = batches.system, defaultdict(list)
    clocks: dict[object, list[str]] = defaultdict(list)
    for name in batches.names:
        keys = _keys(system, name)
        entry, prefix = Draft(system)[keys], "truth_" * (name in system.truth)
        if isinstance(entry, MountedSensor | StrainSensor) and name not in system.actuators:
            group = f"{prefix}offsets"
            position, rotation = _pose(group, (*keys, "offset"), _MOUNTING, size, "sensors")
            if prefix and _marks_the_tip(system, entry) and entry.part not in measured:
                position = position._replace(
                    size=2, apply=partial(edits.shift_sideways, (*keys, "offset"))
                )
            yield from [position] * (entry.layout is not Layout.STRAIN and _has_orientation(system))
            yield from [rotation] * (entry.layout is not Layout.POINT)
        if isinstance(entry, GratingSensor):
            yield from _of_fibre(keys, len(entry.at))
        if isinstance(entry, ScalarActuator):
            yield from _of_encoder(batches, name, size)
        if name in system.truth:
            truth_clocks[entry.delay, getattr(entry, "origin", name)].append(name)
        elif isinstance(entry, Tendon):
            clocks[entry.delay, (entry.reading, system.topic(name))].append(name)
        else:
            clocks[entry.delay, _device(system, name)].append(name)
    if not batches.resolves_motion():
        return
    for names in truth_clocks.values():
        yield _delay(batches, "truth_delays", names, _TRUTH_DELAY)
    for names in clocks.values():
        yield _delay(batches, "delays", names, _DELAY)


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
    return is_held or any(entry.layout is Layout.POSE for entry in system.entries().values())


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
    scale = _SCALE
    if isinstance(entry, Tendon) and entry.is_tension:
        unit, zero, scale = NEWTONS, _TARE * system.usual_effort(entry), _FRICTION
        read = (batch.readings[name] for batch in batches.read() if batch.readings)
        slackest = min(entry.zero + entry.scale * value for value in read)
        lowest = -max(slackest, 0.0) - entry.sigma  # a tendon cannot push
    shift, multiply = (
        partial(edits.add, [(*keys, "zero")]),
        partial(edits.multiply, [(*keys, "scale")]),
    )
    section = "tendons" * isinstance(entry, Tendon)
    yield Parameter("zeros", owners, "zero", unit, zero, shift, lowest=lowest, section=section)
    yield Parameter("scales", owners, "scale", PERCENT, scale, multiply, section=section)
    if isinstance(entry, Tendon):
        widen, turn = (
            partial(edits.multiply, [(*keys, "radius")]),
            partial(edits.turn, [(*keys, "angle")]),
        )
        yield Parameter("tendons", owners, "radius", PERCENT, _ROUTE, widen)
        yield Parameter("tendons", owners, "angle", DEGREES, _ROUTE, turn)


def _of_statics(batches: BatchSet) -> Iterator[Parameter]:
    """Share a stretch among the tendons that end at one place, and have the same in the file."""
    system, alike = batches.system, defaultdict(list)
    for name, tendon in system.tendons().items():
        if system.rods[tendon.part].stiffness and not tendon.is_tension:
            alike[tendon.part, tendon.to, tendon.stretch].append(name)
    for names in alike.values():
        tendon = system.tendons()[names[0]]
        sigma = _STRETCH * tendon.reach / system.usual_effort(tendon)
        lengthen = partial(edits.lengthen, names)
        yield Parameter(
            "stretches",
            tuple(names),
            "stretch",
            MM_PER_NEWTON,
            sigma,
            lengthen,
            lowest=-tendon.stretch,
        )
    is_weighed = any(isinstance(system.entries().get(name), LoadSensor) for name in batches.names)
    for name, rod in system.rods.items():
        if rod.stiffness:
            owners = (name,)
            pulled = tuple(
                n for n, t in system.tendons().items() if t.part == name and t.is_tension
            )
            if len(pulled) > 1 and is_weighed:  # else it would only mirror the stiffness
                multiply = partial(edits.multiply, [("actuators", n, "scale") for n in pulled])
                yield Parameter(
                    "scales", pulled, "common scale", PERCENT, _COMMON_FRICTION, multiply
                )
            # Under displacements alone, a stiffer rod is no different from tendons that stretch more.
            has_scale = is_weighed or pulled or rod.density or system.joints
            for label, axes, sigma in (("stiffness", 3, _STIFFNESS), ("GJ over EI", 1, _TORSION)):
                stiffen = partial(edits.stiffen, ("rods", name, "stiffness"), np.arange(3) < axes)
                if has_scale or axes == 1:
                    yield Parameter("stiffness", owners, label, PERCENT, sigma, stiffen)
            keys, sigma = ("rods", name, "rest_curvature"), _REST / rod.length
            bend, twist = partial(edits.add_at, keys, [1, 2]), partial(edits.add_at, keys, [0])
            yield Parameter("rest_curvatures", owners, "rest curvature", PER_METRE, sigma, bend, 2)
            # Together with the mountings, a twist would make up for the friction in a circling motion.
            if not shapes_test_mechanics(batches):
                yield Parameter("rest_curvatures", owners, "rest twist", PER_METRE, sigma, twist)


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
    for (device, origin), names in trackers.items():
        group, owners = "origins" if device else "truth_origins", tuple(names)
        keys = [(*_keys(system, name), "origin") for name in names]
        centre = (origin.matrix() @ [*batches.centre(names), 1.0])[:3]
        centre = np.mean(bases, axis=0) if bases else centre
        turn, shift = partial(edits.turn_about, keys, centre), partial(edits.shift, keys)
        section = "sensors" * system.actuators.keys().isdisjoint(names)
        of_origin = partial(Parameter, group, owners, size=3, section=section)
        yield of_origin("origin rotation", DEGREES, _REGISTRATION[1], turn, centre=centre)
        yield of_origin("origin position", MM, _REGISTRATION[0] * size, shift)


def _of_parts(system: System, size: float) -> Iterator[Parameter]:
    for name, rod in system.rods.items():
        if not system.length_actuator(name):  # whose zero stands for the length
            yield Parameter(
                "lengths", (name,), "length", MM, _LENGTH * rod.length, partial(edits.stretch, name)
            )
        if "base_pose" in rod.fixed:
            yield from _pose("bases", ("rods", name, "base"), _MACHINED, size)
    for name, joint in system.joints.items():
        end = "a" if joint.b.part in system.rods and joint.a.part not in system.rods else "b"
        keys = "joints", name, end, "offset"
        position, rotation = _pose("joints", keys, _MACHINED, size, "joints")
        yield from [position] * bool(joint.weights()[:3].any() and _has_orientation(system))
        yield from [rotation] * bool(joint.weights()[3:].any())


def _keys(system: System, name: str) -> Keys:
    sections = ("sensors", "actuators", "truth")
    return next(section for section in sections if name in getattr(system, section)), name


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
    keys = [(*_keys(batches.system, name), "delay") for name in names]
    least = min(_NO_DELAY[0] * max(map(batches.period, names)), _NO_DELAY[1])
    sensors = batches.system.sensors.keys() & batches.names
    if group == "truth_delays" or not sensors:  # then it is only compared with the truth
        # A row is scored against the latest estimate, which is already half a period old. So it
        # comes no closer to its estimate for a delay of less than a whole period.
        least = min(map(batches.period, sensors or batches.system.actuators))
    return Parameter(
        group,
        tuple(names),
        "delay",
        MS,
        sigma,
        partial(edits.add, keys),
        least=least,
        odds=_DELAY_ODDS,
    )
