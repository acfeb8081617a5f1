"""The parameters that only statics depends on: of materials, tubes, tendons, chambers and load cells."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import numpy as np

from cmrse_ros.calibration.batch_set import BatchSet, truth_as_sensors
from cmrse_ros.calibration.row_groups import is_well_measured
from cmrse_ros.calibration.values import edits
from cmrse_ros.calibration.values.draft import Keys
from cmrse_ros.calibration.values.parameter import (
    DEGREES,
    MM,
    MM_PER_NEWTON,
    NEWTON_METRES,
    NEWTONS,
    PER_METRE,
    PERCENT,
    Parameter,
)
from cmrse_ros.core.graph.unknowns import usual_force
from cmrse_ros.model.actuators import Chamber
from cmrse_ros.model.sensors import LoadSensor
from cmrse_ros.model.system import System

# How far each value is typically off.
_ROUTE = 0.05  # of the radius, and in rad: a tendon's play in its holes, or a chamber's casting
_COMMON_FRICTION = 0.3  # of all tensions on a rod: pulleys and sheaths often take a third
_AREA, _COMMON_AREA = 0.1, 0.3  # of one chamber, and of all: soft walls bulge
_STIFFNESS = 0.4  # nitinol has 30 to 80 GPa, and a backbone is given without its disks and tubes
_TORSION = 0.1  # of GJ over EI, which the material and the cross-section give
_PIECE = 0.15  # of the stiffness of one section or tube, against the others: a wall's tolerance
_DENSITY = 0.2  # discs, tendons and cables are easily left out of it
_REST = 0.05  # rad over a rod's length: the set that it has taken
_PRECURVATURE = 0.1  # a tube springs back from its mould
_CLAMP = 0.01  # of the rod's length: where a tube is held
_STRETCH = 0.1  # of what a tension draws a tendon in by bending its rod
_BIAS = 0.05  # of the force that bends the robot by a radian: a cell zeroed under some load
_CELL_SCALE = 0.03  # from a data sheet


def mechanical_parameters(batches: BatchSet) -> Iterator[Parameter]:
    """Yield those that the batches have readings for."""
    system = batches.system
    weighers = [n for n in batches.names if isinstance(system.entries().get(n), LoadSensor)]
    yield from _of_routes(system)
    yield from _of_stretches(system)
    for name in (name for name in weighers if name in system.sensors):
        yield from _of_load_sensor(system, name)
    for name, rod in system.rods.items():
        if not rod.is_elastic:
            continue
        efforts = [own for own in system.bending_actuators(name).values() if own.is_effort]
        # Under displacements alone, a stiffer rod is no different from tendons that stretch more.
        has_scale = bool(weighers or efforts or rod.mass() or system.joints)
        if weighers:
            yield from _of_efforts(system, name)
        yield from _of_weight(system, name, is_weighed=bool(weighers))
        yield from _of_stiffness(system, name, has_scale=has_scale)
        yield from _of_tubes(system, name) if rod.tubes else _of_sections(batches, name)


def shapes_test_mechanics(batches: BatchSet) -> bool:
    """Return whether sensors and truth give the shape of every rod with stiffness or tendons."""
    system = truth_as_sensors(batches.system, batches.markers)
    rods = {name for name, rod in system.rods.items() if rod.is_elastic}
    rods |= {tendon.part for tendon in system.tendons().values()}
    return all(is_well_measured(system, name, batches.names, batches.markers) for name in rods)


def _of_routes(system: System) -> Iterator[Parameter]:
    for name, own in system.bending_actuators().items():
        keys, owners = ("actuators", name), (name,)
        group, key, sigma = (
            ("chambers", "area", _AREA)
            if isinstance(own, Chamber)
            else ("tendons", "radius", _ROUTE)
        )
        yield Parameter(group, owners, key, PERCENT, sigma, partial(edits.multiply, [(*keys, key)]))
        if own.reach:
            turn = partial(edits.turn_route, (*keys, "angle"))
            yield Parameter(group, owners, "angle", DEGREES, _ROUTE, turn)


def _of_stretches(system: System) -> Iterator[Parameter]:
    """Share a stretch among the tendons that end at one place, and have the same in the file."""
    alike = defaultdict(list)
    for name, tendon in system.tendons().items():
        if system.rods[tendon.part].is_elastic and not tendon.is_tension:
            alike[tendon.part, tendon.to, tendon.stretch].append(name)
    for names in alike.values():
        tendon = system.tendons()[names[0]]
        sigma = _STRETCH * tendon.reach / system.usual_effort(tendon)
        lengthen = partial(edits.lengthen, names)
        own = Parameter("stretches", tuple(names), "stretch", MM_PER_NEWTON, sigma, lengthen)
        yield own._replace(lowest=-tendon.stretch)


def _of_load_sensor(system: System, name: str) -> Iterator[Parameter]:
    sensor, keys, owners = system.sensors[name], ("sensors", name), (name,)
    assert isinstance(sensor, LoadSensor)
    rescale = partial(edits.multiply, [(*keys, "scale")])
    yield Parameter("scales", owners, "scale", PERCENT, _CELL_SCALE, rescale)
    force, size = _BIAS * usual_force(system), max(rod.length for rod in system.rods.values())
    rows = np.array([sensor.rows().index(row) for row in sensor.used_rows()])
    for label, unit, usual, own in (
        ("bias in force", NEWTONS, force, rows < 3),
        ("bias in moment", NEWTON_METRES, force * size, rows >= 3),
    ):
        if own.any():
            sigma = float(np.hypot(usual, sensor.by_row("bias_sigma")[rows[own]].max()))
            add = partial(edits.add_bias, keys, own)
            yield Parameter(
                "biases", owners, label, unit, sigma, add, int(own.sum()), section="sensors"
            )


def _of_efforts(system: System, rod: str) -> Iterator[Parameter]:
    """Yield one factor on all tensions, or on all areas. Only a measured load tells it from the stiffness."""
    own = system.bending_actuators(rod)
    for group, key, sigma, quantity in (
        ("scales", "scale", _COMMON_FRICTION, "force"),
        ("chambers", "area", _COMMON_AREA, "pressure"),
    ):
        names = tuple(name for name in own if own[name].quantity == quantity)
        if len(names) > 1:
            multiply = partial(edits.multiply, [("actuators", name, key) for name in names])
            yield Parameter(group, names, f"common {key}", PERCENT, sigma, multiply)


def _of_weight(system: System, name: str, *, is_weighed: bool) -> Iterator[Parameter]:
    """Yield a factor on each section against the others, and one on all if a load is measured."""
    rod, of_rod = system.rods[name], partial(Parameter, "densities", (name,))
    if not (rod.mass() and any(system.gravity or ())):
        return

    def scaled(label: str, where: list[Keys]) -> Parameter:
        weigh = partial(edits.multiply_material, where, "density", 1.0)
        return of_rod(label, PERCENT, _DENSITY, weigh)

    if is_weighed:
        yield scaled("density", [("rods", name)] if rod.tubes else _everywhere(system, name))
    for label, keys in _pieces(system, name).items():
        if rod.sections and rod.materials()[int(keys[-1])].density:
            yield scaled(f"density of {label}", [keys])


def _of_stiffness(system: System, name: str, *, has_scale: bool) -> Iterator[Parameter]:
    """Yield the factors on a whole rod, and on each piece against the one that has none."""
    rod, of_rod = system.rods[name], partial(Parameter, "stiffness", (name,))
    whole, pieces = _everywhere(system, name), _pieces(system, name)

    def scaled(label: str, sigma: float, key: str, where: list[Keys], axes: int = 3) -> Parameter:
        shares = 1.0 if key == "axial_stiffness" else np.arange(3) < axes
        return of_rod(label, PERCENT, sigma, partial(edits.multiply_material, where, key, shares))

    if has_scale:
        yield scaled("stiffness", _STIFFNESS, "stiffness", whole)
    yield scaled("GJ over EI", _TORSION, "stiffness", whole, 1)
    for label, keys in pieces.items():
        yield scaled(f"stiffness of {label}", _PIECE, "stiffness", [keys])
    if rod.is_extensible:
        yield scaled("axial stiffness", _STIFFNESS, "axial_stiffness", whole)
        for label, keys in pieces.items():
            if rod.materials()[int(keys[-1])].axial_stiffness:
                yield scaled(f"axial stiffness of {label}", _PIECE, "axial_stiffness", [keys])


def _of_sections(batches: BatchSet, name: str) -> Iterator[Parameter]:
    system, whole = batches.system, _everywhere(batches.system, name)
    rod, of_rod = system.rods[name], partial(Parameter, "rest_curvatures", (name,))
    sigma = _REST / rod.length
    yield of_rod("rest curvature", PER_METRE, sigma, partial(edits.bend, whole, [1, 2]), 2)
    # Together with the mountings, a twist would make up for the friction in a circling motion.
    if not shapes_test_mechanics(batches):
        yield of_rod("rest twist", PER_METRE, sigma, partial(edits.bend, whole, [0]))
    for label, keys in _pieces(system, name).items():
        bend = partial(edits.bend, [keys], [1, 2])
        yield of_rod(f"rest curvature of {label}", PER_METRE, sigma, bend, 2)


def _of_tubes(system: System, rod: str) -> Iterator[Parameter]:
    """Yield each tube's curvature, and its `start` if it has no slide whose zero would do the same."""
    slid = {
        own.tube for own in system.encoders().values() if (own.part, own.type) == (rod, "slide")
    }
    for name, tube in system.rods[rod].tubes.items():
        keys = "rods", rod, "tubes", name
        if tube.curvature:
            multiply = partial(edits.multiply, [(*keys, "curvature")])
            yield Parameter(
                "tubes", (rod,), f"curvature of {name}", PERCENT, _PRECURVATURE, multiply
            )
        if name not in slid:
            sigma, add = _CLAMP * system.rods[rod].length, partial(edits.add, [(*keys, "start")])
            yield Parameter("zeros", (rod,), f"start of {name}", MM, sigma, add)


def _everywhere(system: System, name: str) -> list[Keys]:
    """Return each entry that may give a rod its material."""
    rod, keys = system.rods[name], ("rods", name)
    sections = [(*keys, "sections", str(k)) for k in range(len(rod.sections))]
    return [(*keys, "tubes", tube) for tube in rod.tubes] or [keys, *sections]


def _pieces(system: System, name: str) -> dict[str, Keys]:
    """Return the tubes or the sections, but for the one that the others are compared with.

    That is the first, or what is left of the rod beyond its sections.
    """
    rod, everywhere = system.rods[name], _everywhere(system, name)
    if rod.tubes:
        return {keys[-1]: keys for keys in everywhere[1:]}
    first = 1 + (len(rod.materials()) == len(rod.sections))
    return {f"section {k}": keys for k, keys in enumerate(everywhere) if k >= first}
