"""A whole robot, and the checks that span its entries."""

import math
from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, field_serializer, model_validator

from cmrse_ros.common.errors import suggest
from cmrse_ros.model import limits
from cmrse_ros.model.actuators import (
    JOINT_STATES,
    MOVE_A_BASE,
    Actuator,
    AnyActuator,
    PoseActuator,
    ScalarActuator,
    Tendon,
)
from cmrse_ros.model.fields import Entry, Frame, Integer, MistakeAt, Named, Number, count
from cmrse_ros.model.loads import Load
from cmrse_ros.model.mechanics import check_mechanics
from cmrse_ros.model.parts import Body, Joint, Place, Rod
from cmrse_ros.model.sensors import (
    AnySensor,
    DistributedSensor,
    FbgSensor,
    LoadSensor,
    MountedSensor,
    Sensor,
)
from cmrse_ros.model.settings import MotionSettings, SolverSettings

WORLD = "world"  # the part that a joint names to tie another to the world
Keys = tuple[str | int, ...]


def _format(value: int) -> int:
    if value not in (1, 2):
        raise ValueError(
            f"this release reads format 1 or 2, not {value}; a later one needs an upgrade"
        )
    return value


def _motion(value: Any) -> Any:
    """Take the bare key, and `true`, for the defaults; `false` is as if the key were absent."""
    return {} if value is None or value is True else None if value is False else value


