"""The rows of residuals that share one sigma or one qc."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cmrse_ros.calibration.batch_set import BatchSet, truth_as_sensors
from cmrse_ros.calibration.batch_solver import BatchSolver
from cmrse_ros.common.poses import Array
from cmrse_ros.model import defaults
from cmrse_ros.model.sensors import FbgSensor, LoadSensor, MountedSensor, OrientationSensor
from cmrse_ros.model.system import System

QC_AXES = {"translation": [0, 1, 2], "twist": [3], "bending": [4, 5]}  # by a group's kind
_SHAPE_PLACES = 4  # on a rod, from which its readings rather than its prior give its shape


class RowGroup(NamedTuple):
    """Some rows of each factor of a rod's prior, a base, a joint, a sensor or a balance."""

    section: str  # as in `BatchSolver.factors`
    name: str
    kind: str
    factors: slice
    rows: Array

    def of(self, array: Array) -> Array:
        """Return its part of an array of batches by factors by rows, as batches by values."""
        return array[:, self.factors][:, :, self.rows].reshape(len(array), -1)


def row_groups(solver: BatchSolver) -> Iterator[RowGroup]:
    """Yield groups that cover every row in use, but the balances that are exact."""
    system = solver.system
    for (section, name), factors in solver.factors.items():
        kinds = {"translation": [0, 1, 2], "rotation": [3, 4, 5]}
        if section == "rods":
            kinds = {"translation": [1, 2, 6, 7, 8], "twist": [3, 9], "bending": [4, 5, 10, 11]}
            stretch = "length" if defaults.length_sigma(system, name) else "translation"
            kinds[stretch] = [0, *kinds.get(stretch, [])]
        elif section == "statics":
            kinds = {"twist": [0], "bending": [1, 2]}
        elif section == "tendons":
            kinds = {"reading": [0], "tension": [1]}
        elif section == "loads":
            kinds = {"": list(np.flatnonzero(system.loads[name].sigmas()))}
        elif section != "bases":
            used = np.flatnonzero((entry := getattr(system, section)[name]).weights())
            if isinstance(entry, FbgSensor | OrientationSensor):
                kinds = {"": list(used)}
            elif isinstance(entry, LoadSensor):
                kinds = {"force": [0, 1, 2], "moment": [3, 4, 5]}
            kinds = {kind: [row for row in rows if row in used] for kind, rows in kinds.items()}
        for kind, rows in kinds.items():
            if rows:
                yield RowGroup(section, name, kind, factors, np.array(rows))


def is_well_measured(system: System, rod: str, names: list[str], markers: list[str]) -> bool:
    """Return whether the sensors among `names` measure enough places of a rod to test its prior.

    That takes four, or two with truth among the `markers`, since truth also shows a bias.
    """

    def places(among: list[str]) -> int:
        sensors = (system.sensors[name] for name in among if name in system.sensors)
        return len({system.locate(p) for own in sensors for p in own.places() if p.part == rod})

    return places(names) + places(markers) >= _SHAPE_PLACES


def is_well_tracked(batches: BatchSet, rod: str) -> bool:
    """Return whether trackers and truth alone would test a rod's prior, without any fibre."""
    system = truth_as_sensors(batches.system, batches.markers)
    trackers = [n for n in batches.names if isinstance(system.sensors.get(n), MountedSensor)]
    return is_well_measured(system, rod, trackers, batches.markers)
