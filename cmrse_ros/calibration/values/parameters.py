"""What calibration can fit. A new kind of parameter takes one `yield` here, and nothing else.

A parameter's value is its change from the file, so its prior is centred on zero.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from cmrse_ros.calibration.batch_set import BatchSet, truth_as_sensors
from cmrse_ros.calibration.row_groups import shape_is_measured
from cmrse_ros.calibration.values.draft import Draft, Keys
from cmrse_ros.common.poses import Array, make_pose
from cmrse_ros.core.graph.unknowns import usual_tension
from cmrse_ros.model import defaults
from cmrse_ros.model.actuators import ScalarActuator, Tendon
from cmrse_ros.model.sensors import GratingSensor, Layout, LoadSensor, MountedSensor, StrainSensor
from cmrse_ros.model.system import System

GROUPS = (
    *("offsets", "origins", "delays", "angles", "gains", "lengths", "bases", "joints"),
    *("zeros", "scales", "truth_offsets", "truth_origins", "truth_delays"),
    *("stiffness", "rest_curvatures", "stretches"),
)

# How far each value is typically off. Positions are in lengths of the longest rod.
_MOUNTING = 0.01, 0.05  # a coil or a marker that was placed by eye
_REGISTRATION = 0.007, 0.02  # a tracker's frame
_MACHINED = defaults.BASE_SIGMA  # a base or a joint
_HOMING = 0.02, 0.05  # an encoder's zero
_ANGLE = 0.15  # rad: a fibre's cores cannot be seen
_GAIN = 0.05  # core radius and gauge factor, from a data sheet
_SCALE = 0.02  # a pulley's or a roller's radius
_TARE, _FRICTION = (
    0.05,
    0.1,
)  # a tension's zero, of the usual tension; its scale, with what pulleys take
_STIFFNESS = 0.2  # a modulus from a table, and a backbone without its disks and tubes
_TORSION = 0.1  # of GJ over EI, which the material and the cross-section give
_REST = 0.05  # rad over a rod's length: the set that it has taken
_STRETCH = 0.1  # of what a tension draws a tendon in by bending its rod
_LENGTH = defaults.LENGTH_SIGMA
_DELAY, _TRUTH_DELAY = 0.08, 0.04  # s; where either would do, the sensor is the one that is late
_NO_DELAY = 0.25, 0.01  # of a period, and at most in s: less would only part stamps that coincide
_LARGEST_FACTOR = 3.0  # on a length, a gain or a scale


class Unit(NamedTuple):
    """How a value is shown."""

    name: str
    per_si: float


MM, DEGREES = Unit("mm", 1e3), Unit("degrees", 180 / math.pi)
MS, PERCENT = Unit("ms", 1e3), Unit("%", 100.0)
NEWTONS, MM_PER_NEWTON, PER_METRE = Unit("N", 1.0), Unit("mm/N", 1e3), Unit("rad/m", 1.0)


class Parameter(NamedTuple):
    """Some numbers that are fitted together, and how they change a system."""

    group: str
    owners: tuple[str, ...]  # the names of the entries that it changes
    label: str
    unit: Unit
    sigma: float  # of the prior, for each number
    apply: Callable[[Draft, Array], None]
    size: int = 1
    least: float = 0.0  # a smaller change is not worth making
    centre: Array | None = None  # the point that an origin turns about, in the system's frame
    lowest: float = -math.inf  # of a change
    of_mechanics: bool = False  # whether only statics and tendons depend on it


def parameters_of(batches: BatchSet) -> list[Parameter]:
    """Return every parameter that the batches have readings for."""
    system, size = batches.system, max(rod.length for rod in batches.system.rods.values())
    mechanical = {
        *system.tendons(),
        *(n for n, e in system.entries().items() if isinstance(e, LoadSensor)),
    }
    return [
        *(
            own._replace(of_mechanics=own.owners[0] in mechanical)
            for own in _of_readings(batches, size)
        ),
        *_of_origins(batches, size),
        *_of_parts(system, size),
        *(own._replace(of_mechanics=True) for own in _of_statics(batches)),
    ]


def shapes_test_mechanics(batches: BatchSet) -> bool:
    """Return whether sensors and truth give the shape of every rod with stiffness or tendons."""
    system = truth_as_sensors(batches.system, batches.markers)
    rods = {name for name, rod in system.rods.items() if rod.stiffness}
    rods |= {tendon.part for tendon in system.tendons().values()}
    return all(shape_is_measured(system, name, batches.names, batches.markers) for name in rods)


def places_of(parameters: Sequence[Parameter]) -> list[slice]:
    """Return where each parameter lies in a vector of all their values."""
    ends = np.cumsum([parameter.size for parameter in parameters], dtype=int)
    return [slice(end - own.size, end) for own, end in zip(parameters, ends, strict=True)]


def drafted(system: System, parameters: Sequence[Parameter], values: Array) -> Draft:
    """Return a system's values with those of some parameters applied."""
    draft = Draft(system)
    for parameter, place in zip(parameters, places_of(parameters), strict=True):
        if values[place].any():
            parameter.apply(draft, values[place])
    return draft


