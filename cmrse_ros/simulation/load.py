"""What moves the robot at one instant."""

from collections.abc import Mapping
from typing import NamedTuple

from cmrse_ros.common.poses import Array


class Load(NamedTuple):
    """`tendons` and `force` are made up, and move no part that obeys statics."""

    tendons: Array  # for each rod, the angles about y and z by which they would bend it alone
    force: Array  # in EI / L^2, off-centre on the first body or else the first tip, so it twists
    commands: Array | float = 0.0  # for the coordinates in `Statics.driven`
    servo: float = 1.0  # the share of their stiffness with which the actuators follow
    efforts: Mapping[str, float] = {}  # of the file's tendons and chambers, in N and Pa
    wrenches: Mapping[str, Array] = {}  # of the file's loads, in N and N m
    touches: Mapping[str, float] = {}  # the arclength of each, on its rod at its longest
    slack: Mapping[str, float] = {}  # m of each tendon
    opened: frozenset[str] = frozenset()  # the joints that do not hold
    closing: float = 0.0  # the share of their gaps that those take up all the same
