"""Batches spread over a recording, solved again and again as a system's values are varied."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cmrse_ros.analysis.playback import batches_of, with_truth
from cmrse_ros.analysis.thinning import Thinned
from cmrse_ros.common.poses import Array
from cmrse_ros.common.time import SECOND
from cmrse_ros.core.solver.gauss_newton import CAUTIOUS
from cmrse_ros.core.solver.graph import State
from cmrse_ros.core.solver.solver import Solver, copied
from cmrse_ros.estimator.estimator import Estimator
from cmrse_ros.model.editing import Changes, edited
from cmrse_ros.model.sensors import FbgSensor
from cmrse_ros.model.system import System
from cmrse_ros.pipeline.synchronizer import synchronizer_for
from cmrse_ros.recordings.recording import Recording
from cmrse_ros.validation.gated_solver import GatedSolver
from cmrse_ros.validation.labels import place_of, sensor_of

_TRUTH_AGE = 0.03 * SECOND
_BAD = 0.9999
_WILD = 10.0  # times the median cost


class SampledBatch(NamedTuple):
    """The readings of one batch, and the truth of its time."""

    readings: dict[str, Array]
    truth: dict[str, Array]

    def sensed_by(self, system: System) -> dict[str, Array]:
        """Return the readings of a system's sensors, among which it may count the truth."""
        return {
            n: value for n, value in (self.readings | self.truth).items() if n in system.sensors
        }


def frame_by_frame(system: System) -> System:
    """Return a system that takes each batch alone and trusts every reading, as a `BatchSet` does."""
    ungated: Changes = {("sensors", name, "gate"): None for name in system.sensors}
    return edited(system, {("motion",): False, ("solver", "backend"): "builtin", **ungated})


def select_batches(recording: Recording, most: int, *, truth: bool) -> list[SampledBatch]:
    """Return up to `most` batches at even steps. With `truth`, those that have it, if any do."""
    sync = synchronizer_for(recording.system, common=True)
    plain, scored = Thinned[SampledBatch](most), Thinned[SampledBatch](most)
    for batch, samples in with_truth(batches_of(recording, sync)):
        plain.offer(SampledBatch(batch.readings, {}))
        if near := {
            s.name: s.value for s in reversed(samples) if s.stamp - batch.stamp < _TRUTH_AGE
        }:
            scored.offer(SampledBatch(batch.readings, near))
    batches = scored.items if truth and scored.items else plain.items
    _blank_bad_gratings(recording, batches)
    return batches


def _blank_bad_gratings(recording: Recording, batches: list[SampledBatch]) -> None:
    """Leave out gratings that a gate rejects in most batches: one would bias every result."""
    fibres = {name: s for name, s in recording.system.sensors.items() if isinstance(s, FbgSensor)}
    gates: Changes = {("sensors", name, "gate"): _BAD for name in fibres}
    estimator, sample = (
        Estimator(edited(frame_by_frame(recording.system), gates)),
        batches[:: len(batches) // 30 + 1],
    )
    counts = Counter(
        key for batch in sample if fibres for key in estimator.update(batch.readings).rejected
    )
    bad = [key for key, count in counts.items() if 2 * count > len(sample) and key not in fibres]
    gratings = sum(np.prod(fibre.shape()) for fibre in fibres.values())
    if bad and 10 * len(bad) <= gratings:  # else the sigma is wrong
        recording.warn(
            f"{recording.path}: leaving out {', '.join(bad)}, which disagree with the rest"
        )
        for name, key in zip(map(sensor_of, bad), bad, strict=True):
            for batch in (batch for batch in batches if name in batch.readings):
                batch.readings[name] = batch.readings[name].copy()
                batch.readings[name][place_of(recording.system, key)] = np.nan


class BatchSet:
    """Keeps each batch's solution as its warm start. Variants of the system must keep its nodes."""

    def __init__(self, system: System, batches: list[SampledBatch]) -> None:
        solver = Solver(system)
        estimator = GatedSolver(solver)
        self.batches = batches
        self._states: list[State] = []
        costs = []
        for batch in batches:
            solver.measurements.load(batch.sensed_by(system))
            costs.append(estimator.update(None).cost)
            self._states.append(copied(solver.state))
        self.costs = np.array(costs)

    def drop_outlying_batches(self) -> int:
        """Leave out batches that fit far worse than the rest, and return how many they were."""
        kept = np.flatnonzero(self.costs < _WILD * (np.median(self.costs) + 1))
        dropped = len(self.batches) - len(kept)
        self.batches, self._states = (
            [self.batches[k] for k in kept],
            [self._states[k] for k in kept],
        )
        self.costs = self.costs[kept]
        return dropped

    def visit(self, solver: Solver) -> Iterator[int]:
        """Put each batch's readings and solution into a solver in turn."""
        for index, (batch, state) in enumerate(zip(self.batches, self._states, strict=True)):
            solver.measurements.load(batch.sensed_by(solver.system))
            solver.set_state(state)
            yield index

    def solve(self, system: System, tolerance: float, *, keep: bool) -> Array:
        """Return each batch's least cost under `system`; with `keep`, remember the solutions."""
        solver, costs = Solver(system), np.empty(len(self.batches))
        for index in self.visit(solver):
            costs[index] = solver.minimize(tolerance, 30, CAUTIOUS, marginals=False).cost
            if keep:
                self._states[index], self.costs = copied(solver.state), costs
        return costs
