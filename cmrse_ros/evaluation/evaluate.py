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
from cmrse_ros.evaluation.snapshot import cause_of
from cmrse_ros.evaluation.thinning import Thinned
from cmrse_ros.pipeline.pipeline import Pipeline, Result, rejections_of
from cmrse_ros.recordings.recording import Recording
from cmrse_ros.recordings.source import Sample

_SNAPSHOTS = 60  # that the report's sliders step through
_OLD = 0.5  # s; against an older estimate, an error is mostly the motion since
_RECENT = SECOND // 10  # for which a snapshot shows a reading, as of sensors that are out of phase


class LoadHistory(NamedTuple):
    """A load at every estimate."""

    wrenches: Array
    sigmas: Array
    significant: Array  # 1 or 0; NaN where the status is not `ok`
    at: Array  # of a touch, while it is significant; NaN otherwise
    at_sigma: Array


class Moment(NamedTuple):
    """One of the few estimates that are kept whole."""

    time: float
    estimate: Estimate
    readings: dict[str, Array]  # of the sensors and the truth entries


class Evaluation:
    """Runs a pipeline over a recording. Times count from `start`, the stamp of the first estimate."""

    def __init__(self, recording: Recording, pipeline: Pipeline, *, smooth: bool = False) -> None:
        self.system = system = recording.system
        self.warnings = recording.warnings
        self.times, self.seconds, self._iterations = array("d"), array("d"), array("d")
        self.statuses: list[str] = []
        self.causes: dict[str, str] = {}  # the first that was given for each status
        self.fits = {name: array("d") for name in system.sensors if name in recording.names}
        self._loads = {name: array("d") for name in system.loads}
        self.snapshots: Thinned[Moment] = Thinned(_SNAPSHOTS)
        self._scorers = {
            name: Scorer(system, name) for name in system.truth if name in recording.names
        }
        self._latest: dict[str, tuple[int, Array]] = {}
        self._has_truth = False
        self._start = self._old = self._end = 0
        self._truth_stamps = array("q")
        stream = self._noted(estimates(recording, pipeline, smooth=smooth))
        for result, truths in with_truth(stream):
            self._add(result, truths)
        self.start = self._start / SECOND
        self.errors = {name: scorer.errors() for name, scorer in self._scorers.items()}
        self._counts = {name: pipeline.sync.channels[name].counts for name in self.fits}
        self._rejections = pipeline.rejections
        for text in self._unscored():
            recording.note(text)

    def _unscored(self) -> Iterator[str]:
        due = sum(self._start <= stamp <= self._end for stamp in self._truth_stamps)
        due -= sum(scorer.hidden for scorer in self._scorers.values())
        if (missed := due - sum(len(errors.times) for errors in self.errors.values())) > 0:
            yield f"{missed} truth rows were recorded too late to be scored"
        if self._old:
            yield f"{self._old} truth rows are scored against an estimate over {_OLD} s old"
        for name, scorer in self._scorers.items():
            if scorer.unplaced:
                yield f"{scorer.unplaced} rows of '{name}' are not scored: its body is undetermined"
            elif not len(self.errors[name].times):
                yield f"'{name}' has no row between the first estimate and the last; check its clock"

    def _noted(self, stream: Iterable[Result | Sample]) -> Iterator[Result | Sample]:
        for entry in stream:
            if isinstance(entry, Sample):
                self._truth_stamps.append(entry.stamp)
            else:
                self._end = entry.stamp
            yield entry

    def _add(self, result: Result, truths: list[Sample]) -> None:
        if not self.times:
            self._start = result.stamp
        estimate, time = result.estimate, (result.stamp - self._start) / SECOND
        self.times.append(time)
        self.seconds.append(result.seconds)
        self._iterations.append(estimate.iterations)
        self.statuses.append(status := estimate.status.value)
        if cause := cause_of(estimate):
            self.causes.setdefault(status, cause)
        for name, fits in self.fits.items():
            fits.append(estimate.fits.get(name, np.nan))
        for name, load in estimate.loads.items():
            flag = load.significant if status == "ok" else np.nan
            place = (load.at, load.at_sigma) if flag == 1 and load.at_sigma else (np.nan, np.nan)
            sigmas = np.abs(load.covariance.diagonal()) ** 0.5
            self._loads[name].extend(np.r_[load.wrench, sigmas, flag, place])
        for sample in truths:
            since = (sample.stamp - self._start) / SECOND
            self._scorers[sample.name].add(since, estimate, sample.value)
            self._old += sample.stamp - result.stamp > _OLD * SECOND
        for name in result.readings.keys() & self.fits.keys():
            self._latest[name] = result.stamp, result.readings[name]
        if truths and not self._has_truth:  # the first estimate only stood in until now
            self.snapshots, self._has_truth = Thinned(_SNAPSHOTS), True
        if truths or not self._scorers or not self.snapshots.items:
            shown = {n: v for n, (t, v) in self._latest.items() if 0 <= result.stamp - t <= _RECENT}
            shown |= {sample.name: sample.value for sample in reversed(truths)}
            self.snapshots.offer(Moment(time, estimate, shown))

    def load_series(self, name: str) -> LoadHistory:
        """Return a load at each of `times`."""
        rows = np.reshape(self._loads[name], (len(self.times), -1))
        return LoadHistory(rows[:, :6], rows[:, 6:12], *rows[:, 12:].T)

    def summary(self) -> dict[str, Any]:
        """Return every figure, in SI units, as `--json` prints it."""
        sensors = {}
        for name, fits in self.fits.items():
            counts = self._counts[name]
            fit = None if np.isnan(fits).all() else rms(np.array(fits))
            sensors[name] = {
                "fit": fit,
                "received": counts["received"],
                "used": counts["used"],
                "rejected": dict(rejections_of(name, self._rejections).most_common()),
            }
        seconds = np.array(self.seconds)
        return {
            "frames": len(seconds),
            "status": dict(Counter(self.statuses)),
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
            "warnings": self.warnings,
        }