def _of_readings(batches: BatchSet, size: float) -> Iterator[Parameter]:
    system, truth_clocks, tendon_clocks = batches.system, defaultdict(list), defaultdict(list)
    for name in batches.names:
        keys, owners = _keys(system, name), (name,)
        entry, prefix = Draft(system)[keys], "truth_" * (name in system.truth)
        if isinstance(entry, MountedSensor | StrainSensor) and name not in system.actuators:
            position, rotation = _pose(f"{prefix}offsets", (*keys, "offset"), _MOUNTING, size)
            yield from [position] * (entry.layout is not Layout.STRAIN)
            yield from [rotation] * (entry.layout is not Layout.POINT)
        if isinstance(entry, GratingSensor):
            turn, gain = partial(_turn_fibre, keys), partial(_multiply, (*keys, "gain"))
            yield Parameter("angles", owners, "angle_offset", DEGREES, _ANGLE, turn)
            yield Parameter("gains", owners, "gain", PERCENT, _GAIN, gain)
        if isinstance(entry, ScalarActuator):
            yield from _of_encoder(system, name, size)
        if name in system.truth:
            truth_clocks[entry.delay, getattr(entry, "origin", name)].append(name)
        elif isinstance(entry, Tendon):
            tendon_clocks[entry.delay, entry.reading, system.topic(name)].append(name)
        else:
            yield _delay(batches, "delays", [name], _DELAY)
    for names in truth_clocks.values():
        yield _delay(batches, "truth_delays", names, _TRUTH_DELAY)
    for names in tendon_clocks.values():
        yield _delay(batches, "delays", names, _DELAY)


def _of_encoder(system: System, name: str, size: float) -> Iterator[Parameter]:
    entry, keys, owners = system.encoders()[name], ("actuators", name), (name,)
    unit, zero = (DEGREES, _HOMING[1]) if entry.type == "turn" else (MM, _HOMING[0] * size)
    scale = _SCALE
    if isinstance(entry, Tendon) and entry.is_tension:
        unit, zero, scale = NEWTONS, _TARE * usual_tension(system, entry), _FRICTION
    yield Parameter("zeros", owners, "zero", unit, zero, partial(_add, [(*keys, "zero")]))
    yield Parameter("scales", owners, "scale", PERCENT, scale, partial(_multiply, (*keys, "scale")))


def _of_statics(batches: BatchSet) -> Iterator[Parameter]:
    """Share a stretch among the tendons that end at one place, and have the same in the file."""
    system, alike = batches.system, defaultdict(list)
    for name, tendon in system.tendons().items():
        if system.rods[tendon.part].stiffness and not tendon.is_tension:
            alike[tendon.part, tendon.to, tendon.stretch].append(name)
    for names in alike.values():
        tendon = system.tendons()[names[0]]
        sigma = _STRETCH * tendon.radius / usual_tension(system, tendon)
        lengthen = partial(_lengthen, names)
        yield Parameter(
            "stretches",
            tuple(names),
            "stretch",
            MM_PER_NEWTON,
            sigma,
            lengthen,
            lowest=-tendon.stretch,
        )
    for name, rod in system.rods.items():
        if rod.stiffness:
            owners = (name,)
            for label, axes, sigma in (("stiffness", 3, _STIFFNESS), ("GJ over EI", 1, _TORSION)):
                stiffen = partial(_stiffen, ("rods", name, "stiffness"), np.arange(3) < axes)
                yield Parameter("stiffness", owners, label, PERCENT, sigma, stiffen)
            keys, sigma = ("rods", name, "rest_curvature"), _REST / rod.length
            bend, twist = partial(_add_at, keys, [1, 2]), partial(_add_at, keys, [0])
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
            device = entry.aurora.reference if entry.aurora else name
            trackers[None if name in system.truth else (device,), entry.origin].append(name)
    for (device, origin), names in trackers.items():
        group, owners = "origins" if device else "truth_origins", tuple(names)
        keys = [(*_keys(system, name), "origin") for name in names]
        centre = (origin.matrix() @ [*batches.centre(names), 1.0])[:3]
        centre = np.mean(bases, axis=0) if bases else centre
        turn, shift = partial(_turn_about, keys, centre), partial(_shift, keys)
        yield Parameter(
            group, owners, "origin rotation", DEGREES, _REGISTRATION[1], turn, 3, 0, centre
        )
        yield Parameter(group, owners, "origin position", MM, _REGISTRATION[0] * size, shift, 3)


