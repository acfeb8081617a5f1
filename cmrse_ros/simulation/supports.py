"""Which free parts the simulator holds still, in place of the hand or the arm that holds a real one.

A part that obeys statics feels only what the file declares, so no hand holds it if that can be avoided.
"""

from collections.abc import Collection

from cmrse_ros.model.mechanics import balanced_parts
from cmrse_ros.model.sensors import MountedSensor
from cmrse_ros.model.system import System


def held_from_outside(system: System) -> set[str]:
    """Return the rods with a tracked base that hangs on nothing, and one part of each loose group."""
    ends = [place for joint in system.joints.values() for place in (joint.a, joint.b)]
    trackers = [s.places()[0] for s in system.sensors.values() if isinstance(s, MountedSensor)]
    joined, tracked = ({p.part for p in own if system.locate(p) == 0} for own in (ends, trackers))
    fixed = {n for n, rod in system.rods.items() if {"base_pose", "tip_pose"} & set(rod.fixed)}
    balanced = balanced_parts(system)
    held = (tracked & system.rods.keys()) - joined - fixed - balanced
    supported = fixed | held | {end.part for end in ends if system.is_world(end.part)}
    for name in sorted((*system.rods, *system.bodies), key=lambda name: name in balanced):
        if name not in joined_to(system, supported):
            held.add(name)
            supported.add(name)
    return held


def released(system: System, opened: Collection[str], loose: Collection[str]) -> list[str]:
    """Return one `loose` part of each group that hangs on nothing while some joints are open."""
    ends = {place.part for joint in system.joints.values() for place in (joint.a, joint.b)}
    supported = {name for name, rod in system.rods.items() if rod.tip} | ends.difference(loose)
    found = []
    for name in loose:
        if name not in joined_to(system, supported, opened):
            found.append(name)
            supported.add(name)
    return found


def joined_to(system: System, parts: set[str], opened: Collection[str] = ()) -> set[str]:
    """Return some parts, and all that a chain of closed joints leads to from them."""
    while more := {
        end.part
        for name, joint in system.joints.items()
        if name not in opened
        for end, other in ((joint.a, joint.b), (joint.b, joint.a))
        if other.part in parts and end.part not in parts
    }:
        parts = parts | more
    return parts


def tied_to_the_world(system: System) -> set[str]:
    """Return the parts that a joint ties to the world, which may leave them free to swing or slide."""
    return {
        end.part
        for joint in system.joints.values()
        for end, other in ((joint.a, joint.b), (joint.b, joint.a))
        if system.is_world(other.part)
    }
