"""A recording's estimates, and their scores."""

import copy
import os
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from cmrse_ros.api.arguments import RecordingLike, Words, number, opened
from cmrse_ros.common import options
from cmrse_ros.common.errors import InputError
from cmrse_ros.common.files import as_path
from cmrse_ros.common.poses import Array
from cmrse_ros.evaluation.evaluate import Evaluation
from cmrse_ros.evaluation.playback import frames_of
from cmrse_ros.evaluation.run import Run
from cmrse_ros.evaluation.tables import tables
from cmrse_ros.model.loader import SystemLike
from cmrse_ros.pipeline.pipeline import Pipeline
from cmrse_ros.pipeline.synchronizer import MIN_RATE, TIMEOUT
from cmrse_ros.recordings.arrays import nanoseconds
from cmrse_ros.recordings.recording import Recording


class ErrorSeries(NamedTuple):
    """The errors against one truth entry, with a row for each of its readings."""

    stamps: Array
    position: Array  # the estimate less the truth, along the axes of the system's frame
    sigmas: Array  # of the estimated position, likewise
    rotation: Array  # the angle
    force: Array  # for a load, the length of the error; otherwise it has no rows


class Scores:
    """How a recording's estimates compare with its truth. It prints as `cmrse evaluate` does.

    Attributes:
        position_rms: in metres over all truth places, or None if there are none.
        errors: over time, by the name of each truth entry.
    """

    def __init__(self, evaluation: Evaluation, title: str) -> None:
        self._evaluation, self._title = evaluation, title
        self.position_rms: float | None = evaluation.summary()["position_rms"]
        self.errors = {
            name: ErrorSeries(
                evaluation.start + own.times, own.position, own.sigmas, own.rotation, own.force
            )
            for name, own in evaluation.errors.items()
        }

    def as_dict(self) -> dict[str, Any]:
        """Return what `cmrse evaluate --json` prints."""
        return copy.deepcopy(self._evaluation.summary())

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write an HTML page with a verdict and plots, in place of an earlier one."""
        from cmrse_ros.evaluation.report.page import write_report  # Plotly is slow to import

        write_report(self._evaluation, self._title, as_path(path))

    def __repr__(self) -> str:
        summary = self._evaluation.summary()
        lack = [] if summary["truth"] else ["There is no truth to score against."]
        return "\n\n".join([*map(str, tables(summary)), *lack])


def replay(
    system: SystemLike,
    recording: RecordingLike,
    smooth: bool = False,
    rate: float | None = None,
    *,
    stamps: ArrayLike | None = None,
    without: Words = (),
    timeout: float = TIMEOUT,
    min_rate: float = MIN_RATE,
) -> Run:
    """Return the estimates of a recording, one for each batch.

    With `motion`, `smooth` uses later readings too, and a `rate` in Hz or some `stamps` in seconds
    give estimates at those times instead.
    """
    if rate is not None and stamps is not None:
        raise InputError("give either a rate or stamps")
    rate = None if rate is None else number("rate", rate, options.RATE)
    times = None if stamps is None else nanoseconds(stamps, "stamps")
    if times == []:
        raise InputError("stamps: is empty; give at least one time")
    source = opened(system, recording, without)
    pipeline = _pipeline(source, timeout, min_rate)
    frames = frames_of(source, pipeline, smooth=smooth, rate=rate, stamps=times)
    return Run(source.system, frames, source.warnings)


def evaluate(
    system: SystemLike,
    recording: RecordingLike,
    smooth: bool = False,
    *,
    without: Words = (),
    timeout: float = TIMEOUT,
    min_rate: float = MIN_RATE,
) -> Scores:
    """Score the estimates of a recording against its truth."""
    source = opened(system, recording, without)
    name = system if isinstance(system, str | os.PathLike) else "a system"
    evaluation = Evaluation(source, _pipeline(source, timeout, min_rate), smooth=smooth)
    return Scores(evaluation, f"{name} on {source.path}{', smoothed' * bool(smooth)}")


def _pipeline(recording: Recording, timeout: float, min_rate: float) -> Pipeline:
    return Pipeline(
        recording.system,
        number("timeout", timeout, options.TIMEOUT),
        number("min_rate", min_rate, options.MIN_RATE),
    )
