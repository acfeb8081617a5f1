"""Writes the estimates of a recording, in constant memory where the format allows."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from cmrse_ros.evaluation.exports import export
from cmrse_ros.evaluation.health import Frame
from cmrse_ros.evaluation.playback import frames_of
from cmrse_ros.evaluation.run import IN_MEMORY, Run
from cmrse_ros.pipeline.pipeline import Pipeline
from cmrse_ros.recordings.recording import Recording
from cmrse_ros.supervision.solution import Status


def write_replay(
    recording: Recording,
    pipeline: Pipeline,
    path: Path,
    form: str,
    *,
    smooth: bool = False,
    rate: float | None = None,
) -> Counter[Status]:
    """Write what `Run.save` would, and return how many estimates have each status."""
    counts: Counter[Status] = Counter()

    def counted() -> Iterator[Frame]:
        for frame in frames_of(recording, pipeline, smooth=smooth, rate=rate):
            counts[frame.result.estimate.status] += 1
            yield frame

    if form in IN_MEMORY:
        Run(recording.system, counted(), recording.warnings).save(path, form)
    else:
        export(recording.system, counted(), path, form, recording.note)
    return counts
