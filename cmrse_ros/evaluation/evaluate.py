"""Scores the estimates of a recording: against truth, against the sensors, and for speed."""

from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from cmrse_ros.common.poses import Array
from cmrse_ros.common.time import SECOND
from cmrse_ros.estimator.estimate import Estimate
from cmrse_ros.evaluation.playback import estimates, with_truth
from cmrse_ros.evaluation.scoring import Scorer, position_rms, rms, statistics
from cmrse_ros.evaluation.thinning import Thinned
from cmrse_ros.pipeline.pipeline import Pipeline, Result, rejections_of
from cmrse_ros.recordings.recording import Recording
from cmrse_ros.recordings.source import Sample

_SNAPSHOTS = 60
_OLD = 0.5  # seconds


class LoadSeries(NamedTuple):
    """A load at every estimate."""

    wrenches: Array
    sigmas: Array
    significant: Array  # 1 or 0; NaN where the status is not `ok`


class Evaluation:
    """Runs a pipeline over a recording. Times count from the first estimate."""

    def __init__(self, recording: Recording, pipeline: Pipeline, *, smooth: bool = False) -> None:
        self.recording, self._pipeline = recording, pipeline
        system = recording.system
        self.times, self.seconds, self._iterations = array("d"), array("d"), array("d")
        self.fits = {name: array("d") for name in system.sensors if name in recording.names}
        self._loads = {name: array("d") for name in system.loads}
        self.snapshots: Thinned[tuple[float, Estimate, list[Sample]]] = Thinned(_SNAPSHOTS)
        self._statuses: Counter[str] = Counter()
        self._scorers = {
            name: Scorer(system, name) for name in system.truth if name in recording.names
        }
        self._start: int | None = None
        self._old = self._end = 0
        self._truth_stamps = array("q")
        for result, truths in with_truth(
            self._noted(estimates(recording, pipeline, smooth=smooth))
        ):
            self._add(result, truths)
        self.errors = {name: scorer.errors() for name, scorer in self._scorers.items()}
        due = sum((self._start or 0) <= stamp <= self._end for stamp in self._truth_stamps)
        due -= sum(scorer.hidden for scorer in self._scorers.values())
        if (missed := due - sum(len(errors.times) for errors in self.errors.values())) > 0:
            recording.warn(
                f"{recording.path}: {missed} truth rows were recorded too late to be scored"
            )
        if self._old:
            old = f"{self._old} truth rows are scored against an estimate over {_OLD} s old"
            recording.warn(f"{recording.path}: {old}")
        for name, errors in self.errors.items():
            if not len(errors.times):
                recording.warn(
                    f"{recording.path}: '{name}' has no row between the first estimate "
                    "and the last; check its clock"
                )

    def _noted(self, stream: Iterable[Result | Sample]) -> Iterator[Result | Sample]:
        for entry in stream:
            if isinstance(entry, Sample):
                self._truth_stamps.append(entry.stamp)
            else:
                self._end = entry.stamp
            yield entry

    def _add(self, result: Result, truths: list[Sample]) -> None:
        if self._start is None:
            self._start = result.stamp
        estimate, time = result.estimate, (result.stamp - self._start) / SECOND
        self.times.append(time)
        self.seconds.append(result.seconds)
        self._iterations.append(estimate.iterations)
        self._statuses[estimate.status.value] += 1
        for name, fits in self.fits.items():
            fits.append(estimate.fits.get(name, np.nan))
        for name, load in estimate.loads.items():
            flag = load.significant if estimate.status == "ok" else np.nan
            self._loads[name].extend(
                [*load.wrench, *np.abs(load.covariance.diagonal()) ** 0.5, flag]
            )
        for sample in truths:
            self._scorers[sample.name].add(
                (sample.stamp - self._start) / SECOND, estimate, sample.value
            )
            self._old += sample.stamp - result.stamp > _OLD * SECOND
        if truths or not self._scorers or not self.snapshots.items:
            self.snapshots.offer((time, estimate, truths))

    def load_series(self, name: str) -> LoadSeries:
        """Return a load at each of `times`."""
        rows = np.reshape(self._loads[name], (len(self.times), -1))
        return LoadSeries(rows[:, :6], rows[:, 6:12], rows[:, 12])

    def summary(self) -> dict[str, Any]:
        """Return every figure, in SI units, as `--json` prints it."""
        sensors = {}
        for name, fits in self.fits.items():
            counts = self._pipeline.sync.channels[name].counts
            fit = None if np.isnan(fits).all() else rms(np.array(fits))
            sensors[name] = {
                "fit": fit,
                "received": counts["received"],
                "used": counts["used"],
                "rejected": dict(rejections_of(name, self._pipeline.rejections).most_common()),
            }
        seconds = np.array(self.seconds)
        return {
            "frames": len(seconds),
            "status": dict(self._statuses),
            "position_rms": position_rms(list(self.errors.values())),
            "truth": {name: statistics(errors) for name, errors in self.errors.items()},
            "sensors": sensors,
            "solver": {
                "iterations_mean": float(np.mean(self._iterations)),
                "time_mean": float(seconds.mean()),
                "time_median": float(np.median(seconds)),
                "time_p99": float(np.percentile(seconds, 99)),
                "time_max": float(seconds.max()),
            },
            "warnings": self.recording.warnings,
        }