def _of_parts(system: System, size: float) -> Iterator[Parameter]:
    for name, rod in system.rods.items():
        if not system.length_actuator(name):  # whose zero stands for the length
            yield Parameter(
                "lengths", (name,), "length", MM, _LENGTH * rod.length, partial(_stretch, name)
            )
        if "base_pose" in rod.fixed:
            yield from _pose("bases", ("rods", name, "base"), _MACHINED, size)
    for name, joint in system.joints.items():
        end = "a" if joint.b.part in system.rods and joint.a.part not in system.rods else "b"
        position, rotation = _pose("joints", ("joints", name, end, "offset"), _MACHINED, size)
        yield from [position] * bool(joint.weights()[:3].any())
        yield from [rotation] * bool(joint.weights()[3:].any())


def _keys(system: System, name: str) -> Keys:
    sections = ("sensors", "actuators", "truth")
    return next(section for section in sections if name in getattr(system, section)), name


def _pose(group: str, keys: Keys, sigmas: tuple[float, float], size: float) -> list[Parameter]:
    """Return a shift along the axes that a pose is given in, and a turn about the same."""
    owners, key = (keys[1],), ".".join(keys[2:])
    shift, turn = partial(_shift, [keys]), partial(_turn_about, [keys], None)
    return [
        Parameter(group, owners, f"{key} position", MM, sigmas[0] * size, shift, 3),
        Parameter(group, owners, f"{key} rotation", DEGREES, sigmas[1], turn, 3),
    ]


def _delay(batches: BatchSet, group: str, names: list[str], sigma: float) -> Parameter:
    keys = [(*_keys(batches.system, name), "delay") for name in names]
    least = min(_NO_DELAY[0] * max(map(batches.period, names)), _NO_DELAY[1])
    if group == "truth_delays":
        # A row is scored against the latest estimate, which is already half a period old. So it
        # comes no closer to its estimate for a delay of less than a whole period.
        least = min(
            batches.period(name) for name in batches.names if name in batches.system.sensors
        )
    return Parameter(group, tuple(names), "delay", MS, sigma, partial(_add, keys), least=least)


def _add(all_keys: list[Keys], draft: Draft, step: Array) -> None:
    for keys in all_keys:
        draft[keys] += step[0]


def _add_at(keys: Keys, indices: list[int], draft: Draft, step: Array) -> None:
    draft[keys] = (draft[keys] + step @ np.eye(3)[indices]).tolist()


def _lengthen(tendons: list[str], draft: Draft, step: Array) -> None:
    for keys in (("actuators", name, "stretch") for name in tendons):
        draft[keys] = max(draft[keys] + step[0], 0.0)


def _stiffen(keys: Keys, axes: Array, draft: Draft, step: Array) -> None:
    draft[keys] = (np.where(axes, _factor(step[0]), 1.0) * draft[keys]).tolist()


def _multiply(keys: Keys, draft: Draft, step: Array) -> None:
    draft[keys] = np.multiply(draft[keys], _factor(step[0])).tolist()


def _factor(share: float) -> float:
    return min(max(1 + share, 1 / _LARGEST_FACTOR), _LARGEST_FACTOR)


def _turn_fibre(keys: Keys, draft: Draft, step: Array) -> None:
    angles = np.add(draft[(*keys, "angle_offset")], step[0])
    draft[(*keys, "angle_offset")] = ((angles + math.pi) % math.tau - math.pi).tolist()


def _shift(all_keys: list[Keys], draft: Draft, step: Array) -> None:
    for keys in all_keys:
        draft[keys] = make_pose(draft[keys][:3, :3], draft[keys][:3, 3] + step)


def _turn_about(all_keys: list[Keys], centre: Array | None, draft: Draft, step: Array) -> None:
    """Turn poses about a point, or on the spot."""
    turn = Rotation.from_rotvec(step).as_matrix()
    for keys in all_keys:
        pose = draft[keys]
        position = pose[:3, 3] if centre is None else centre + turn @ (pose[:3, 3] - centre)
        draft[keys] = make_pose(turn @ pose[:3, :3], position)


def _stretch(rod: str, draft: Draft, step: Array) -> None:
    """Change a rod's length, and move its nodes and all that sits on it in proportion."""
    system = draft.system
    length = system.rods[rod].length
    factor = _factor(step[0] / length)

    def scaled(at: Any) -> Any:
        if isinstance(at, tuple):
            return [scaled(item) for item in at]
        return at if isinstance(at, str) else min(max(at, 0.0), length) * factor

    places: list[Keys] = [("joints", name, end) for name in system.joints for end in "ab"]
    places += [_keys(system, name) for name in (*system.sensors, *system.truth)]
    places += [("loads", name) for name in system.loads]
    arclengths: list[Keys] = [
        (*keys, "at")
        for keys in places
        if not isinstance(draft[keys], LoadSensor) and draft[keys].part == rod
    ]
    arclengths += [("actuators", n, "to") for n, t in system.tendons().items() if t.part == rod]
    arclengths += [("rods", rod, "nodes")] * isinstance(system.rods[rod].nodes, tuple)
    for keys in [("rods", rod, "length"), *arclengths]:
        if not isinstance(draft[keys], str):
            draft[keys] = scaled(draft[keys])
