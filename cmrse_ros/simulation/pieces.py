"""The pieces of a rod on which its curvature is smooth, and the series that describes it there."""

import numpy as np
from numpy.polynomial import legendre

from cmrse_ros.common.poses import Array
from cmrse_ros.model import limits
from cmrse_ros.model.parts import Place
from cmrse_ros.model.system import System


def attachments(system: System, part: str) -> list[Place]:
    """Return where joints, loads and the ends of tendons act on a part."""
    ends = [end for joint in system.joints.values() for end in (joint.a, joint.b)]
    ends += [*system.loads.values(), *(tendon.end() for tendon in system.tendons().values())]
    return [end for end in ends if end.part == part]


def piece_edges(system: System, name: str) -> Array:
    """Return the arclengths of a rod's ends and, with mechanics, of where its curvature may jump."""
    rod, edges = system.rods[name], [0.0]
    if rod.stiffness or any(tendon.part == name for tendon in system.tendons().values()):
        for at in sorted(map(system.locate, attachments(system, name))):
            if min(at - edges[-1], rod.length - at) >= limits.NODE_SPACING * rod.length:
                edges.append(at)
    return np.array([*edges, rod.length])


def series(fractions: Array, terms: int) -> Array:
    """Return the Legendre polynomials that are orthonormal from 0 to 1."""
    return legendre.legvander(2 * fractions - 1, terms - 1) * np.sqrt(2 * np.arange(terms) + 1)
