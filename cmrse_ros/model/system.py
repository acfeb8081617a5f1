"""A whole robot, and the checks that span its entries."""

import math
from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, field_serializer, model_validator

from cmrse_ros.common.errors import suggest
from cmrse_ros.model import limits
from cmrse_ros.model.fields import Entry, Frame, Integer, MistakeAt, Named
from cmrse_ros.model.parts import Body, Joint, Place, Rod
from cmrse_ros.model.sensors import AnySensor, DistributedSensor, FbgSensor, MountedSensor
from cmrse_ros.model.settings import MotionSettings, SolverSettings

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
    truth: Named[AnySensor] = Field(default={}, validate_default=True)
    solver: SolverSettings = SolverSettings()
    motion: Annotated[MotionSettings | None, BeforeValidator(_motion)] = None

    def topic(self, name: str) -> str:
        """Return the topic of a sensor or a truth entry, which is `/tf` for a TF frame."""
        if getattr(self.sensors.get(name) or self.truth[name], "tf", None):
            return "/tf"
        if name in self.sensors:
            return self.sensors[name].topic or f"sensors/{name}"
        return self.truth[name].topic or f"truth/{name}"

    def locate(self, place: Place) -> float:
        """Return the arclength of a place, which is zero on a body."""
        return 0.0 if place.at is None else self.rods[place.part].locate(place.at)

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
        self._check_units()
        self._check_connected()
        self._check_channels()
        return self

    def _places(self) -> Iterator[tuple[Keys, Place]]:
        for name, joint in self.joints.items():
            yield ("joints", name, "a"), joint.a
            yield ("joints", name, "b"), joint.b
        for section, entries in (("sensors", self.sensors), ("truth", self.truth)):
            for name, sensor in entries.items():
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
            ("sensors", limits.SENSORS),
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
        for sections in (("rods", "bodies"), ("sensors", "truth")):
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
        for name, entry in {**self.sensors, **self.truth}.items():
            section = "sensors" if name in self.sensors else "truth"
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

    def _check_place(self, keys: Keys, place: Place) -> None:
        if place.part in self.bodies:
            if place.at is not None:
                raise MistakeAt((*keys, "at"), "a body has no arclength; use 'offset' instead")
        elif place.part not in self.rods:
            hint = suggest(place.part, [*self.rods, *self.bodies])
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
            if joint.a.part == joint.b.part:
                rod = self.rods.get(joint.a.part)
                gap = abs(self.locate(joint.a) - self.locate(joint.b))
                if rod is None or gap < 3 * limits.NODE_SPACING * rod.length:
                    raise MistakeAt(("joints", name, "b"), "joins a place to itself; name another")

    def _check_units(self) -> None:
        farthest = 100 * sum(rod.length for rod in self.rods.values())
        first = next(iter(self.rods.values())).base.xyz
        distances: list[tuple[Keys, float]] = [
            (("rods", n, "base"), math.dist(r.base.xyz, first)) for n, r in self.rods.items()
        ]
        distances += [
            ((*keys, "offset"), math.hypot(*place.offset.xyz)) for keys, place in self._places()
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
