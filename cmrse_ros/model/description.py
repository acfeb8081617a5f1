"""The entries of a whole robot, and the questions that span them."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, field_serializer

from cmrse_ros.common.poses import Array
from cmrse_ros.model.actuators import (
    JOINT_STATES,
    Actuator,
    AnyActuator,
    BendingActuator,
    PoseActuator,
    ScalarActuator,
    Switch,
    Tendon,
)
from cmrse_ros.model.fields import Entry, Frame, Integer, Named, Number, count
from cmrse_ros.model.loads import Load
from cmrse_ros.model.parts import Body, Joint, Place, Rod
from cmrse_ros.model.sensors import AnySensor, LoadSensor, Sensor
from cmrse_ros.model.settings import MotionSettings, SolverSettings

WORLD = "world"  # the part that a joint names to tie another to the world


def _format(value: int) -> int:
    if value not in (1, 2):
        raise ValueError(
            f"this release reads format 1 or 2, not {value}; a later one needs an upgrade"
        )
    return value


def _motion(value: Any) -> Any:
    """Take the bare key, and `true`, for the defaults; `false` is as if the key were absent."""
    if value is False:
        return None
    return {} if value is None or value is True else value


class Description(Entry):
    """Entries that are valid one by one. A `System` is one whose entries also fit together."""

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

    def cells(self) -> dict[str, LoadSensor]:
        """Return the load cells."""
        return {n: s for n, s in self.sensors.items() if isinstance(s, LoadSensor) and not s.load}

    def tendons(self) -> dict[str, Tendon]:
        """Return the actuators that are tendons."""
        return {n: a for n, a in self.actuators.items() if isinstance(a, Tendon)}

    def switches(self) -> dict[str, Switch]:
        """Return the actuators that open and close joints."""
        return {n: a for n, a in self.actuators.items() if isinstance(a, Switch)}

    def bending_actuators(self, rod: str | None = None) -> dict[str, BendingActuator]:
        """Return the tendons and the chambers, of all rods or of one."""
        return {
            name: own
            for name, own in self.actuators.items()
            if isinstance(own, BendingActuator) and rod in (None, own.part)
        }

    def shaping_actuators(self) -> list[str]:
        """Return the actuators that give a shape without a sensor: tendons, chambers and tubes."""
        return [*self.bending_actuators(), *(n for n, a in self.encoders().items() if a.tube)]

    def tube_joints(self, rod: str, kind: str) -> Array:
        """Return the matrix from all actuators' values to the slide or the turn of each of a rod's tubes."""
        joints = [(a.part, a.type, getattr(a, "tube", None)) for a in self.actuators.values()]
        return np.array(
            [[own == (rod, kind, tube) for own in joints] for tube in self.rods[rod].tubes], float
        )

    def tube_ends(self, rod: str, values: Array) -> Array:
        """Return the arclength of the far end of each of a rod's tubes, given all actuators' values."""
        ends = [tube.end for tube in self.rods[rod].tubes.values()]
        return ends + self.tube_joints(rod, "slide") @ values

    def has_movers(self) -> bool:
        """Return whether an actuator changes a length, or moves a base or a tube."""
        return any(not isinstance(a, BendingActuator | Switch) for a in self.actuators.values())

    def has_drives(self) -> bool:
        """Return whether tendons, chambers or tubes say something of the shape."""
        return bool(self.bending_actuators()) or any(rod.tubes for rod in self.rods.values())

    def has_mechanics(self) -> bool:
        """Return whether a rod is elastic or has a tendon."""
        return bool(self.tendons()) or any(rod.is_elastic for rod in self.rods.values())

    def usual_effort(self, actuator: BendingActuator) -> float:
        """Return the tension or the pressure that bends an elastic rod by a radian."""
        return actuator.usual_effort(self.rods[actuator.part], math.hypot(*self.gravity or ()))

    def topic(self, name: str) -> str:
        """Return the topic of a sensor, an actuator or a truth entry, which is `/tf` for a TF frame."""
        section = self.section(name)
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

    def changes_length(self, part: str) -> bool:
        """Return whether a part is a rod that may be shorter than its `length`."""
        return bool(self.length_actuator(part) or (part in self.rods and self.rods[part].tubes))

    def moves_base(self, rod: str) -> bool:
        """Return whether an actuator moves a rod's base."""
        return any(a.part == rod and a.moves_base for a in self.actuators.values())

    def is_world(self, part: str) -> bool:
        """Return whether a joint's `part` stands for the world."""
        return part in (WORLD, self.frame) and part not in self.rods and part not in self.bodies

    def section(self, name: str) -> str:
        """Return the key under which a sensor, an actuator or a truth entry stands."""
        if name in self.sensors:
            return "sensors"
        return "actuators" if name in self.actuators else "truth"

    @field_serializer("motion", mode="wrap")
    def _dump_motion(self, motion: MotionSettings | None, serialize: Any) -> Any:
        return False if motion is None else serialize(motion)