class System(Entry):
    """A robot with its sensors, as `load_system` reads it. docs/system-file.md explains the keys."""

    format: Annotated[Integer, AfterValidator(_format)] = 1
    frame: Frame = "world"
    rods: Named[Rod] = Field(default={}, validate_default=True)
    bodies: Named[Body] = Field(default={}, validate_default=True)
    joints: Named[Joint] = Field(default={}, validate_default=True)
    sensors: Named[AnySensor] = Field(default={}, validate_default=True)
    actuators: Named[AnyActuator] = Field(default={}, validate_default=True)
    gravity: Annotated[tuple[Number, ...], count(3)] | None = None
    loads: Named[Load] = Field(default={}, validate_default=True)
    truth: Named[AnySensor] = Field(default={}, validate_default=True)
    solver: SolverSettings = SolverSettings()
    motion: Annotated[MotionSettings | None, BeforeValidator(_motion)] = None

    def entries(self) -> dict[str, Sensor]:
        """Return all that is read as a sensor is: sensors, `pose` actuators and truth entries."""
        carriers = {n: a for n, a in self.actuators.items() if isinstance(a, PoseActuator)}
        return {**self.sensors, **carriers, **self.truth}

    def encoders(self) -> dict[str, ScalarActuator]:
        """Return the actuators whose reading is one number."""
        return {n: a for n, a in self.actuators.items() if isinstance(a, ScalarActuator)}

    def tendons(self) -> dict[str, Tendon]:
        """Return the actuators that are tendons."""
        return {n: a for n, a in self.actuators.items() if isinstance(a, Tendon)}

    def has_mechanics(self) -> bool:
        """Return whether a rod has `stiffness` or a tendon."""
        return bool(self.tendons()) or any(rod.stiffness for rod in self.rods.values())

    def topic(self, name: str) -> str:
        """Return the topic of a sensor, an actuator or a truth entry, which is `/tf` for a TF frame."""
        section = self._section(name)
        entry = getattr(self, section)[name]
        if getattr(entry, "tf", None):
            return "/tf"
        return entry.topic or (
            JOINT_STATES if isinstance(entry, ScalarActuator) else f"{section}/{name}"
        )

    def locate(self, place: Place, length: float | None = None) -> float:
        """Return the arclength of a place, which is zero on a body.

        Given the present `length` of a driven rod, it is negative for a place behind the base.
        """
        if place.at is None:
            return 0.0
        rod = self.rods[place.part]
        drawn_in = 0.0 if length is None or place.at == "base" else rod.length - length
        return rod.locate(place.at) - drawn_in

    def length_actuator(self, rod: str) -> Actuator | None:
        """Return the actuator that changes a rod's length, if it has one."""
        return next(
            (a for a in self.actuators.values() if (a.part, a.type) == (rod, "length")), None
        )

    def moves_base(self, rod: str) -> bool:
        """Return whether an actuator moves a rod's base."""
        return any(a.part == rod and a.type in MOVE_A_BASE for a in self.actuators.values())

    def is_world(self, part: str) -> bool:
        """Return whether a joint's `part` stands for the world."""
        return part in (WORLD, self.frame) and part not in self.rods and part not in self.bodies

    def _section(self, name: str) -> str:
        return (
            "sensors"
            if name in self.sensors
            else "actuators"
            if name in self.actuators
            else "truth"
        )

    @field_serializer("motion", mode="wrap")
    def _dump_motion(self, motion: MotionSettings | None, serialize: Any) -> Any:
        return False if motion is None else serialize(motion)

    def __reduce__(self) -> tuple[Any, ...]:
        return System.model_validate, (self.model_dump(exclude_unset=True),)

    def __deepcopy__(self, memo: object = None) -> "System":
        return self

    @model_validator(mode="after")
    def _consistent(self) -> "System":
        self._check_sizes()
        self._check_names()
        self._check_sources()
        for keys, place in self._places():
            self._check_place(keys, place)
        self._check_entries()
        self._check_actuators()
        check_mechanics(self)
        self._check_units()
        self._check_connected()
        self._check_channels()
        return self

    def _places(self) -> Iterator[tuple[Keys, Place]]:
        for name, joint in self.joints.items():
            yield ("joints", name, "a"), joint.a
            yield ("joints", name, "b"), joint.b
        for name, load in self.loads.items():
            yield ("loads", name), load
        for section, entries in (("sensors", self.sensors), ("truth", self.truth)):
            for name, sensor in entries.items():
                if isinstance(sensor, LoadSensor):
                    continue
                if isinstance(sensor, DistributedSensor) and sensor.part in self.bodies:
                    raise MistakeAt(
                        (section, name, "part"), "a rigid body has no strain; name a rod"
                    )
                for place in sensor.places():
                    yield (section, name), place

    def _check_sizes(self) -> None:
        if not self.rods:
            raise MistakeAt(
                ("rods",), "is missing; give one, such as arm: {length: 0.2, nodes: 11}"
            )
        for key, most in (
            ("rods", limits.RODS),
            ("bodies", limits.BODIES),
            ("joints", limits.JOINTS),
            ("loads", limits.JOINTS),
            ("sensors", limits.SENSORS),
            ("actuators", limits.SENSORS),
            ("truth", limits.SENSORS),
        ):
            if (size := len(getattr(self, key))) > most:
                raise MistakeAt((key,), f"has {size} entries; the limit is {most}")
        nodes = sum(len(rod.arclengths()) for rod in self.rods.values())
        nodes += sum(len(sensor.places()) for sensor in self.sensors.values())
        if nodes > limits.NODES:
            raise MistakeAt(
                ("rods",), f"has {nodes} nodes and sensor stations; the limit is {limits.NODES}"
            )

    def _check_names(self) -> None:
        # Names become file names, which some systems compare without case.
        for sections in (("rods", "bodies", "loads"), ("sensors", "actuators", "truth")):
            seen: dict[str, str] = {}
            for section in sections:
                for name in getattr(self, section):
                    if name.lower() in seen:
                        taken = seen[name.lower()]
                        raise MistakeAt((section, name), f"has the name of {taken}; rename one")
                    seen[name.lower()] = f"{section}.{name}"
        if self.frame in self.bodies:
            raise MistakeAt(("frame",), "is also the TF frame of a body; rename one")

    def _check_sources(self) -> None:
        """Let entries share a topic only if each takes its own pose from it."""
        taken: dict[str, dict[str | int | None, str]] = {}
        for name, entry in self.entries().items():
            section = self._section(name)
            frame, index = getattr(entry, "tf", None), getattr(entry, "index", None)
            if frame == self.frame:
                raise MistakeAt(
                    (section, name, "tf"), "is the system's own frame; name the frame that moves"
                )
            pick, others = frame or index, taken.setdefault(self.topic(name).lstrip("/"), {})
            for other_pick, other in others.items():
                if pick == other_pick or None in (pick, other_pick):
                    key = "tf" if frame else "topic" if index is None else "index"
                    raise MistakeAt(
                        (section, name, key), f"is taken by '{other}'; give each its own"
                    )
            others[pick] = name
        for name, encoder in self.encoders().items():
            if (topic := self.topic(name).lstrip("/")) in taken:
                other = next(iter(taken[topic].values()))
                raise MistakeAt(
                    ("actuators", name, "topic"), f"is taken by '{other}'; give each its own"
                )
            for other, its in self.encoders().items():
                if self.topic(other).lstrip("/") == topic and (its.index is None) != (
                    encoder.index is None
                ):
                    raise MistakeAt(
                        ("actuators", name, "index"),
                        f"'{other}' has the same topic, which is either a JointState or an array; "
                        "give both an 'index', or neither",
                    )

    def _check_place(self, keys: Keys, place: Place) -> None:
        if place.part in self.bodies or (keys[0] == "joints" and self.is_world(place.part)):
            if place.at is not None:
                raise MistakeAt((*keys, "at"), "only a rod has an arclength; use 'offset' instead")
        elif place.part not in self.rods:
            hint = suggest(place.part, [*self.rods, *self.bodies, *[WORLD] * (keys[0] == "joints")])
            raise MistakeAt((*keys, "part"), f"no rod or body is named '{place.part}'; {hint}")
        elif place.at is None:
            raise MistakeAt((*keys, "at"), "is missing; give an arclength, 'base' or 'tip'")
        else:
            try:
                self.locate(place)
            except ValueError as error:
                raise MistakeAt((*keys, "at"), str(error)) from None

    def _check_entries(self) -> None:
        for name, sensor in self.sensors.items():
            if not sensor.sigma:
                raise MistakeAt(("sensors", name, "sigma"), "is missing; give a standard deviation")
        for name, joint in self.joints.items():
            if joint.a.part == joint.b.part or all(
                self.is_world(end.part) for end in (joint.a, joint.b)
            ):
                rod = self.rods.get(joint.a.part)
                gap = abs(self.locate(joint.a) - self.locate(joint.b))
                if rod is None or gap < 3 * limits.NODE_SPACING * rod.length:
                    raise MistakeAt(("joints", name, "b"), "joins a place to itself; name another")

    def _check_actuators(self) -> None:
        seen: dict[tuple[str, str], str] = {}
        for name, actuator in self.actuators.items():
            if (rod := self.rods.get(actuator.part)) is None:
                hint = suggest(actuator.part, self.rods)
                raise MistakeAt(
                    ("actuators", name, "part"), f"no rod is named '{actuator.part}'; {hint}"
                )
            if actuator.type in MOVE_A_BASE and "base_pose" not in rod.fixed:
                raise MistakeAt(
                    ("actuators", name, "part"),
                    f"the base of '{actuator.part}' is free, so nothing can move it; "
                    "list 'base_pose' under its 'fixed'",
                )
            if actuator.type == "length" and actuator.initial is not None:
                length = actuator.zero + actuator.scale * actuator.initial
                if not 0 < round(length / rod.length, 9) <= 1:
                    raise MistakeAt(
                        ("actuators", name, "initial"),
                        f"gives a length of {length:g} m; with 'zero' and 'scale', "
                        f"it must give one between 0 and {rod.length:g}",
                    )
            other = seen.setdefault((actuator.part, actuator.type), name)
            if other != name and actuator.type in ("length", "pose"):
                raise MistakeAt(
                    ("actuators", name, "part"),
                    f"already has the {actuator.type} actuator '{other}'; keep one",
                )

    def _check_units(self) -> None:
        farthest = 100 * sum(rod.length for rod in self.rods.values())
        first = next(iter(self.rods.values())).base.xyz
        distances: list[tuple[Keys, float]] = [
            (("rods", n, "base"), math.dist(r.base.xyz, first)) for n, r in self.rods.items()
        ]
        distances += [
            (
                (*keys, "offset"),
                math.dist(place.offset.xyz, first if self.is_world(place.part) else (0, 0, 0)),
            )
            for keys, place in self._places()
        ]
        for keys, distance in distances:
            if distance > farthest:
                raise MistakeAt(
                    (*keys, "xyz"), "is far out of reach, and looks like millimetres; give metres"
                )

    def _check_connected(self) -> None:
        held = {
            name for name, rod in self.rods.items() if {"base_pose", "tip_pose"} & set(rod.fixed)
        }
        held |= {s.part for s in self.sensors.values() if isinstance(s, MountedSensor)}
        held |= {place.part for joint in self.joints.values() for place in (joint.a, joint.b)}
        for section, cure in (
            ("rods", "add a joint, put a pose sensor on it, or list 'base_pose' under 'fixed'"),
            ("bodies", "add a joint, or put a pose sensor on it"),
        ):
            for name in getattr(self, section):
                if name not in held:
                    raise MistakeAt((section, name), f"is joined to nothing; {cure}")

    def _check_channels(self) -> None:
        owners: dict[int, str] = {}
        for name, sensor in self.sensors.items():
            for channel in (
                sensor.fbgs.channels if isinstance(sensor, FbgSensor) and sensor.fbgs else ()
            ):
                if (owner := owners.setdefault(channel, name)) != name:
                    keys = "sensors", name, "fbgs", "channels"
                    raise MistakeAt(
                        keys, f"channel {channel} belongs to '{owner}'; give each core its own"
                    )
