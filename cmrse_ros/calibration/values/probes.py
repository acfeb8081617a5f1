"""Finds many derivatives from one variant of a system, where they lie in different factors.

Building a variant takes far longer than its residuals. With this, twenty markers or a fibre's
gratings cost no more than one.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cmrse_ros.calibration.batch_solver import BatchSolver
from cmrse_ros.calibration.values.parameter import Parameter, places_of
from cmrse_ros.common.poses import Array


class Probe(NamedTuple):
    """Some values that are changed together, and each one's share of the change in every factor."""

    indices: list[int]
    shares: Array
    parameter: Parameter  # any of them

    @property
    def is_local(self) -> bool:
        """Whether it changes nothing but the factors of some sensors or joints."""
        return self.parameter.section in ("sensors", "joints") and self.parameter.station is None


def probes_of(parameters: Sequence[Parameter], solver: BatchSolver) -> list[Probe]:
    """Return probes that hold each value once."""
    together: dict[object, list[tuple[int, Parameter]]] = defaultdict(list)
    for own, place in zip(parameters, places_of(parameters), strict=True):
        for axis, index in enumerate(range(place.start, place.stop)):
            if not own.section:
                together[index].append((index, own))
            elif own.station is None:
                together[own.section, own.label, own.size, axis].append((index, own))
            else:
                together[own.owners, own.unit].append((index, own))
    return [_probe(members, solver) for members in together.values()]


def _probe(members: list[tuple[int, Parameter]], solver: BatchSolver) -> Probe:
    indices, parameters = zip(*members, strict=True)
    shares = np.zeros((len(members), solver.factor_count, 1))
    for row, own in zip(shares, parameters, strict=True):
        for name in own.owners if own.section else ():
            factors = row[solver.factors[own.section, name]]
            factors[slice(None) if own.station is None else own.station] = 1.0
    probe = Probe(list(indices), shares, parameters[0])
    if not probe.is_local:  # each has an equal part in all else, as gains have in the rod's prior
        shares[:, ~shares.any(axis=0)] = 1 / len(members)
    return probe
