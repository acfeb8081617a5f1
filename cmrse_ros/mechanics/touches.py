"""The prior on the place of a touch: anywhere on that part of its stretch which is out of the base."""

from typing import NamedTuple

from cmrse_ros.common.poses import Array
from cmrse_ros.core.graph.mesh import Mesh
from cmrse_ros.core.graph.unknowns import stretch_of
from cmrse_ros.model import limits


class Stretch(NamedTuple):
    """Arclengths from the base as it now is."""

    start: float
    end: float
    origin: float  # from which the unknown counts

    @property
    def middle(self) -> float:
        """The mean of the prior."""
        return (self.start + self.end) / 2

    @property
    def sigma(self) -> float:
        """That of a place anywhere on it."""
        return (self.end - self.start) / 12**0.5


def exposed_stretch(mesh: Mesh, name: str, arclengths: Array) -> Stretch:
    """Return the stretch of a touch, given the present arclengths of all nodes."""
    load = mesh.system.loads[name]
    longest, (start, end, _) = mesh.system.rods[load.part].length, stretch_of(mesh.system, load)
    drawn_in = longest - float(arclengths[mesh.rods[load.part].span.stop - 1])
    least = limits.NODE_SPACING * longest
    return Stretch(
        max(start - drawn_in, 0.0), max(end - drawn_in, least), (start + end) / 2 - drawn_in
    )
