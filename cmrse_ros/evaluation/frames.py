"""The estimates of a recording, with all that any format needs of them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cmrse_ros.common.health import Health
from cmrse_ros.evaluation.playback import estimates
from cmrse_ros.pipeline.diagnosis import PERIOD, Diagnosis
from cmrse_ros.pipeline.pipeline import Pipeline, Result
from cmrse_ros.recordings.recording import Recording


class Frame(NamedTuple):
    """One estimate."""

    result: Result
    health: Sequence[Health]  # if the node would publish its diagnostics now


def frames_of(
    recording: Recording,
    pipeline: Pipeline,
    *,
    smooth: bool = False,
    rate: float | None = None,
    stamps: Sequence[int] | None = None,
) -> Iterator[Frame]:
    """Yield the frames, in constant memory. `estimates` explains the options."""
    diagnosis, reported = Diagnosis(pipeline), None
    for entry in estimates(recording, pipeline, smooth=smooth, rate=rate, stamps=stamps):
        if not isinstance(entry, Result):
            continue
        if reported is None or abs(entry.stamp - reported) >= PERIOD:
            reported = entry.stamp
            yield Frame(entry, diagnosis.report(pipeline.recent[-1][0]))
        else:
            yield Frame(entry, ())
